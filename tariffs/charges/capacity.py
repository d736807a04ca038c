"""The fixed charge for booked capacity: one line for each booking and gas month."""

from collections.abc import Iterator
from functools import reduce
from operator import add

from tariffs.calendar import Period, day_period, days_in, month_period, months_later
from tariffs.charges.billing import Billing, hours_in
from tariffs.charges.commissioning import billed_capacity
from tariffs.charges.month import BookedMonth, BookedPart
from tariffs.contract import Booking
from tariffs.errors import RatingError
from tariffs.formula import Formula, figure
from tariffs.limits import booked_hours
from tariffs.pricing import Choice
from tariffs.rules import Interruptible, Product
from tariffs.statement import Line


def capacity_lines(billing: Billing, month: BookedMonth) -> Iterator[Line]:
    for part in month.parts:
        _check_booked(billing, month, part)
        for booking in month.bookings:
            if period := booking.period.overlap(part.period):
                yield _booking_line(billing, month, part, booking, period)


def product_of(booking: Booking, network: Choice) -> Product | None:
    """None for the products that are charged at the plain rate."""
    if booking.product in ("annual", "commissioning"):
        return None
    if product := network.tariff.product(booking):
        return product
    raise network.lacks(f'product = "{booking.product}"')


def interruptible_rule(booking: Booking, network: Choice) -> Interruptible | None:
    if booking.firmness == "firm":
        return None
    rule = network.tariff.interruptible
    unpriced = booking.firmness == "reverse-flow" and network.tariff.reverse_flow is None
    if rule is None or booking.firmness not in rule.firmness or unpriced:
        raise network.lacks(f'firmness = "{booking.firmness}"')
    return rule


def _check_booked(billing: Billing, month: BookedMonth, part: BookedPart) -> None:
    if not billing.pricing.contract.capacity:
        raise RatingError(
            f"point {billing.pricing.point} has no capacity, which {part.network} charges for: "
            "add capacity = [{ kwh_per_h = …, from = … }]"
        )
    if unbooked := part.period.hours - booked_hours(part.limits):
        billing.warn(
            f"nothing is booked for {unbooked} hours of {month.month:%Y-%m}: they carry no fixed "
            "charge and no overrun"
        )


def _booking_line(
    billing: Billing, month: BookedMonth, part: BookedPart, booking: Booking, period: Period
) -> Line:
    network, clauses = part.network, [part.network.clause]
    formula = month.rate_of(booking, part)
    kwh_per_h, time = booking.kwh_per_h, hours_in(period)
    if product := product_of(booking, network):
        formula *= _multiplier(product, booking, month)
        time = _time(product, month, period)
        clauses.append(product.clause)
    if booking.product == "commissioning":
        kwh_per_h, clause = billed_capacity(billing, month, network, booking)
        clauses.append(clause)
    formula = formula * figure("kwh_per_h", kwh_per_h, "kWh/h") * time
    if rule := interruptible_rule(booking, network):
        clauses.append(rule.clause)
        if d := _coefficient_d(rule, month, booking):
            formula *= d
    if booking.firmness == "reverse-flow" and (reverse := network.tariff.reverse_flow):
        formula *= figure("reverse_flow", reverse.multiplier)
        clauses.append(reverse.clause)
    firmness = "" if booking.firmness == "firm" else f", {booking.firmness}"
    text = f"Capacity, {network.name}: {booking.product}{firmness}"
    return part.line("network-fixed", text, formula / 100, ", ".join(filter(None, clauses)), period)


def _multiplier(product: Product, booking: Booking, month: BookedMonth) -> Formula:
    if product.by_month:
        return figure("multiplier", product.by_month[month.month.month - 1])
    reached = [
        step
        for step in product.by_length
        if months_later(booking.start, step.from_months) <= booking.period.end
    ]
    return figure("multiplier", max(reached, key=lambda step: step.from_months).multiplier)


def _time(product: Product, month: BookedMonth, period: Period) -> Formula:
    """A day costs a fixed part of the whole month, and an hour a fixed part of that."""
    if product.day_divisor is None:
        return hours_in(period)
    a_day = hours_in(month_period(month.month), "hours_in_month") / product.day_divisor
    if product.hour_divisor is not None:
        return a_day * hours_in(period) / product.hour_divisor
    days = [day_period(day) for day in days_in(period)]
    touched = Period(days[0].start, days[-1].end)
    whole = a_day * figure("days", len(days), "d")
    return whole if touched == period else whole * hours_in(period) / touched.hours


def _coefficient_d(rule: Interruptible, month: BookedMonth, booking: Booking) -> Formula | None:
    """D = (t − t0) / t, with t0 the hours actually curtailed. None if there were none."""
    limits = [limit for limit in month.limits if booking.period.covers(limit.period)]
    curtailed = [limit for limit in limits if limit.curtailed_kwh_per_h]
    if not curtailed:
        return None
    terms = []
    for number, limit in enumerate(curtailed, 1):
        term = hours_in(limit.period, f"curtailed_{number}_hours")
        if rule.proportional and limit.curtailed_kwh_per_h < limit.interruptible_kwh_per_h:
            cut = figure(f"curtailed_{number}_kwh_per_h", limit.curtailed_kwh_per_h)
            term = term * cut / figure("interruptible_kwh_per_h", limit.interruptible_kwh_per_h)
        terms.append(term)
    hours = figure("period_hours", booked_hours(limits), "h")
    d, least = (hours - reduce(add, terms)) / hours, figure("least_d", rule.least_d)
    return d if d.value >= least.value else least
