"""Commands that wait at the centre, and go out again until a stored record answers them.

Repeats are timed by the real clock, since the network is. Expiry follows the injected one.
"""

import time
from datetime import datetime, timedelta

import msgspec

from gateway.errors import InputError
from gateway.feed.commands import essence, open_signed
from gateway.receiver.storage import Storage
from gateway.store.chain import Fields
from gateway.store.database import to_seconds

_OFFLINE_PATIENCE = 60
"""How many times longer the wait is for an offline gateway: its broker queues every repeat."""
_MOST_AT_ONCE = 500


def queue(storage: Storage, payload: bytes) -> bool:
    """False for a command that was applied already. One that was not is renewed."""
    signed = open_signed(payload)
    names, meant = (signed.gateway, signed.id), essence(signed.fields)
    expires_at = to_seconds(msgspec.convert(signed.fields["expires"], datetime))
    query = "SELECT essence, outcome FROM commands WHERE gateway = ? AND id = ?"
    for earlier, outcome in storage.run(query, *names):
        if outcome != "refused" and earlier != meant:
            raise InputError(f'--id: "{signed.id}" is another command\'s. Give each its own.')
        if outcome not in (None, "refused"):
            return False
    storage.run("DELETE FROM commands WHERE gateway = ? AND id = ?", *names)
    storage.run(
        "INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?, ?, 0, NULL, NULL)",
        *(*names, signed.digest, meant, payload.decode(), expires_at, _real_ms()),
    )
    return True


def due(storage: Storage, now: datetime, again_after: timedelta) -> list[tuple[str, bytes]]:
    """Each one's gateway and payload, in the order in which they were queued."""
    real_ms, wait_ms = _real_ms(), again_after // timedelta(milliseconds=1)
    rows = storage.run(
        "SELECT gateway, id, sent_ms, payload FROM commands LEFT JOIN gateways ON name = gateway"
        " WHERE outcome IS NULL AND expires_at >= ? AND sent_ms <= ?"
        " AND (coalesce(online, 1) = 1 OR sent_ms <= ?)"
        f" ORDER BY queued_ms LIMIT {_MOST_AT_ONCE}",
        *(to_seconds(now), real_ms - wait_ms, real_ms - wait_ms * _OFFLINE_PATIENCE),
    )
    # Of several receivers, the one whose update finds the row unchanged sends it.
    claim = "UPDATE commands SET sent_ms = ? WHERE gateway = ? AND id = ? AND sent_ms = ?"
    ours = {
        (gateway, name)
        for gateway, name, sent_ms, _ in sorted(rows)
        if storage.run(f"{claim} RETURNING 1", real_ms, gateway, name, sent_ms)
    }
    return [(gateway, text.encode()) for gateway, name, _, text in rows if (gateway, name) in ours]


def hasten(storage: Storage, gateway: str) -> None:
    storage.run("UPDATE commands SET sent_ms = 0 WHERE gateway = ? AND outcome IS NULL", gateway)


def note_result(storage: Storage, gateway: str, result: Fields) -> None:
    texts = [result.get(name) for name in ("outcome", "reason", "id", "digest")]
    if all(isinstance(text, str) and "\0" not in text for text in texts):
        storage.run(
            "UPDATE commands SET outcome = ?, reason = ?"
            " WHERE id = ? AND digest = ? AND gateway = ? AND outcome IS NULL",
            *texts,
            gateway,
        )


def answer(storage: Storage, gateway: str, command_id: str) -> tuple[str, str] | None:
    """The outcome and its reason."""
    query = "SELECT outcome, reason FROM commands WHERE gateway = ? AND id = ?"
    rows = storage.run(query, gateway, command_id)
    return (rows[0][0], rows[0][1]) if rows and rows[0][0] else None


def _real_ms() -> int:
    return time.time_ns() // 1_000_000
