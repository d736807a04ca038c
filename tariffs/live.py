"""The rating rules in the small pieces that a running gateway needs between statements."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import HOUR, Period, by_month, day_period, gas_day, gas_month, month_period
from tariffs.charges.billing import Billing, PrepaidFactors
from tariffs.charges.capacity import capacity_lines
from tariffs.charges.commissioning import bookings_in_force
from tariffs.charges.month import BookedMonth, BookedPart, booked_month
from tariffs.charges.network import carries_gas, monthly_fee_lines
from tariffs.charges.overrun import curtailed_days, judged_daily, monthly_excess
from tariffs.charges.restrictions import breach, breach_limit
from tariffs.charges.sale import subscription_lines
from tariffs.factor import Factor, factor_before, period_factor
from tariffs.limits import Cause, Limit, booked_hours, breachable
from tariffs.power import hour_power, largest_excess
from tariffs.pricing import NETWORK_SIDES, Pricing
from tariffs.rounding import to_grosz
from tariffs.statement import total
from tariffs.taken import Taken
from tariffs.usage import Usage
from tariffs.vat import vat_totals

__all__ = [
    "Capacity",
    "Factor",
    "capacity_at",
    "charged_excess",
    "day_energy",
    "factor_before",
    "fixed_fees",
    "gross_price",
    "hour_power",
    "month_factor",
]


class Capacity(Struct, frozen=True):
    """The most that an hour may draw, and the net price of each kWh/h above it."""

    kwh_per_h: int
    cause: Cause
    pln_per_kwh_per_h: Decimal

    def added_pln(self, power_kwh_per_h: int, charged_excess_kwh_per_h: int = 0) -> Decimal:
        """What an hour at this power adds to the month: nothing, under an earlier peak."""
        excess = max(power_kwh_per_h - self.kwh_per_h, charged_excess_kwh_per_h)
        before = to_grosz(charged_excess_kwh_per_h * self.pln_per_kwh_per_h)
        return to_grosz(excess * self.pln_per_kwh_per_h) - before


def month_factor(pricing: Pricing, month: date, today: date, usage: Usage | None = None) -> Factor:
    """That of the month's statement. A point with an analyser needs its `usage`."""
    return period_factor(pricing, usage or Usage({}), _in_force(pricing, month), today)


def day_energy(
    pricing: Pricing, usage: Usage, day: date, factor: Decimal, prepaid_factors: PrepaidFactors = ()
) -> Decimal:
    """The month's rounded running total less the day before's, so days add up to their month."""
    month = _in_force(pricing, day.replace(day=1))
    period = day_period(day).overlap(month)
    if period is None:
        return Decimal(0)
    billing = Billing(pricing, usage, month, day, Taken(usage, month), factor, prepaid_factors)
    before, through = (
        sum((each.energy_kwh for each in billing.portions_in(Period(month.start, at))), Decimal(0))
        for at in (period.start, period.end)
    )
    return through - before


def capacity_at(
    pricing: Pricing, hour_start: datetime, usage: Usage | None = None, today: date | None = None
) -> Capacity | None:
    """None where no power can be charged for.

    The `usage` of `usage_needed` tells the capacity that follows commissioning with no booking.
    """
    period = _in_force(pricing, gas_month(hour_start))
    bookings = pricing.contract.capacity
    if usage is not None:
        billing = _billing(pricing, usage, period, today or gas_day(hour_start))
        bookings = tuple(bookings_in_force(billing))
    found = [
        capacity
        for side in NETWORK_SIDES
        if (
            capacity := _capacity(
                booked_month(pricing, bookings, gas_month(hour_start), period, side), hour_start
            )
        )
    ]
    if not found:
        return None
    price = sum((capacity.pln_per_kwh_per_h for capacity in found), Decimal(0))
    return Capacity(found[0].kwh_per_h, found[0].cause, price)


