"""A month's limits as volumes of gas, and the hours of it that have gone over."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tariffs import calendar, live
from tariffs.calendar import HOUR, Period
from tariffs.errors import RatingError
from tariffs.events import Allocation, Curtailment, Lasting, MeterFault
from tariffs.factor import Factor
from tariffs.power import draws_in
from tariffs.pricing import Pricing
from tariffs.rounding import half_up
from tariffs.usage import Usage

_HALF = Decimal("0.5")
_LEAST_ALLOWANCE = Decimal("1.005")
_MONTHS_REMEMBERED = 12


class HourLimit(Struct, frozen=True):
    """The ceilings are the least volumes that are over the limit."""

    capacity: live.Capacity
    factor: Factor
    highest_factor: Decimal
    """What the factor may yet turn out to be."""
    share: Decimal
    """This user's part of what the meters show."""
    ceiling_m3: Decimal
    cautious_m3: Decimal
    """At the highest factor."""

    def power(self, volume_m3: Decimal) -> int:
        return _power(volume_m3, self.factor.kwh_per_m3, self.share)

    def cautious_above(self, excess_kwh_per_h: int) -> Decimal:
        return _ceiling(self.capacity.kwh_per_h + excess_kwh_per_h, self.highest_factor, self.share)


class Overrun(Struct, frozen=True):
    hour: datetime
    kwh_per_h: int
    capacity: live.Capacity
    measured: bool
    """If not, it is the mean of a gap that begins at `hour`."""

    @property
    def excess_kwh_per_h(self) -> int:
        return self.kwh_per_h - self.capacity.kwh_per_h


class Outlook:
    """Holds no indexes, as there is one for each point.

    The month is cut into stretches in which nothing that bears on an overrun changes.
    """

    def __init__(self, pricing: Pricing, now: datetime, usage: Usage | None = None) -> None:
        month, today = calendar.gas_month(now), calendar.gas_day(now)
        self.period = calendar.month_period(month)
        self._read_until = usage.last if usage else None
        self.factor: Factor | None = None
        self.overruns: list[Overrun] = []
        self._starts = _stretch_starts(pricing, self.period)
        self._limits: list[HourLimit | None] = [None] * len(self._starts)
        self._charged: dict[datetime, int] = {}
        try:
            self.factor = factor = live.month_factor(pricing, month, today, usage)
            self._limits = [_limit(pricing, at, factor, usage, today) for at in self._starts]
        except RatingError:
            return  # The month's statement names what is missing.
        if usage and (period := self.period.overlap(pricing.contract.period)):
            self.overruns = list(self._overruns(pricing, usage, period, factor))
        if usage and self.overruns:
            hours = [at for at in (now, now + HOUR) if at in self.period]
            for start in {self.stretch(at) for at in hours}:
                self._charged[start] = live.charged_excess(pricing, usage, start, today)

    def awaits(self, hour: datetime) -> bool:
        """Whether the hour is one of this month's that was not stored yet."""
        return hour in self.period and (self._read_until is None or self._read_until <= hour)

    def stretch(self, at: datetime) -> datetime:
        return self._starts[bisect_right(self._starts, at) - 1]

    def limit(self, at: datetime) -> HourLimit | None:
        return self._limits[bisect_right(self._starts, at) - 1]

    def charged_excess(self, at: datetime) -> int:
        """For the hour in which the outlook was made, and the next."""
        return self._charged.get(self.stretch(at), 0)

    def _overruns(
        self, pricing: Pricing, usage: Usage, period: Period, factor: Factor
    ) -> Iterator[Overrun]:
        lowest = min((each.capacity.kwh_per_h for each in self._limits if each), default=None)
        if lowest is None:
            return
        for draw in draws_in(pricing.contract, usage, period, factor.kwh_per_m3):
            if draw.kwh_per_h <= lowest:
                continue
            pieces = Period(draw.start, draw.end).cut(self._starts)
            limits = [limit.capacity for piece in pieces if (limit := self.limit(piece.start))]
            if len(limits) == len(pieces):
                capacity = max(limits, key=lambda capacity: capacity.kwh_per_h)
                if draw.kwh_per_h > capacity.kwh_per_h:
                    yield Overrun(draw.start, draw.kwh_per_h, capacity, draw.measured)


def _stretch_starts(pricing: Pricing, month: Period) -> list[datetime]:
    contract = pricing.contract
    periods = [contract.period, *pricing.changes(month)]
    periods += [booking.period for booking in contract.capacity]
    periods += [event.period for event in contract.during(Lasting, month)]
    if contract.during(Curtailment, month):  # Some tariffs judge one day by day.
        periods += [calendar.day_period(day) for day in calendar.days_in(month)]
    starts = {month.start}
    for edge in (at for period in periods for at in (period.start, period.end) if at in month):
        top = calendar.hour_start(edge)
        starts |= {top} if top == edge else {top, top + HOUR}
    return sorted(at for at in starts if at in month)


def _limit(
    pricing: Pricing, start: datetime, factor: Factor, usage: Usage | None, today: date
) -> HourLimit | None:
    contract, hour = pricing.contract, Period(start, start + HOUR)
    if not contract.capacity or start not in contract.period or contract.during(MeterFault, hour):
        return None
    share = Decimal(1)
    for allocation in contract.during(Allocation, hour):
        share *= allocation.share
    capacity = live.capacity_at(pricing, start, usage, today)
    if capacity is None or not share:
        return None
    highest = _highest_factor(pricing, factor, today)
    ceiling_m3, cautious_m3 = (
        _ceiling(capacity.kwh_per_h, each, share) for each in (factor.kwh_per_m3, highest)
    )
    return HourLimit(capacity, factor, highest, share, ceiling_m3, cautious_m3)


def _highest_factor(pricing: Pricing, factor: Factor, today: date) -> Decimal:
    if factor.final:
        return factor.kwh_per_m3
    least = half_up(factor.kwh_per_m3 * _LEAST_ALLOWANCE, 3)
    if factor.analysed:
        return least
    published = list(pricing.published(today).values())[-_MONTHS_REMEMBERED:]
    return max([least, *(value.factor for value in published)])


def _power(volume_m3: Decimal, factor: Decimal, share: Decimal) -> int:
    return int(half_up(live.hour_power(volume_m3, factor) * share))


def _ceiling(kwh_per_h: int, factor: Decimal, share: Decimal) -> Decimal:
    """An hour's volume is rounded to whole m³, so it is over from half a m³ before the first."""
    whole_m3 = Decimal(int(kwh_per_h / (factor * share)))
    while _power(whole_m3, factor, share) <= kwh_per_h:
        whole_m3 += 1
    return whole_m3 - _HALF
