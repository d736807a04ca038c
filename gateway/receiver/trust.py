"""Which keys may sign for each gateway."""

from datetime import datetime

from gateway.receiver.storage import Storage
from gateway.store.database import to_seconds


def enter(storage: Storage, gateway: str, now: datetime) -> None:
    """Makes the gateway known, and keeps other receivers from it until the transaction ends."""
    storage.run(
        "INSERT INTO gateways (name, known_since) VALUES (?, ?)"
        " ON CONFLICT (name) DO UPDATE SET known_since = gateways.known_since",
        gateway,
        to_seconds(now),
    )


def keys_of(storage: Storage, gateway: str) -> dict[str, bool]:
    """Each key that it has had, and whether it is still trusted."""
    rows = storage.run("SELECT key, revoked FROM gateway_keys WHERE gateway = ?", gateway)
    return {key: not revoked for key, revoked in rows}


def set_trust(storage: Storage, gateway: str, key: str, trusted: bool) -> None:
    storage.run(
        "INSERT INTO gateway_keys VALUES (?, ?, ?)"
        " ON CONFLICT (gateway, key) DO UPDATE SET revoked = excluded.revoked",
        gateway,
        key,
        int(not trusted),
    )
    storage.run(
        "UPDATE gateways SET offered_key = NULL, refusal = NULL WHERE name = ? AND offered_key = ?",
        gateway,
        key,
    )
