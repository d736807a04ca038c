"""A point's use, as the indexes of its parallel meters."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from operator import attrgetter

from msgspec import Struct

from tariffs.calendar import Period
from tariffs.rounding import half_up

_AT = attrgetter("at")
_TICK = timedelta(microseconds=1)


class Index(Struct, frozen=True):
    """What one meter showed at one instant.

    Exchanges and wraps leave `index_m3` as read and move what went before into the carried
    fields: the sum of (closing − opening) index, once exactly and once with each end rounded.
    `kwh_per_m3` is an analyser's mean since the index before.
    """

    at: datetime
    index_m3: Decimal
    estimated: bool = False
    carried_m3: Decimal = Decimal(0)
    carried_whole_m3: Decimal = Decimal(0)
    kwh_per_m3: Decimal | None = None

    @property
    def total_m3(self) -> Decimal:
        return self.index_m3 + self.carried_m3

    @property
    def whole_m3(self) -> Decimal:
        return half_up(self.index_m3) + self.carried_whole_m3


def interpolate(before: Index, after: Index, at: datetime) -> Index:
    """The estimated index inside a gap: linear, and half-up to the decimals of the two ends."""
    decimals = max(_decimals(before.total_m3), _decimals(after.total_m3))
    elapsed, length = (at - before.at) // _TICK, (after.at - before.at) // _TICK
    taken_m3 = half_up((after.total_m3 - before.total_m3) * elapsed / length, decimals)
    return Index(at, before.index_m3 + taken_m3, True, before.carried_m3, before.carried_whole_m3)


def _decimals(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


class Usage:
    """Each meter's indexes, oldest first.

    Estimated indexes between measured ones are ignored and worked out again, so that a stored
    gap and a gap in a file give the same figures.
    """

    def __init__(self, meters: Mapping[str, Sequence[Index]]) -> None:
        self.meters = meters

    @cached_property
    def known(self) -> dict[str, list[Index]]:
        """The meters that have indexes, without those that only fill a gap."""
        return {name: _without_filling(rows) for name, rows in self.meters.items() if rows}

    @property
    def first(self) -> datetime | None:
        """A meter that begins later counts from its own first index."""
        return min((rows[0].at for rows in self.known.values()), default=None)

    @property
    def last(self) -> datetime | None:
        """Up to when every meter has been read."""
        return min((rows[-1].at for rows in self.known.values()), default=None)

    def covers(self, period: Period) -> bool:
        first, last = self.first, self.last
        return first is not None and last is not None and Period(first, last).covers(period)

    def index_at(self, meter: str, at: datetime) -> Index:
        """Interpolated in a gap. Beyond the meter's indexes, the nearest one, with its own time."""
        rows = self.known[meter]
        place = bisect_left(rows, at, key=_AT)
        if place == len(rows):
            return rows[-1]
        if place == 0 or rows[place].at == at:
            return rows[place]
        return interpolate(rows[place - 1], rows[place], at)

    def around(self, meter: str, period: Period) -> list[Index]:
        """Those in the period, and the nearest on either side unless one is at that very end."""
        rows = self.known[meter]
        low = max(bisect_right(rows, period.start, key=_AT) - 1, 0)
        return rows[low : bisect_left(rows, period.end, key=_AT) + 1]

    def whole_m3(self, at: datetime) -> Decimal:
        """The point's billing index: each meter's, rounded, and then summed."""
        return sum((self.index_at(meter, at).whole_m3 for meter in self.known), Decimal(0))

    def volume_m3(self, period: Period) -> Decimal:
        return self.whole_m3(period.end) - self.whole_m3(period.start)

    def exact_m3(self, period: Period) -> Decimal:
        ends = ((self.index_at(m, period.start), self.index_at(m, period.end)) for m in self.known)
        return sum((closing.total_m3 - opening.total_m3 for opening, closing in ends), Decimal(0))

    def recorded(self, at: datetime) -> bool:
        """Whether no meter's index at the instant has to be interpolated."""
        return not any(self.index_at(meter, at).estimated for meter in self.known)

    def measured_totals(self, period: Period) -> list[tuple[datetime, Decimal]]:
        """The exact sum wherever every meter was measured, in the period and just around it."""
        if not self.known:
            return []
        eldest, *names = sorted(self.known, key=lambda meter: self.known[meter][0].at)
        rows = self.around(eldest, period)
        totals = [(row.at, row.total_m3) for row in rows if not row.estimated]
        for other in (self.known[name] for name in names):
            low = bisect_left(other, totals[0][0] if totals else period.start, key=_AT)
            high = bisect_right(other, totals[-1][0] if totals else period.end, key=_AT)
            read = {row.at: row.total_m3 for row in other[low:high] if not row.estimated}
            totals = [
                (at, total + read.get(at, other[0].total_m3))
                for at, total in totals
                if at in read or at < other[0].at
            ]
        return totals


def _without_filling(rows: Sequence[Index]) -> list[Index]:
    measured = [row for row in rows if not row.estimated]
    if not measured:
        return list(rows)
    leading = rows[: bisect_left(rows, measured[0].at, key=_AT)]
    trailing = rows[bisect_right(rows, measured[-1].at, key=_AT) :]
    return [*leading, *measured, *trailing]
