"""What devices and files said about each meter, believed or not."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct
from sqlite_utils import Database

from gateway.store.database import from_seconds, from_text, to_seconds, to_text

Source = Literal["archive", "poll", "import"]


class StoredReading(Struct, frozen=True):
    """Mostly the top of an hour. A meter's first poll and those around an exchange are kept too."""

    at: datetime
    source: Source
    index_m3: Decimal | None
    resolution_m3: Decimal
    volume_m3: Decimal | None = None
    """The use in the hour that ends here, where an archive gives it."""
    serial: str | None = None
    kwh_per_m3: Decimal | None = None


class SetAside(Struct, frozen=True):
    at: datetime
    source: Source
    index_m3: Decimal | None
    reason: str


def add(db: Database, meter: str, readings: Iterable[StoredReading]) -> None:
    db.conn.executemany(
        "INSERT OR REPLACE INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (
            (
                meter,
                to_seconds(each.at),
                each.source,
                to_text(each.index_m3),
                to_text(each.volume_m3),
                to_text(each.resolution_m3),
                each.serial,
                to_text(each.kwh_per_m3),
            )
            for each in readings
        ),
    )


def since(db: Database, meter: str, start: datetime | None) -> list[StoredReading]:
    rows = db.execute(
        "SELECT at, source, index_m3, resolution_m3, volume_m3, serial, kwh_per_m3 FROM readings"
        " WHERE meter = ? AND at >= ? ORDER BY at",
        [meter, to_seconds(start) if start else 0],
    )
    return [
        StoredReading(
            from_seconds(at),
            source,
            from_text(index),
            Decimal(resolution),
            from_text(volume),
            serial,
            from_text(factor),
        )
        for at, source, index, resolution, volume, serial, factor in rows
    ]


def newest_time(db: Database, meter: str, source: Source | None = None) -> datetime | None:
    row = db.execute(
        "SELECT at FROM readings WHERE meter = ? AND source = coalesce(?, source)"
        " ORDER BY at DESC LIMIT 1",
        [meter, source],
    ).fetchone()
    return None if row is None else from_seconds(row[0])


def last_time_stored(db: Database, meters: Iterable[str]) -> datetime | None:
    return max(filter(None, (newest_time(db, meter) for meter in meters)), default=None)


def withdraw_polls(db: Database, meter: str, start: datetime, reason: str) -> None:
    """Sets aside every stored poll from `start` on."""
    where = "FROM readings WHERE meter = :meter AND at >= :start AND source = 'poll'"
    values = {"meter": meter, "start": to_seconds(start), "reason": reason}
    db.execute(
        f"INSERT OR REPLACE INTO set_aside SELECT meter, at, source, index_m3, :reason {where}",
        values,
    )
    db.execute(f"DELETE {where}", values)


def set_aside(db: Database, meter: str, readings: Iterable[SetAside]) -> None:
    db.conn.executemany(
        "INSERT OR IGNORE INTO set_aside VALUES (?, ?, ?, ?, ?)",
        (
            (meter, to_seconds(each.at), each.source, to_text(each.index_m3), each.reason)
            for each in readings
        ),
    )


def reinstate(db: Database, meter: str, readings: Iterable[tuple[datetime, Source]]) -> None:
    db.conn.executemany(
        "DELETE FROM set_aside WHERE meter = ? AND at = ? AND source = ?",
        ((meter, to_seconds(at), source) for at, source in readings),
    )


def latest_set_aside(db: Database, meter: str, count: int) -> list[SetAside]:
    """Newest first."""
    rows = db.execute(
        "SELECT at, source, index_m3, reason FROM set_aside WHERE meter = ?"
        " ORDER BY at DESC LIMIT ?",
        [meter, count],
    )
    return [SetAside(from_seconds(at), by, from_text(index), why) for at, by, index, why in rows]