def charged_excess(pricing: Pricing, usage: Usage, hour_start: datetime, today: date) -> int:
    """The excess already charged for, in the month, day or restriction that judges this hour."""
    period = _in_force(pricing, gas_month(hour_start))
    billing = _billing(pricing, usage, period, today)
    bookings = bookings_in_force(billing)
    month = booked_month(pricing, bookings, gas_month(hour_start), period, "network")
    if not (found := _limits_in_hour(month, hour_start)):
        return 0
    part, limit = found[0]
    if limit.restriction is not None:
        excess = breach(billing, month, limit.restriction, part.network)
    elif judged_daily(part, limit):
        limits = curtailed_days(month).get(gas_day(hour_start), [])
        excess = largest_excess(billing.draws(period), limits)
    else:
        excess = monthly_excess(billing, month)
    return excess.kwh_per_h if excess else 0


def gross_price(pricing: Pricing, at: datetime) -> Decimal:
    """The złoty that one more kWh costs, VAT included, unrounded."""
    price = pricing.sale_at(at)
    net_gr = price.gr_per_kwh if price else Decimal(0)
    for side in NETWORK_SIDES:
        network = pricing.charged_at(at, side)
        if (
            network
            and "variable" not in network.group.without
            and carries_gas(pricing.contract, at)
        ):
            net_gr += network.rate("variable_gr_per_kwh")
    return net_gr / 100 * (1 + pricing.vat_at(at) / 100)


def fixed_fees(pricing: Pricing, period: Period) -> Decimal:
    """The gross złoty that a period costs if no gas is taken: subscription and fixed charges."""
    in_force = period.overlap(pricing.contract.period)
    if in_force is None:
        return total([])
    unread = Usage({})
    billing = Billing(pricing, unread, in_force, date.min, Taken(unread, in_force), Decimal(0))
    lines = list(subscription_lines(pricing, in_force))
    for side in NETWORK_SIDES:
        for part in pricing.network_parts(in_force, side):
            lines += monthly_fee_lines(part)
        for name, month_part in by_month(in_force):
            month = booked_month(pricing, pricing.contract.capacity, name, month_part, side)
            lines += capacity_lines(billing, month)
    totals = vat_totals(lines, pricing.contract.vat_per_line)
    return total(each.net_pln + each.vat_pln for each in totals)


def _in_force(pricing: Pricing, month: date) -> Period:
    return month_period(month).overlap(pricing.contract.period) or month_period(month)


def _billing(pricing: Pricing, usage: Usage, period: Period, today: date) -> Billing:
    factor = period_factor(pricing, usage, period, today).kwh_per_m3
    return Billing(pricing, usage, period, today, Taken(usage, period), factor)


def _limits_in_hour(month: BookedMonth, start: datetime) -> list[tuple[BookedPart, Limit]]:
    hour = Period(start, start + HOUR)
    return [(p, limit) for p in month.parts for limit in p.limits if limit.period.overlap(hour)]


def _capacity(month: BookedMonth, hour_start: datetime) -> Capacity | None:
    """An hour in which the limit changes is held to the highest, as on the statement."""
    found = _limits_in_hour(month, hour_start)
    capacities = [capacity for each in found if (capacity := _priced(month, *each))]
    if len(capacities) < len(found) or len({limit.restriction for _, limit in found}) != 1:
        return None
    return max(capacities, key=lambda capacity: capacity.kwh_per_h)


def _priced(month: BookedMonth, part: BookedPart, limit: Limit) -> Capacity | None:
    allowed, cause, event = limit.kwh_per_h, limit.cause, limit.restriction
    hours = [booked_hours(each.limits) for each in month.parts]
    if event and not limit.waived and breachable(event, part.network):
        allowed, cause = breach_limit(limit, event, part.network), "restriction"
        rule = part.network.tariff.restrictions
        if rule and rule.breach_hours == "restriction":
            overlaps = (each.period.overlap(event.period) for each in month.parts)
            hours = [overlap.hours if overlap else 0 for overlap in overlaps]
    if allowed is None:
        return None
    rates = (each.penal_rate * count / 100 for each, count in zip(month.parts, hours, strict=True))
    return Capacity(allowed, cause, sum((rate.rounded(12) for rate in rates), Decimal(0)))
