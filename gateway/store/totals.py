"""Each point's hours and gas days, in their newest revision."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from sqlite_utils import Database

from gateway.records import DayRecord, HourRecord
from gateway.store.database import from_seconds, from_text, to_seconds, to_text
from tariffs.calendar import HOUR, Period


def save_hours(db: Database, hours: Iterable[HourRecord]) -> None:
    db.conn.executemany(
        "INSERT OR REPLACE INTO hours VALUES (?, ?, ?, ?, ?)",
        (
            (
                hour.point,
                to_seconds(hour.start),
                to_text(hour.volume_m3),
                hour.quality,
                hour.revision,
            )
            for hour in hours
        ),
    )


def hours(db: Database, point: str, period: Period) -> list[HourRecord]:
    rows = db.execute(
        "SELECT start, volume_m3, quality, revision FROM hours"
        " WHERE point = ? AND start >= ? AND start < ? ORDER BY start",
        [point, to_seconds(period.start), to_seconds(period.end)],
    )
    return [
        HourRecord(
            point=point,
            start=from_seconds(start),
            volume_m3=Decimal(volume),
            quality=quality,
            revision=revision,
        )
        for start, volume, quality, revision in rows
    ]


def hours_start(db: Database, point: str) -> datetime | None:
    (start,) = db.execute("SELECT min(start) FROM hours WHERE point = ?", [point]).fetchone()
    return None if start is None else from_seconds(start)


def hours_end(db: Database, point: str) -> datetime | None:
    (start,) = db.execute("SELECT max(start) FROM hours WHERE point = ?", [point]).fetchone()
    return None if start is None else from_seconds(start) + HOUR


def save_day(db: Database, day: DayRecord) -> None:
    db.execute(
        "INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [
            day.point,
            day.date.isoformat(),
            day.hours,
            to_text(day.volume_m3),
            to_text(day.energy_kwh),
            day.quality,
            day.status,
            day.revision,
        ],
    )


def days(db: Database, point: str, first: date, until: date) -> list[DayRecord]:
    rows = db.execute(
        "SELECT date, hours, volume_m3, energy_kwh, quality, status, revision FROM days"
        " WHERE point = ? AND date >= ? AND date < ? ORDER BY date",
        [point, first.isoformat(), until.isoformat()],
    )
    return [
        DayRecord(
            point=point,
            date=date.fromisoformat(day),
            hours=count,
            volume_m3=Decimal(volume),
            energy_kwh=from_text(energy),
            quality=quality,
            status=status,
            revision=revision,
        )
        for day, count, volume, energy, quality, status, revision in rows
    ]
