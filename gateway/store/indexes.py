"""Each meter's checked index at the top of every hour."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

from msgspec import Struct
from sqlite_utils import Database

from gateway.store.database import from_seconds, to_seconds, to_text
from gateway.store.readings import Source
from tariffs.calendar import Period
from tariffs.usage import Index

IndexSource = Source | Literal["volumes", "estimate"]

# Every point reads its running month each hour, so the same values are decoded again and again.
_instant = lru_cache(2048)(from_seconds)
_repeated = lru_cache(64)(Decimal)

_SELECT = (
    "SELECT at, index_m3, estimated, carried_m3, carried_whole_m3, kwh_per_m3, source,"
    " exchanged_at, incomplete FROM indexes WHERE meter = ?"
)


class StoredIndex(Struct, frozen=True, gc=False):
    index: Index
    source: IndexSource
    exchanged_at: int | None = None
    """The stated time, in seconds, of the last exchange entered by hand that it carries."""
    incomplete: bool = False
    """Some gas of the hour that ends here is unknown, as around an exchange nobody entered."""


def save(db: Database, meter: str, rows: Iterable[StoredIndex]) -> None:
    db.conn.executemany(
        "INSERT OR REPLACE INTO indexes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            (
                meter,
                to_seconds(row.index.at),
                to_text(row.index.index_m3),
                row.index.estimated,
                to_text(row.index.carried_m3),
                to_text(row.index.carried_whole_m3),
                to_text(row.index.kwh_per_m3),
                row.source,
                row.exchanged_at,
                row.incomplete,
            )
            for row in rows
        ),
    )


def remove(db: Database, meter: str, instants: Iterable[datetime]) -> None:
    db.conn.executemany(
        "DELETE FROM indexes WHERE meter = ? AND at = ?",
        ((meter, to_seconds(at)) for at in instants),
    )


def since(db: Database, meter: str, start: datetime | None) -> list[StoredIndex]:
    return _select(db, "AND at >= ? ORDER BY at", [meter, to_seconds(start) if start else 0])


def at(db: Database, meter: str, instant: datetime) -> StoredIndex | None:
    return next(iter(_select(db, "AND at = ?", [meter, to_seconds(instant)])), None)


def around(db: Database, meter: str, period: Period) -> list[StoredIndex]:
    """Those in the period, both ends included, and on to the nearest measured one each way."""
    start, end = to_seconds(period.start), to_seconds(period.end)
    before = _select(db, "AND at <= ? AND NOT estimated ORDER BY at DESC LIMIT 1", [meter, start])
    after = _select(db, "AND at >= ? AND NOT estimated ORDER BY at LIMIT 1", [meter, end])
    start = to_seconds(before[0].index.at) if before else 0
    end = to_seconds(after[0].index.at) if after else end
    return _select(db, "AND at BETWEEN ? AND ? ORDER BY at", [meter, start, end])


def last_read(db: Database, meter: str, until: datetime) -> StoredIndex | None:
    """The newest, up to that time, that a device or a file gave as an index."""
    rows = _select(
        db,
        "AND at <= ? AND source NOT IN ('volumes', 'estimate') ORDER BY at DESC LIMIT 1",
        [meter, to_seconds(until)],
    )
    return rows[0] if rows else None


def span(db: Database, meter: str) -> Period | None:
    """From the first index to the last."""
    first, last = db.execute(
        "SELECT (SELECT min(at) FROM indexes WHERE meter = :meter),"
        " (SELECT max(at) FROM indexes WHERE meter = :meter)",
        {"meter": meter},
    ).fetchone()
    return None if first is None else Period(from_seconds(first), from_seconds(last))


def _select(db: Database, rest: str, values: Sequence[Any]) -> list[StoredIndex]:
    rows = db.conn.execute(f"{_SELECT} {rest}", values)
    return [
        StoredIndex(
            Index(
                _instant(at),
                Decimal(index),
                estimated == 1,
                _repeated(carried),
                _repeated(whole),
                factor and Decimal(factor),
            ),
            source,
            exchanged_at,
            incomplete == 1,
        )
        for at, index, estimated, carried, whole, factor, source, exchanged_at, incomplete in rows
    ]
