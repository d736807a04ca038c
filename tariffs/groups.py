"""Which group a point qualifies for, and when it has outgrown its own."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from tariffs.calendar import (
    DAY,
    Period,
    add_months,
    by_month,
    day_start,
    gas_day,
    month_period,
    months_later,
)
from tariffs.contract import Booking, Network, Terms
from tariffs.factor import period_factor
from tariffs.power import draws_in
from tariffs.pricing import Choice, Pricing
from tariffs.rounding import half_up
from tariffs.table import Gas
from tariffs.tariff import SMALL_KWH_PER_H, Group
from tariffs.usage import Usage

_DAYS_A_YEAR = 365


class Customer(Struct, frozen=True, kw_only=True):
    """What is known of a point. What is not known rules no group out."""

    gas: Gas
    kwh_per_h: int | None = None
    m3_per_year: Decimal | None = None
    kwh_per_year: Decimal | None = None
    household: bool | None = None
    prepaid: bool | None = None


class GroupMove(Struct, frozen=True, kw_only=True):
    """The terms that the tariff imposes on a small point that kept drawing too much."""

    message: str
    terms: Terms
    booking: Booking
    hold_until: date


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


def customer_at(pricing: Pricing, at: datetime) -> Customer:
    contract = pricing.contract
    bookings = [booking for booking in contract.capacity if at in booking.period]
    # Bookings for a day or less come and go; qualification goes by what lasts.
    lasting = sum(b.kwh_per_h for b in bookings if b.product not in ("daily", "within-day"))
    return Customer(gas=contract.gas, kwh_per_h=lasting or None, household=contract.household)


def misfit_warning(choice: Choice, customer: Customer) -> str | None:
    reasons = misfits(choice.group, customer)
    if not reasons:
        return None
    better = _better(choice, customer)
    advice = f"; {' or '.join(better)} would fit" if better else ""
    return f"{choice} does not fit: {', and '.join(reasons)}{advice}"


def yearly_m3(usage: Usage, reading: datetime, least_days: int) -> Decimal | None:
    """The yearly quantity at a qualifying reading: 365 days of the mean daily use.

    The mean is taken since the reading nearest to twelve months before that is at least
    `least_days` old; with none so old, since the first.
    """
    if usage.first is None:
        return None
    read = [at for at, _ in usage.measured_totals(Period(usage.first, reading)) if at < reading]
    old_enough = [at for at in read if Period(at, reading).days >= least_days] or read[:1]
    a_year_before = months_later(reading, -12)
    since = min(old_enough, key=lambda at: abs(at - a_year_before), default=reading)
    period = Period(since, reading)
    return half_up(usage.volume_m3(period) * _DAYS_A_YEAR / period.days) if period.days else None


def review_quantity(pricing: Pricing, usage: Usage, today: date) -> str | None:
    """Whether the last index, taken as a qualifying reading, would put the point in another group."""
    first, last = usage.first, usage.last
    if first is None or last is None or first == last:
        return None
    warnings = []
    for choice in pricing.choices_at(last):
        rule = choice.tariff.yearly_quantity
        if rule and (quantity := yearly_m3(usage, last, rule.least_days)) is not None:
            year = Period(max(first, last - _DAYS_A_YEAR * DAY), last)
            factor = period_factor(pricing, usage, year, today).kwh_per_m3
            warnings.append(quantity_warning(pricing, choice, last, quantity, factor))
    return "; ".join(filter(None, warnings)) or None


def quantity_warning(
    pricing: Pricing, choice: Choice, at: datetime, m3_per_year: Decimal, factor: Decimal
) -> str | None:
    known = customer_at(pricing, at)
    if misfits(choice.group, known):
        return None  # said already, for a weightier reason
    yearly = replace(known, m3_per_year=m3_per_year, kwh_per_year=half_up(m3_per_year * factor))
    return misfit_warning(choice, yearly)


def review_group(pricing: Pricing, usage: Usage, today: date) -> GroupMove | None:
    """Looks at every ended month of the usage; says nothing once the terms have been moved."""
    first, last = usage.first, usage.last
    if first is None or last is None:
        return None
    over: list[tuple[date, int]] = []
    move = None
    for month, read in by_month(Period(first, last)):
        period = read.overlap(pricing.contract.period)
        if period is None or read.end != month_period(month).end:
            continue
        mover = _mover(pricing, pricing.last_change(period))
        if mover is None or mover.tariff.move is None:
            over, move = [], None
            continue
        factor = period_factor(pricing, usage, period, today).kwh_per_m3
        draws = draws_in(pricing.contract, usage, period, factor)
        peak = max((draw.kwh_per_h for draw in draws if draw.measured), default=0)
        over = [*over, (month, peak)] if peak > SMALL_KWH_PER_H else []
        if move is None and len(over) >= mover.tariff.move.after_months:
            move = _move(pricing, mover, over)
    if move is None or move.terms.start not in pricing.contract.period:
        return None
    moved = any(
        t.start >= move.terms.start and not _mover(pricing, t.start) for t in pricing.contract.terms
    )
    return None if moved else move


def _mover(pricing: Pricing, at: datetime) -> Choice | None:
    """The small group in force, if its tariff moves points out of it."""
    choices = pricing.choices_at(at)
    return next(
        (c for c in choices if c.tariff.move and c.group.small and not c.group.prepaid), None
    )


def _move(pricing: Pricing, mover: Choice, over: list[tuple[date, int]]) -> GroupMove:
    rule, contract = mover.tariff.move, pricing.contract
    assert rule is not None
    start = day_start(add_months(over[-1][0], 1))
    kwh_per_h = max(contract.declared_kwh_per_h or 0, rule.kwh_per_h)
    customer = Customer(gas=contract.gas, kwh_per_h=kwh_per_h)
    terms = replace(contract.terms_at(start), start=start)
    network, price = pricing.network_at(start), pricing.sale_at(start)
    groups = []
    if terms.network and network and (names := _better(network, customer)):
        terms = replace(terms, network=Network(tariff=terms.network.tariff, group=names[0]))
        groups.append(f"{network.tariff.id} {names[0]}")
    if price and price.choice and (names := _better(price.choice, customer)):
        terms = replace(terms, sale=replace(price.sale, group=names[0]))
        groups.append(f"{price.choice.tariff.id} {names[0]}")
    hold_until = add_months(gas_day(start), rule.hold_months)
    peaks = " and ".join(f"{peak} kWh/h in {month:%Y-%m}" for month, peak in over)
    message = (
        f"the point drew {peaks}, over {SMALL_KWH_PER_H} kWh/h. Under {mover.tariff.id} pt "
        f"{rule.clause} it is billed from {gas_day(start)} in {' and '.join(groups)} with a "
        f"capacity of {kwh_per_h} kWh/h, until at least {hold_until}: add these terms and "
        "this booking"
    )
    booking = Booking(kwh_per_h=kwh_per_h, start=start)
    return GroupMove(message=message, terms=terms, booking=booking, hold_until=hold_until)


def _better(choice: Choice, customer: Customer) -> list[str]:
    """The groups that fit, among those with the same kind of meter and the same direction."""
    group = choice.group
    alike = {n: g for n, g in choice.tariff.groups.items() if g.entry == group.entry}
    prepaid = group.prepaid and (customer.kwh_per_h or 0) <= SMALL_KWH_PER_H
    return qualifying(alike, replace(customer, prepaid=prepaid))
