"""Bookings and curtailments that go against the tariff's conditions, though they can be priced."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise

from tariffs.calendar import (
    DAY,
    Period,
    add_months,
    day_period,
    day_start,
    days_in,
    gas_day,
    gas_year,
    months_later,
    wall_text,
)
from tariffs.contract import Booking
from tariffs.events import Curtailment
from tariffs.group_move import mover_at
from tariffs.limits import binding
from tariffs.pricing import Pricing

Finding = tuple[str, str]


def booking_warnings(pricing: Pricing) -> Iterator[Finding]:
    for number, booking in enumerate(pricing.contract.capacity):
        for check in (_shape, _connection, _commissioning, _one_level, _level):
            yield from ((f"capacity[{number}]", text) for text in check(pricing, booking))
    yield from (("capacity", text) for text in broken_holds(pricing, pricing.contract.period))
    for number, event in enumerate(pricing.contract.events):
        if isinstance(event, Curtailment):
            yield from ((f"events[{number}]", text) for text in _curtailment(pricing, event))


def broken_holds(pricing: Pricing, period: Period) -> Iterator[str]:
    """Changes in the period that end a lowered capacity, or a move of group, too soon."""
    yield from _lowered_capacity(pricing, period)
    yield from _moved_back(pricing, period)


def _lowered_capacity(pricing: Pricing, period: Period) -> Iterator[str]:
    steps: dict[datetime, int] = defaultdict(int)
    for booking in pricing.contract.capacity:
        if booking.product == "annual":
            steps[booking.period.start] += booking.kwh_per_h
            steps[booking.period.end] -= booking.kwh_per_h
    booked = 0
    lowered: datetime | None = None
    for at, step in sorted(each for each in steps.items() if each[1]):
        booked += step
        for choice in pricing.choices_at(at) if lowered and booked and at in period else []:
            rule = choice.tariff.lowered_capacity
            if rule and lowered and at < (held := months_later(lowered, rule.months)):
                yield (
                    f"the capacity changes on {wall_text(at)}, but it was lowered on "
                    f"{wall_text(lowered)}, which holds until {wall_text(held)} "
                    f"({choice.tariff.id} pt {rule.clause})"
                )
                break
        lowered = at if step < 0 < booked else None


def _moved_back(pricing: Pricing, period: Period) -> Iterator[str]:
    moved = None
    for before, at in pairwise(terms.start for terms in pricing.contract.terms):
        if mover_at(pricing, before) and not pricing.small_at(at):
            moved = at
        elif moved and (small := mover_at(pricing, at)) and (rule := small.tariff.move):
            if at in period and at < (held := months_later(moved, rule.hold_months)):
                yield (
                    f"the point is back in {small} on {wall_text(at)}, but a move out of it for "
                    f"drawing too much holds until {wall_text(held)} (pt {rule.clause})"
                )
            moved = None


def _shape(_: Pricing, booking: Booking) -> Iterator[str]:
    period = booking.period
    first, until = gas_day(period.start), gas_day(period.end)
    whole_days = period == Period(day_start(first), day_start(until))
    whole_months = whole_days and first.day == until.day == 1
    fits, shape = {
        "quarterly": (whole_months and first.month % 3 == until.month % 3 == 1, "whole quarters"),
        "monthly": (whole_months, "whole gas months"),
        "daily": (whole_days, "whole gas days"),
        "within-day": (day_period(first).covers(period), "hours of one gas day"),
        "short-term": (period.end < months_later(period.start, 12), "less than a year"),
    }.get(booking.product, (True, ""))
    if not fits:
        yield f"a {booking.product} booking is for {shape}: check `from` and `until`"


def _connection(pricing: Pricing, booking: Booking) -> Iterator[str]:
    most = pricing.contract.connection_kwh_per_h
    if most and (booked := pricing.booked_at(booking.start)) > most:
        yield f"{booked} kWh/h is booked, more than the connection's {most} kWh/h"


def _commissioning(pricing: Pricing, booking: Booking) -> Iterator[str]:
    network = pricing.network_at(booking.start)
    rule = network.tariff.commissioning if network else None
    if booking.product != "commissioning" or network is None or rule is None:
        return
    months = rule.longest_months
    if months and booking.period.end > months_later(booking.start, months):
        yield f"{network.tariff.id} allows {months} months of commissioning, unless it agreed more"
    if rule.ceiling == "connection" and not pricing.contract.connection_kwh_per_h:
        yield "give the point's connection_kwh_per_h: without it no overrun can be told"


def _one_level(pricing: Pricing, booking: Booking) -> Iterator[str]:
    alongside = (b for b in pricing.contract.capacity if b.period.overlap(booking.period))
    if booking.level and any(b.level and b.level < booking.level for b in alongside):
        yield "another interruptible booking has another level, but a point can have only one"


def _level(pricing: Pricing, booking: Booking) -> Iterator[str]:
    """The operator may curtail only so long at a time, and so much in a gas year."""
    network = pricing.network_at(booking.start)
    rule = network.tariff.interruptible if network else None
    if not (network and rule and booking.level and booking.level <= len(rule.levels)):
        return
    level = rule.levels[booking.level - 1]
    clause = f"({network.tariff.id} pt {rule.levels_clause})"
    days: set[date] = set()
    for event in pricing.contract.during(Curtailment, booking.period):
        if event.until and (period := event.period.overlap(booking.period)):
            days.update(days_in(period))
    by_year: dict[date, int] = defaultdict(int)
    running = 0
    for day in sorted(days):
        by_year[gas_year(day)] += 1
        running = running + 1 if day - DAY in days else 1
        if running == level.longest_days + 1:
            yield f"on {day} a curtailment passes the {level.longest_days} days allowed {clause}"
    for year, count in by_year.items():
        if count > level.days_per_year:
            yield (
                f"{count} days are curtailed from {year} until {add_months(year, 12)}, more than "
                f"the {level.days_per_year} allowed {clause}"
            )


def _curtailment(pricing: Pricing, event: Curtailment) -> Iterator[str]:
    bookings = [b for b in pricing.contract.capacity if b.period.overlap(event.period)]
    network = pricing.network_at(event.start)
    if all(booking.firmness == "firm" for booking in bookings):
        yield 'no interruptible booking is there to curtail: did you mean kind = "restriction"?'
    elif network and (rule := network.tariff.interruptible) and not binding(event, network):
        yield (
            "it was not announced in time, so gas taken during it is no overrun "
            f"({network.tariff.id} pt {rule.notice_clause})"
        )
