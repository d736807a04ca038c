"""What the billing team must know of its fleet: gaps, silence, refusals and lost commands."""

from collections import defaultdict
from datetime import datetime, timedelta

from msgspec import Struct

from gateway.receiver.storage import Storage
from gateway.store.database import from_seconds, to_seconds

_EXPIRED_SHOWN_FOR = timedelta(days=30)


class Gap(Struct, frozen=True, kw_only=True):
    stream: str
    first: int
    last: int
    lost: bool
    """The gateway can no longer send these. Otherwise they are still expected."""


class GatewayReport(Struct, frozen=True, kw_only=True):
    gateway: str
    online: bool | None
    backlog: int | None
    records: int
    last_batch_at: datetime | None
    silent: bool
    gaps: list[Gap]
    keys: list[str]
    offered_key: str | None
    refusal: str | None
    waiting_commands: list[str]
    expired_commands: list[str]

    @property
    def problems(self) -> list[str]:
        found = [
            f"records {gap.first} to {gap.last} of stream {gap.stream} are "
            + ("lost" if gap.lost else "missing")
            for gap in self.gaps
        ]
        if self.silent:
            at = self.last_batch_at
            found.append(f"silent since {at:%Y-%m-%d %H:%M} UTC" if at else "no record has come")
        if self.refusal:
            found.append(f"refused: {self.refusal}")
        return found + [f"command {name} expired unanswered" for name in self.expired_commands]


def report(storage: Storage, now: datetime, silent_after: timedelta) -> list[GatewayReport]:
    keys: dict[str, list[str]] = defaultdict(list)
    commands: dict[tuple[str, bool], list[str]] = defaultdict(list)
    with storage.transaction(writing=False):
        counts, gaps = _count(storage)
        for gateway, key, revoked in storage.run("SELECT gateway, key, revoked FROM gateway_keys"):
            keys[gateway] += [] if revoked else [key]
        retired = {gateway for gateway, trusted in keys.items() if not trusted}
        for gateway, name, expires_at in storage.run(
            "SELECT gateway, id, expires_at FROM commands WHERE outcome IS NULL AND expires_at > ?"
            " ORDER BY queued_ms",
            to_seconds(now - _EXPIRED_SHOWN_FOR),
        ):
            commands[gateway, expires_at < to_seconds(now)].append(name)
        rows = storage.run(
            "SELECT name, known_since, online, backlog, last_batch_at, offered_key, refusal"
            " FROM gateways ORDER BY name"
        )
    return [
        GatewayReport(
            gateway=name,
            online=None if online is None else bool(online),
            backlog=backlog,
            records=counts[name],
            last_batch_at=None if at is None else from_seconds(at),
            silent=name not in retired and now - from_seconds(at or known_since) > silent_after,
            gaps=gaps[name],
            keys=sorted(keys[name]),
            offered_key=offered_key,
            refusal=refusal,
            waiting_commands=commands[name, False],
            expired_commands=commands[name, True],
        )
        for name, known_since, online, backlog, at, offered_key, refusal in rows
    ]


def _count(storage: Storage) -> tuple[dict[str, int], dict[str, list[Gap]]]:
    counts: dict[str, int] = defaultdict(int)
    gaps: dict[str, list[Gap]] = defaultdict(list)
    rows = storage.run(
        "SELECT s.gateway, stream, first_seq, last_seq, gone_through,"
        " lag(last_seq) OVER (PARTITION BY s.gateway, stream ORDER BY first_seq),"
        " number < (SELECT max(number) FROM streams n WHERE n.gateway = s.gateway)"
        " FROM stretches h JOIN streams s ON s.gateway = h.gateway AND s.name = h.stream"
        " ORDER BY s.gateway, number, first_seq"
    )
    for gateway, stream, first, last, gone_through, before, ended in rows:
        counts[gateway] += last - first + 1
        missing = (before or 0) + 1
        if missing < first:
            lost = bool(ended) or missing <= gone_through
            gaps[gateway].append(Gap(stream=stream, first=missing, last=first - 1, lost=lost))
    return counts, gaps
