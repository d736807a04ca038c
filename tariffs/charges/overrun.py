"""Overruns: the month's largest excess, charged for every hour of the billing period."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date

from tariffs.calendar import Period, day_period, days_in
from tariffs.charges.billing import Billing
from tariffs.charges.month import BookedMonth, BookedPart
from tariffs.events import MeterFault
from tariffs.factor import period_factor
from tariffs.formula import Formula, figure
from tariffs.limits import Limit
from tariffs.power import Draw, Excess, draws_in, largest_excess
from tariffs.statement import Line


def overrun_lines(billing: Billing, month: BookedMonth) -> Iterator[Line]:
    if not month.limits:
        return
    draws = billing.draws(month.period)
    _note_gaps(billing, month, draws)
    if excess := monthly_excess(billing, month):
        during = next(limit for limit in month.limits if excess.draw.start in limit.period)
        for part in month.parts:
            if part.limits:
                yield _line(part, excess, "Overrun", _clause(billing, part, during))
    for day, limits in curtailed_days(month).items():
        if excess := largest_excess(draws, limits):
            for part in month.parts:
                if part.limits and (clause := _daily_clause(part)) is not None:
                    yield _line(part, excess, f"Overrun of a curtailment on {day}", clause)


def monthly_excess(billing: Billing, month: BookedMonth) -> Excess | None:
    limits = [
        (limit.period, limit.kwh_per_h)
        for part in month.parts
        for limit in part.limits
        if limit.kwh_per_h is not None and not judged_daily(part, limit)
    ]
    if not limits:
        return None
    return largest_excess(billing.draws(month.period), limits, _over_as_a_group(billing, month))


def judged_daily(part: BookedPart, limit: Limit) -> bool:
    return limit.cause == "curtailment" and _daily_clause(part) is not None


def curtailed_days(month: BookedMonth) -> dict[date, list[tuple[Period, int]]]:
    """The limits of the curtailments that are charged day by day."""
    days = defaultdict(list)
    for part in month.parts:
        for limit in part.limits:
            if limit.kwh_per_h is not None and judged_daily(part, limit):
                for day in days_in(limit.period):
                    if piece := limit.period.overlap(day_period(day)):
                        days[day].append((piece, limit.kwh_per_h))
    return days


def excess_figure(excess: Excess) -> Formula:
    drawn = figure("peak_kwh_per_h", excess.draw.kwh_per_h, "kWh/h")
    over = drawn - figure("limit_kwh_per_h", excess.limit_kwh_per_h, "kWh/h")
    return over.noting(peak_at=f"{excess.draw.start:%Y-%m-%dT%H:%M:%SZ}")


def _line(part: BookedPart, excess: Excess, name: str, clause: str) -> Line:
    formula = excess_figure(excess) * part.hours * part.penal_rate / 100
    return part.line(
        "overrun", f"{name}: {excess.draw.kwh_per_h} kWh/h {excess.draw}", formula, clause
    )


def _clause(billing: Billing, part: BookedPart, during: Limit) -> str:
    tariff = part.network.tariff
    clauses = [tariff.overrun.clause if tariff.overrun else None]
    if during.cause == "commissioning" and tariff.commissioning:
        clauses.append(tariff.commissioning.overrun_clause)
    if billing.pricing.contract.overrun_group and tariff.overrun:
        clauses.append(tariff.overrun.group_clause)
    return ", ".join(filter(None, clauses))


def _daily_clause(part: BookedPart) -> str | None:
    rule = part.network.tariff.interruptible
    return rule.daily_overrun_clause if rule else None


def _note_gaps(billing: Billing, month: BookedMonth, draws: list[Draw]) -> None:
    if all(limit.kwh_per_h is None and limit.restriction is None for limit in month.limits):
        return
    read = month.period.overlap(
        Period(month.period.start, billing.usage.last or month.period.start)
    )
    if read is None:
        return
    faults = billing.pricing.contract.during(MeterFault, read)
    faulty = sum(part.hours for fault in faults if (part := fault.period.overlap(read)))
    if faulty:
        billing.warn(
            f"the meter was faulty for {faulty} hours of {month.month:%Y-%m}: their power is not "
            "held against the capacity"
        )
    if (missing := read.hours - faulty - sum(draw.measured for draw in draws)) > 0:
        billing.warn(
            f"{missing} hours of {month.month:%Y-%m} were not measured one by one: only their "
            "mean power is held against the capacity"
        )


def _over_as_a_group(billing: Billing, month: BookedMonth) -> Callable[[Draw], bool]:
    """In a group, an hour counts only if all its points together drew more than they booked."""
    group = billing.pricing.contract.overrun_group
    if group is None:
        return lambda draw: True
    for part in month.parts:
        if part.network.tariff.overrun is None or part.network.tariff.overrun.group_clause is None:
            raise part.network.lacks("overrun_group")
    if not billing.peers:
        message = f"the overrun is judged alone: no other point of group {group!r} was given"
        billing.warn(message, provisional=True)
    drawn = []
    for peer in billing.peers:
        pricing = peer.pricing
        if (period := month.period.overlap(pricing.contract.period)) is None:
            continue
        factor = period_factor(pricing, peer.usage, period, billing.today)
        draws = draws_in(pricing.contract, peer.usage, period, factor.kwh_per_m3)
        drawn.append({draw.start: draw.kwh_per_h for draw in draws if draw.measured})
        if not (factor.final and peer.usage.covers(period)):
            message = f"the group's overrun awaits the readings or factor of {pricing.point}"
            billing.warn(message, provisional=True)
    points = [billing.pricing, *(peer.pricing for peer in billing.peers)]

    def counts(draw: Draw) -> bool:
        others = sum(hours.get(draw.start, 0) for hours in drawn) if draw.measured else 0
        booked = (p.booked_at(draw.start) for p in points if draw.start in p.contract.period)
        return draw.kwh_per_h + others > sum(booked)

    return counts
