"""The standing doubts about a point's terms, which a gateway raises as alarms."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime

from tariffs.calendar import HOUR, Period, add_months, day_start
from tariffs.errors import RatingError
from tariffs.group_move import mover_at, review_group
from tariffs.groups import (
    customer_at,
    declared_warnings,
    misfit_warning,
    qualifying_reading,
    review_quantity,
)
from tariffs.pricing import Pricing
from tariffs.statement_warnings import price_warnings
from tariffs.usage import Usage

NAMES = ("group-move", "group-misfit", "price-suspect")
_MONTHS_BACK = 14  # a move holds for twelve months, and two months lead to it


def review_needs(pricing: Pricing, today: date) -> Period | None:
    """The indexes that `reviews` looks at. It changes once a month; None if it needs none."""
    at, month = _in_force(pricing, today), today.replace(day=1)
    if at is None:
        return None
    starts = [add_months(month, -_MONTHS_BACK)] if mover_at(pricing, at) else []
    reading = qualifying_reading(pricing, today)
    if reading and any(c.tariff.yearly_quantity and c.group.small for c in pricing.choices_at(at)):
        starts.append(add_months(reading, -13))
    if not starts:
        return None
    return Period(day_start(min(starts)), day_start(month)).overlap(pricing.contract.period)


def reviews(pricing: Pricing, usage: Usage | None, today: date) -> dict[str, str]:
    """The alarms that stand today, by name, each with its message."""
    at = _in_force(pricing, today)
    if at is None:
        return {}
    found = {"price-suspect": "; ".join(price_warnings(pricing, Period(at, at + HOUR)))}
    misfits: list[str] = []
    # Without a factor nothing can be judged in kWh, and the statements already say what is missing.
    with suppress(RatingError):
        misfits.extend(_misfits(pricing, usage, at, today))
    found["group-misfit"] = "; ".join(dict.fromkeys(misfits))
    needed = review_needs(pricing, today)
    with suppress(RatingError):
        if usage and needed and (move := review_group(pricing, usage, today, needed)):
            found["group-move"] = move.message
    return {name: message for name, message in found.items() if message}


def _in_force(pricing: Pricing, today: date) -> datetime | None:
    """Terms that are yet to start are judged as they will start."""
    at = max(day_start(today), pricing.contract.start)
    return at if at in pricing.contract.period else None


def _misfits(pricing: Pricing, usage: Usage | None, at: datetime, today: date) -> Iterator[str]:
    customer = customer_at(pricing, at)
    yield from filter(None, (misfit_warning(c, customer) for c in pricing.choices_at(at)))
    if qualifying_reading(pricing, today) is None:
        yield from declared_warnings(pricing, at)
    elif usage:
        yield from review_quantity(pricing, usage, today)
