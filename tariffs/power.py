"""The power that a point drew, hour by hour, and where it went furthest over a limit."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise
from operator import attrgetter

from msgspec import Struct

from tariffs.calendar import HOUR, Period, wall_text
from tariffs.contract import Contract
from tariffs.events import Allocation, BillingAllocation, MeterFault
from tariffs.usage import Usage

_START, _END = attrgetter("start"), attrgetter("end")


class Draw(Struct, frozen=True):
    """A measured hour's power, or a gap's mean, which some hour in it must have reached."""

    start: datetime
    end: datetime
    kwh_per_h: int
    measured: bool
    allocated: bool = False

    def __str__(self) -> str:
        if self.allocated:
            when = "in the hour" if self.measured else "in the time"
            return f"as allocated {when} from {wall_text(self.start, clock=True)}"
        if self.measured:
            return f"in the hour from {wall_text(self.start, clock=True)}"
        return f"as the mean of the gap from {wall_text(self.start, clock=True)}"


class Excess(Struct, frozen=True):
    draw: Draw
    limit_kwh_per_h: int

    @property
    def kwh_per_h(self) -> int:
        return self.draw.kwh_per_h - self.limit_kwh_per_h


def hour_power(volume_m3: Decimal, factor: Decimal) -> int:
    """The hour's exact volume to the whole m³, times the factor, to the whole kWh/h."""
    whole_m3 = volume_m3.to_integral_value(ROUND_HALF_UP)
    return int((whole_m3 * factor).to_integral_value(ROUND_HALF_UP))


def draws_in(contract: Contract, usage: Usage, period: Period, factor: Decimal) -> list[Draw]:
    """Oldest first. A gap across an end of the period belongs to the side with its middle."""
    draws = _shared(contract, usage, period, factor)
    for allocation in contract.during(BillingAllocation, period):
        whole = _shared(contract, usage, allocation.period, factor)
        places = touching(draws, allocation.period)
        if (share := _share_of(allocation, whole)) is not None:
            draws[places] = [_allocated(draw, share) for draw in draws[places]]
        elif allocation.peak_kwh_per_h and (part := allocation.period.overlap(period)):
            draws[places] = [Draw(part.start, part.end, allocation.peak_kwh_per_h, False, True)]
    return draws


def _share_of(allocation: BillingAllocation, draws: list[Draw]) -> Decimal | None:
    """What brings the point's peak to the one allocated or, with none, its kWh to those."""
    if not (highest := max((draw.kwh_per_h for draw in draws), default=0)):
        return None
    if allocation.peak_kwh_per_h is not None:
        return Decimal(allocation.peak_kwh_per_h) / highest
    hours = [max(Period(draw.start, draw.end).hours, 1) for draw in draws]
    drawn_kwh = sum(draw.kwh_per_h * count for draw, count in zip(draws, hours, strict=True))
    return allocation.energy_kwh * sum(hours) / max(allocation.period.hours, 1) / drawn_kwh


def _shared(contract: Contract, usage: Usage, period: Period, factor: Decimal) -> list[Draw]:
    totals = usage.measured_totals(period)
    totals = [row for row in totals if not (row[0].minute or row[0].second)] or totals
    draws = []
    for (start, opening), (end, closing) in pairwise(totals):
        length = end - start
        if length == HOUR and period.start <= start and end <= period.end:
            draws.append(Draw(start, end, hour_power(closing - opening, factor), True))
        elif length > HOUR and start + length / 2 in period:
            mean_m3 = (closing - opening) * 3600 / int(length.total_seconds())
            inside = max(start, period.start), min(end, period.end)
            draws.append(Draw(*inside, hour_power(mean_m3, factor), False))
    for fault in contract.during(MeterFault, period):
        del draws[touching(draws, fault.period)]
    for allocation in contract.during(Allocation, period):
        places = touching(draws, allocation.period)
        draws[places] = [_allocated(draw, allocation.share) for draw in draws[places]]
    return draws


def touching(draws: Sequence[Draw], period: Period) -> slice:
    return slice(
        bisect_right(draws, period.start, key=_END), bisect_left(draws, period.end, key=_START)
    )


def peak(draws: Sequence[Draw], period: Period) -> Draw | None:
    excess = largest_excess(draws, [(period, -1)])
    return excess.draw if excess else None


def largest_excess(
    draws: Sequence[Draw],
    limits: Sequence[tuple[Period, int]],
    counts: Callable[[Draw], bool] = lambda draw: True,
) -> Excess | None:
    """A draw is judged only if the limits cover all of it, and then against the highest."""
    largest, most = None, 0
    for place, (period, limit) in enumerate(limits):
        for draw in draws[touching(draws, period)]:
            if draw.kwh_per_h - limit <= most or draw.start < period.start:
                continue
            highest = _highest_until(draw.end, limits, place)
            if highest is not None and draw.kwh_per_h - highest > most and counts(draw):
                largest, most = Excess(draw, highest), draw.kwh_per_h - highest
    return largest


def _highest_until(end: datetime, limits: Sequence[tuple[Period, int]], place: int) -> int | None:
    period, highest = limits[place]
    while period.end < end:
        place += 1
        if place == len(limits) or limits[place][0].start != period.end:
            return None
        period, highest = limits[place][0], max(highest, limits[place][1])
    return highest


def _allocated(draw: Draw, share: Decimal) -> Draw:
    kwh_per_h = int((draw.kwh_per_h * share).to_integral_value(ROUND_HALF_UP))
    return Draw(draw.start, draw.end, kwh_per_h, draw.measured, allocated=True)
