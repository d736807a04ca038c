"""The move out of the small groups, for a point that keeps drawing more than they allow."""

import json
from collections.abc import Iterator
from datetime import date, datetime

from msgspec import Struct
from msgspec.structs import asdict, replace

from tariffs.calendar import (
    FOREVER,
    Period,
    add_months,
    by_month,
    day_start,
    gas_day,
    month_period,
)
from tariffs.contract import Booking, Terms
from tariffs.factor import period_factor
from tariffs.groups import Customer, fitting
from tariffs.power import draws_in
from tariffs.pricing import Choice, Pricing
from tariffs.tariff import SMALL_KWH_PER_H
from tariffs.usage import Usage

_EVER = Period(day_start(date(1900, 1, 1)), FOREVER)


class GroupMove(Struct, frozen=True, kw_only=True):
    """The terms that the tariff imposes. `message` ends with them as a site file has them."""

    message: str
    terms: Terms
    booking: Booking
    hold_until: date


def mover_at(pricing: Pricing, at: datetime) -> Choice | None:
    """The small group in force, if its tariff moves points out of it."""
    choices = pricing.choices_at(at)
    return next(
        (c for c in choices if c.tariff.move and c.group.small and not c.group.prepaid), None
    )


def monthly_peaks(
    pricing: Pricing, usage: Usage, period: Period, today: date
) -> Iterator[tuple[date, Choice | None, int]]:
    """Each month, the group that it could be moved from, and then its highest measured hour."""
    for month, part in by_month(period):
        if (mover := mover_at(pricing, pricing.last_change(part))) is None:
            yield month, None, 0
            continue
        factor = period_factor(pricing, usage, part, today).kwh_per_m3
        draws = draws_in(pricing.contract, usage, part, factor)
        yield month, mover, max((draw.kwh_per_h for draw in draws if draw.measured), default=0)


def review_group(
    pricing: Pricing, usage: Usage, today: date, within: Period = _EVER
) -> GroupMove | None:
    """Looks at the months that were read to their end; says nothing once the terms have moved."""
    first, last, contract = usage.first, usage.last, pricing.contract
    read = first and last and Period(first, last).overlap(within)
    if not read or (period := read.overlap(contract.period)) is None:
        return None
    over: list[tuple[date, int]] = []
    move = None
    for month, mover, peak in monthly_peaks(pricing, usage, period, today):
        if mover is None or mover.tariff.move is None:
            over, move = [], None
        elif month_period(month).end <= period.end:
            over = [*over, (month, peak)] if peak > SMALL_KWH_PER_H else []
            if move is None and len(over) >= mover.tariff.move.after_months:
                move = _move(pricing, mover, over)
    if move is None or move.terms.start not in contract.period:
        return None
    later = [terms.start for terms in contract.terms if terms.start >= move.terms.start]
    return move if all(mover_at(pricing, at) for at in later) else None


def _move(pricing: Pricing, mover: Choice, over: list[tuple[date, int]]) -> GroupMove:
    rule, contract = mover.tariff.move, pricing.contract
    assert rule is not None
    start = day_start(add_months(over[-1][0], 1))
    kwh_per_h = max(contract.declared_kwh_per_h or 0, rule.kwh_per_h)
    customer = Customer(gas=contract.gas, kwh_per_h=kwh_per_h)
    terms = replace(contract.terms_at(start), start=start)
    network, price = pricing.network_at(start), pricing.sale_at(start)
    if terms.network and network and (names := fitting(network, customer)):
        terms = replace(terms, network=replace(terms.network, group=names[0]))
    if price and price.choice and (names := fitting(price.choice, customer)):
        terms = replace(terms, sale=replace(price.sale, group=names[0]))
    day = gas_day(start)
    hold_until = add_months(day, rule.hold_months)
    peaks = " and ".join(f"{peak} kWh/h in {month:%Y-%m}" for month, peak in over)
    message = (
        f"the point drew {peaks}, over {SMALL_KWH_PER_H} kWh/h. Under {mover.tariff.id} pt "
        f"{rule.clause} it leaves {mover.name} on {day}, until at least {hold_until}. "
        f"Add to its terms: {_as_toml(terms)} and make its capacity: "
        f"{{ kwh_per_h = {kwh_per_h}, from = {day} }}"
    )
    booking = Booking(kwh_per_h=kwh_per_h, start=start)
    return GroupMove(message=message, terms=terms, booking=booking, hold_until=hold_until)


def _as_toml(value: object) -> str:
    if isinstance(value, Struct):
        stated = {key: each for key, each in asdict(value).items() if each not in (None, "exempt")}
        pairs = (f"{'from' if k == 'start' else k} = {_as_toml(v)}" for k, v in stated.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, datetime):
        return str(gas_day(value))
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:f}"
