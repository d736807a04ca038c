"""Finds the wanted hours in a ring of records and puts them in order, with no I/O.

A record's age is how many slots it lies behind the newest. The ring may be partly filled, may have
gaps and rows between the hours, and any one record may be unreadable.
"""

from collections.abc import Generator
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct

from drivers.device import ArchiveRecord

HOUR = timedelta(hours=1)
UNREADABLE_RUN = 3
"""So many unreadable records in a row are taken as the unwritten part of the ring."""
_CLOSE_LOOK = 24
_BELIEVABLE_GAP = timedelta(days=30)


class Row(Struct, frozen=True):
    """A record as stored. Its stamp has two meanings where the clocks go back."""

    ends: list[datetime]
    on_the_hour: bool
    resolution_m3: Decimal
    index_m3: Decimal | None
    volume_m3: Decimal | None


Search = Generator[int, Row | None, tuple[int, Row] | None]
"""Yields an age, is sent that record, and returns what it found with its age."""


def readable_from(age: int, size: int) -> Search:
    for candidate in range(age, min(age + UNREADABLE_RUN, size)):
        if row := (yield candidate):
            return candidate, row
    return None


def find_start(since: datetime, newest: tuple[int, Row], size: int) -> Search:
    """The record to start from."""
    start = newest
    behind: tuple[int, Row] | None = newest
    while behind:
        start = (yield from _bisect(since, behind, size)) or start
        behind = None if _opens(start[1], since) else (yield from _look_behind(since, start, size))
    # A doubtful stamp is settled by the hour before it.
    for _ in range(UNREADABLE_RUN):
        if len(start[1].ends) > 1:
            start = (yield from readable_from(start[0] + 1, size)) or start
    return start


def _bisect(since: datetime, wanted: tuple[int, Row], size: int) -> Search:
    """With one record an hour, the first guess is right."""
    unwanted, stride = size, 1
    guess = wanted[0] + (wanted[1].ends[-1] - since) // HOUR
    while wanted[0] + 1 < unwanted and not _opens(wanted[1], since):
        age = min(max(guess, wanted[0] + 1), unwanted - 1)
        found = yield from readable_from(age, unwanted)
        if found and found[1].ends[-1] >= since:
            wanted = found
        else:
            unwanted = age
        if unwanted < size:
            guess = (wanted[0] + unwanted) // 2
        else:
            guess, stride = wanted[0] + stride, stride * 2
    return wanted


def _look_behind(since: datetime, start: tuple[int, Row], size: int) -> Search:
    """What seems the archive's beginning may be a stretch of blank or misdated records."""
    distance = 1
    while (age := start[0] + distance) < size:
        if row := (yield age):
            if since <= row.ends[-1] < start[1].ends[-1]:
                return age, row
            if since - _BELIEVABLE_GAP < row.ends[-1] < since:
                return None
        distance += 1 if distance < _CLOSE_LOOK else distance // 2
    return None


def _opens(row: Row, since: datetime) -> bool:
    return row.on_the_hour and row.ends[-1] - since < HOUR


class Sequencer:
    """Takes rows in the ring's order and gives hours whose ends only ever rise."""

    def __init__(self, since: datetime, latest: datetime, expected: datetime | None) -> None:
        self._since = since
        self._latest = latest
        self._expected = expected
        self._given: datetime | None = None
        self._held: ArchiveRecord | None = None

    def add(self, row: Row | None) -> list[ArchiveRecord]:
        if row and not row.on_the_hour:
            return []
        end = self._end_of(row)
        base = end or self._expected
        self._expected = base and base + HOUR
        if row is None or end is None or end < self._since or (self._given and end <= self._given):
            return []
        # Each hour is held until the next bears it out, so one wild stamp costs only itself.
        if self._held and end == self._held.end:
            return []
        ready = self.finish() if self._held and end > self._held.end else []
        self._held = ArchiveRecord(end, row.resolution_m3, row.index_m3, row.volume_m3)
        return ready

    def finish(self) -> list[ArchiveRecord]:
        held, self._held = self._held, None
        if held is None:
            return []
        self._given = held.end
        return [held]

    def _end_of(self, row: Row | None) -> datetime | None:
        # Later than the newest: the ring has moved on and overwritten this slot.
        if row is None or row.ends[0] > self._latest:
            return None
        if len(row.ends) == 1:
            return row.ends[0]
        return self._expected if self._expected in row.ends else None
