"""Bookings and curtailments that go against the tariff's conditions, though they can be priced."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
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
from tariffs.limits import binding
from tariffs.pricing import Pricing

Finding = tuple[str, str]


def booking_warnings(pricing: Pricing) -> Iterator[Finding]:
    for number, booking in enumerate(pricing.contract.capacity):
        for check in (_shape, _connection, _commissioning, _level):
            yield from ((f"capacity[{number}]", text) for text in check(pricing, booking))
    yield from (("capacity", text) for text in early_raises(pricing, pricing.contract.period))
    for number, event in enumerate(pricing.contract.events):
        if isinstance(event, Curtailment):
            yield from ((f"events[{number}]", text) for text in _curtailment(pricing, event))


def early_raises(pricing: Pricing, period: Period) -> Iterator[str]:
    """A lowered capacity is held for some months: raising it sooner undoes the lowering."""
    annual = [booking for booking in pricing.contract.capacity if booking.product == "annual"]
    edges = sorted({at for booking in annual for at in (booking.period.start, booking.period.end)})
    steps = [(at, sum(b.kwh_per_h for b in annual if at in b.period)) for at in edges]
    lowered = None
    for (_, before), (at, after) in pairwise(steps):
        if 0 < after < before:
            lowered = at
        elif after > before and lowered and at in period:
            for choice in pricing.choices_at(at):
                rule = choice.tariff.lowered_capacity
                if rule and at < (held := months_later(lowered, rule.months)):
                    yield (
                        f"the capacity was lowered on {wall_text(lowered)} and is raised on "
                        f"{wall_text(at)}, but {choice.tariff.id} pt {rule.clause} holds a "
                        f"lowered one until {wall_text(held)}"
                    )
                    break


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
    most, booked = pricing.contract.connection_kwh_per_h, pricing.booked_at(booking.start)
    if most and booked > most:
        yield f"{booked} kWh/h is booked, more than the connection's {most} kWh/h"


def _commissioning(pricing: Pricing, booking: Booking) -> Iterator[str]:
    network = pricing.network_at(booking.start)
    rule = network and network.tariff.commissioning
    if booking.product != "commissioning" or network is None or rule is None:
        return
    months = rule.longest_months
    if months and booking.period.end > months_later(booking.start, months):
        yield f"{network.tariff.id} allows {months} months of commissioning, unless it agreed more"
    if rule.ceiling == "connection" and not pricing.contract.connection_kwh_per_h:
        yield "give the point's connection_kwh_per_h: without it no overrun can be told"


def _level(pricing: Pricing, booking: Booking) -> Iterator[str]:
    """The operator may curtail only so long at a time, and so much in a gas year."""
    network = pricing.network_at(booking.start)
    rule = network and network.tariff.interruptible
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
