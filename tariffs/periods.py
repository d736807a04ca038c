"""The periods that get a statement: every month, and those that settle several."""

from datetime import date, datetime

from tariffs.calendar import Period, add_months, day_start, gas_month, month_period, months_in
from tariffs.pricing import Pricing


def billing_months(pricing: Pricing, month: date) -> int:
    """How many months the settling period has, under the terms with which this month ends."""
    contract = pricing.contract
    if contract.billing_months:
        return contract.billing_months
    inside = month_period(month).overlap(contract.period) or month_period(month)
    choices = pricing.choices_at(pricing.last_change(inside))
    return min((c.group.billing_months for c in choices if c.group.billing_months), default=1)


def settling_period(pricing: Pricing, month: date) -> Period:
    """The one that holds the month. A change in the way of billing ends one early."""
    contract = pricing.contract
    count = billing_months(pricing, month)
    first = add_months(month, -((month.month - year_starts(pricing)) % count))

    def alike(other: date) -> bool:
        in_force = month_period(other).overlap(contract.period) is not None
        in_cycle = first <= other < add_months(first, count)
        return in_cycle and in_force and billing_months(pricing, other) == count

    start, end = month, add_months(month, 1)
    while alike(add_months(start, -1)):
        start = add_months(start, -1)
    while alike(end):
        end = add_months(end, 1)
    return Period(day_start(start), day_start(end))


def billing_periods(pricing: Pricing, through: datetime) -> list[Period]:
    """Each month that has begun, and each longer settling period once it has ended."""
    contract = pricing.contract
    periods = []
    settling = None
    for month in months_in(contract.period):
        if max(day_start(month), contract.start) > through:
            break
        period = month_period(month)
        periods.append(period)
        if settling is None or settling.end <= period.start:
            settling = settling_period(pricing, month)
        if settling != period and settling.end == period.end <= through:
            periods.append(settling)
    return periods


def is_interim(pricing: Pricing, period: Period) -> bool:
    """A month, or part of one, that a longer period will settle."""
    month = gas_month(period.start)
    return month_period(month).covers(period) and not month_period(month).covers(
        settling_period(pricing, month)
    )


def year_starts(pricing: Pricing) -> int:
    """The number of the month with which each billing year begins."""
    return pricing.contract.billing_year_starts or gas_month(pricing.contract.start).month
