"""Picks each hour's closing row out of an archive and dates it in UTC, without I/O.

- Only a period's end, within the first minute of an hour, closes that hour. Of several, the first.
- An hour is given once, and hours only go forward, whatever was done to the device's clock.
- Autumn's three hours read 02:00, 02:00, 03:00, or 02:00, 03:00, 03:00 if the row is written just
  before the clock goes back. They are dated together, by their order and the summer time message.
  One that cannot be told is left out: a missing hour is estimated, a misdated one would be billed.
- Where two event rows bracket the counter being set lower, the hour also carries its true use.
"""

from datetime import datetime, timedelta, tzinfo
from decimal import Decimal

from msgspec import Struct

from drivers.device import ArchiveRecord
from drivers.lis200.answers import last_digit
from drivers.lis200.rows import Row
from drivers.zones import hour_ends

HOUR = timedelta(hours=1)


class _Closing(Struct, frozen=True):
    row: Row
    ends: list[datetime]
    """What its stamp can mean, in order."""
    removed_m3: Decimal
    """All that settings of the counter have taken off it so far."""


class HourPicker:
    """Takes the rows in the archive's order, in as many parts as they come."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._previous_row: Row | None = None
        self._removed_m3 = Decimal(0)
        self._autumn: list[_Closing] = []
        self._last: tuple[datetime, _Closing] | None = None

    def feed(self, rows: list[Row]) -> list[ArchiveRecord]:
        records = []
        for row in rows:
            self._note_setting(row)
            if not row.ends_period or row.shown.minute != 0:
                continue
            ends = hour_ends(row.shown.replace(second=0), self._zone)
            closing = _Closing(row, ends, self._removed_m3)
            if self._autumn and not set(ends) & set(self._autumn[0].ends):
                records += self._date_autumn(newest=False)
            if len(ends) > 1:
                self._autumn.append(closing)
            elif ends:
                records += self._close(closing, ends[0])
        return records

    def finish(self) -> list[ArchiveRecord]:
        """What was held back to see the next row, now that there is none."""
        return self._date_autumn(newest=True) if self._autumn else []

    def _note_setting(self, row: Row) -> None:
        before, self._previous_row = self._previous_row, row
        if before and not before.ends_period and not row.ends_period:
            self._removed_m3 += max(before.index_m3 - row.index_m3, Decimal(0))

    def _date_autumn(self, newest: bool) -> list[ArchiveRecord]:
        group, self._autumn = self._autumn, []
        # The message's absence means something only from a device that was seen to report it.
        told = group[0].row.summer or (self._last is not None and self._last[1].row.summer)
        twos = [closing for closing in group if closing.ends == group[0].ends]
        threes = group[len(twos) :]
        dated = []
        if len(twos) > 1 and (threes or not newest or _differ(twos[0].row, twos[-1].row)):
            dated = [(twos[0], 0), (twos[-1], 1), *((closing, 1) for closing in threes[:1])]
        elif len(threes) > 1:
            dated = [(twos[0], 0), (threes[0], 0), (threes[-1], 1)]
        elif newest:
            # The next rows will tell more. Until then, only a first 02:00 can be sure.
            follows = self._last is not None and twos[0].ends[0] - self._last[0] == HOUR
            dated = [(twos[0], 0)] if twos[0].row.summer or (follows and not told) else []
        elif told:
            dated = [(closing, 0 if closing.row.summer else 1) for closing in group]
        return [
            record for closing, at in dated for record in self._close(closing, closing.ends[at])
        ]

    def _close(self, closing: _Closing, end: datetime) -> list[ArchiveRecord]:
        volume_m3 = None
        if self._last is not None:
            last_end, last = self._last
            if end <= last_end:
                return []
            removed_m3 = closing.removed_m3 - last.removed_m3
            if removed_m3 and end - last_end == HOUR:
                volume_m3 = closing.row.index_m3 + removed_m3 - last.row.index_m3
        self._last = end, closing
        index_m3 = closing.row.index_m3
        return [ArchiveRecord(end, last_digit(index_m3), index_m3, volume_m3)]


def _differ(one: Row, other: Row) -> bool:
    """Whether they are more than one hour's row written twice."""
    return (one.index_m3, one.summer) != (other.index_m3, other.summer)
