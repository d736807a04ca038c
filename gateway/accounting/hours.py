"""A point's hours: the differences of its meters' indexes, summed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import structs
from sqlite_utils import Database

from gateway.records import HourRecord
from gateway.store import outbox, totals
from gateway.store.indexes import StoredIndex
from tariffs.calendar import HOUR, Period

Loaded = Mapping[str, Sequence[StoredIndex]]


def close_hours(
    db: Database,
    point: str,
    loaded: Loaded,
    unread: Sequence[Period],
    period: Period,
    now: datetime,
) -> list[HourRecord]:
    """Stores and returns the hours of the period that are new or have changed."""
    old = {hour.start: hour for hour in totals.hours(db, point, period)}
    changed = []
    for hour in _hours(point, loaded, unread, period):
        before = old.get(hour.start)
        if before is None:
            changed.append(hour)
        elif (before.volume_m3, before.quality) != (hour.volume_m3, hour.quality):
            reason = _reason(before, hour)
            changed.append(structs.replace(hour, revision=before.revision + 1, reason=reason))
    totals.save_hours(db, changed)
    for hour in changed:
        outbox.append(db, hour, now)
    return changed


def _hours(
    point: str, loaded: Loaded, unread: Sequence[Period], period: Period
) -> Iterator[HourRecord]:
    """An hour exists once every meter has closed it. A meter counts from its own first index."""
    if not loaded:
        return
    by_time = [{row.index.at: row for row in rows} for rows in loaded.values()]
    start = max(period.start, min(rows[0].index.at for rows in loaded.values()))
    end = min(period.end, *(rows[-1].index.at for rows in loaded.values()))
    while start < end:
        ends = [(rows[start], rows[start + HOUR]) for rows in by_time if start in rows]
        unsure = any(a.index.estimated or b.index.estimated or b.incomplete for a, b in ends)
        unsure = unsure or any(start in each for each in unread)
        yield HourRecord(
            point=point,
            start=start,
            volume_m3=sum((b.index.total_m3 - a.index.total_m3 for a, b in ends), Decimal(0)),
            quality="estimated" if unsure else "measured",
            revision=1,
        )
        start += HOUR


def _reason(old: HourRecord, new: HourRecord) -> str:
    if old.quality == "estimated":
        if new.quality == "measured":
            return "a measurement replaces the estimate"
        return "new readings narrow the estimate"
    if new.quality == "estimated":
        return "a reading behind the hour was set aside"
    return "a better source replaces a reading behind the hour"
