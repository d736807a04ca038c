"""Which group a point qualifies for."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from tariffs.calendar import Period, add_months, day_start, months_later
from tariffs.contract import Booking, Contract
from tariffs.factor import period_factor
from tariffs.periods import year_starts
from tariffs.pricing import Choice, Pricing
from tariffs.rounding import half_up
from tariffs.rules import YearlyQuantity
from tariffs.table import Gas
from tariffs.tariff import SMALL_KWH_PER_H, Group
from tariffs.usage import Usage

DAYS_A_YEAR = 365


class Customer(Struct, frozen=True, kw_only=True):
    """What is known of a point. What is not known rules no group out."""

    gas: Gas
    kwh_per_h: int | None = None
    m3_per_year: Decimal | None = None
    kwh_per_year: Decimal | None = None
    household: bool | None = None
    prepaid: bool | None = None


def misfits(group: Group, customer: Customer) -> list[str]:
    reasons = []
    if group.gas not in (None, customer.gas):
        reasons.append(f"it is for gas {group.gas}, not {customer.gas}")
    for band, value, unit in (
        (group.kwh_per_h, customer.kwh_per_h, "kWh/h"),
        (group.m3_per_year, customer.m3_per_year, "m³ a year"),
        (group.kwh_per_year, customer.kwh_per_year, "kWh a year"),
    ):
        if band is not None and value is not None and value not in band:
            reasons.append(f"it is for {band} {unit}, not {value}")
    if None not in (group.household, customer.household) and group.household != customer.household:
        reasons.append("it is for households" if group.household else "it is not for households")
    if customer.prepaid is not None and group.prepaid != customer.prepaid:
        reasons.append(f"it is {'' if group.prepaid else 'not '}for prepaid meters")
    return reasons


def qualifying(groups: dict[str, Group], customer: Customer) -> list[str]:
    return [name for name, group in groups.items() if not misfits(group, customer)]


def lasting_bookings(contract: Contract) -> list[Booking]:
    """Bookings for a day or less come and go; qualification goes by what lasts."""
    return [b for b in contract.capacity if b.product not in ("daily", "within-day")]


def customer_at(pricing: Pricing, at: datetime) -> Customer:
    contract = pricing.contract
    booked = sum(b.kwh_per_h for b in lasting_bookings(contract) if at in b.period)
    return Customer(
        gas=contract.gas,
        kwh_per_h=booked or None,
        household=contract.household,
        prepaid=contract.is_prepaid or None,
    )


def misfit_warning(choice: Choice, customer: Customer) -> str | None:
    customer = _as_judged_by(choice, customer)
    reasons = misfits(choice.group, customer)
    if not reasons:
        return None
    better = fitting(choice, customer)
    advice = f"; {' or '.join(better)} would fit" if better else ""
    return f"{choice} does not fit: {', and '.join(reasons)}{advice}"


def _as_judged_by(choice: Choice, customer: Customer) -> Customer:
    """Prepayment counts only among the small groups of a tariff that has one for it."""
    offered = any(group.prepaid for group in choice.tariff.groups.values())
    return customer if offered and choice.group.small else replace(customer, prepaid=None)


def fitting(choice: Choice, customer: Customer) -> list[str]:
    """The groups that fit, among those with the same kind of meter and the same direction."""
    group = choice.group
    alike = {n: g for n, g in choice.tariff.groups.items() if g.entry == group.entry}
    prepaid = (
        bool(group.prepaid or customer.prepaid) and (customer.kwh_per_h or 0) <= SMALL_KWH_PER_H
    )
    small = customer.kwh_per_h is None and group.small
    names = qualifying(alike, replace(customer, prepaid=prepaid))
    return [name for name in names if alike[name].small or not small]


def qualifying_reading(pricing: Pricing, today: date) -> date | None:
    """The day on which the last billing year ended. None until the first one has."""
    day = add_months(today, -((today.month - year_starts(pricing)) % 12))
    return day if day_start(day) > pricing.contract.start else None


def yearly_m3(
    usage: Usage, reading: datetime, rule: YearlyQuantity, supplied_from: datetime
) -> Decimal | None:
    """The yearly quantity at a qualifying reading: 365 days of the mean daily use.

    The mean is taken since the reading nearest to twelve months before that is at least
    `least_days` old. A point supplied for less than a year is judged by all of its supply.
    """
    if Period(supplied_from, reading).days < DAYS_A_YEAR:
        since = supplied_from
    else:
        a_year_before = months_later(reading, -12)
        totals = usage.measured_totals(Period(months_later(reading, -13), reading))
        old_enough = (at for at, _ in totals if Period(at, reading).days >= rule.least_days)
        since = min(old_enough, key=lambda at: abs(at - a_year_before), default=reading)
    period = Period(since, reading)
    if not (period.days and usage.covers(period)):
        return None
    return a_years_worth(usage.volume_m3(period), period, rule)


def a_years_worth(volume_m3: Decimal, period: Period, rule: YearlyQuantity) -> Decimal:
    if rule.plain_difference and months_later(period.start, 12) == period.end:
        return volume_m3
    return half_up(volume_m3 * DAYS_A_YEAR / period.days)


def review_quantity(pricing: Pricing, usage: Usage, today: date) -> Iterator[str]:
    """Whether the last qualifying reading puts the point in another group than today's."""
    day, start, at = qualifying_reading(pricing, today), pricing.contract.start, day_start(today)
    if day is None:
        return
    reading = day_start(day)
    for choice in pricing.choices_at(at):
        rule = choice.tariff.yearly_quantity
        if rule and (quantity := yearly_m3(usage, reading, rule, start)) is not None:
            year = Period(max(start, months_later(reading, -12)), reading)
            factor = period_factor(pricing, usage, year, today).kwh_per_m3
            if warning := quantity_warning(pricing, choice, at, quantity, factor):
                yield f"by the year until {day}, {warning} (pt {rule.clause})"


def declared_warnings(pricing: Pricing, at: datetime) -> Iterator[str]:
    """Until its first qualifying reading, a point is judged by the quantity that it declared."""
    declared = pricing.contract.declared_m3_per_year
    newest = max(pricing.monthly, key=lambda value: value.month, default=None)
    factor = newest.factor if newest else None
    if declared is None:
        return
    for choice in pricing.choices_at(at):
        if warning := quantity_warning(pricing, choice, at, declared, factor):
            yield f"by the declared quantity, {warning}"


def quantity_warning(
    pricing: Pricing, choice: Choice, at: datetime, m3_per_year: Decimal, factor: Decimal | None
) -> str | None:
    known = customer_at(pricing, at)
    if misfit_warning(choice, known):
        return None  # said already, for a weightier reason
    kwh_per_year = factor and half_up(m3_per_year * factor)
    yearly = replace(known, m3_per_year=m3_per_year, kwh_per_year=kwh_per_year)
    return misfit_warning(choice, yearly)
