"""Restrictions: a rebate for one that was kept, a charge for one that was broken."""

from collections.abc import Iterator
from datetime import timedelta
from functools import reduce
from itertools import groupby
from operator import add

from tariffs.calendar import Period, by_month, month_period, wall_text
from tariffs.charges.billing import Billing, hours_in, line
from tariffs.charges.month import BookedMonth, BookedPart
from tariffs.charges.network import by_capacity
from tariffs.charges.overrun import excess_figure
from tariffs.events import Restriction
from tariffs.formula import Formula, figure
from tariffs.limits import Limit, breachable
from tariffs.power import Excess, largest_excess
from tariffs.pricing import Choice, Part
from tariffs.rules import Restrictions
from tariffs.statement import Line
from tariffs.tariff import SMALL_KWH_PER_H


def restriction_lines(billing: Billing, month: BookedMonth) -> Iterator[Line]:
    for event in billing.pricing.contract.during(Restriction, month.period):
        parts = [part for part in month.parts if _under(event, part.limits)]
        if not parts:
            continue
        network = parts[0].network
        if breachable(event, network) and (excess := breach(billing, month, event, network)):
            yield from _breach_lines(month, event, excess, _rule(network))
        elif _earns_rebate(billing, event, month.period, network):
            for part in parts:
                yield from _rebate_lines(month, part, event)


def breach(
    billing: Billing, month: BookedMonth, event: Restriction, network: Choice
) -> Excess | None:
    limits = [
        (limit.period, breach_limit(limit, event, network))
        for limit in _under(event, month.limits)
        if not limit.waived
    ]
    return largest_excess(billing.draws(month.period), limits)


def breach_limit(limit: Limit, event: Restriction, network: Choice) -> int:
    above_booked = _rule(network).breach_above == "booked"
    return limit.booked_kwh_per_h if above_booked else event.allowed_kwh_per_h


def monthly_fee_rebates(billing: Billing, part: Part[Choice]) -> Iterator[Line]:
    """A fee by the month falls in proportion to the depth and length of the restriction."""
    network = part.rates
    if network is None or by_capacity(network) or "fixed" in network.group.without:
        return
    fee = figure("fee_pln_per_month", network.rate("fixed_pln_per_month"), "zł")
    for month, month_part in by_month(part.period):
        for event in billing.pricing.contract.during(Restriction, month_part):
            period = event.period.overlap(month_part)
            assert period is not None
            booked = billing.pricing.booked_at(period.start) or SMALL_KWH_PER_H
            if booked <= event.allowed_kwh_per_h:
                continue
            if _earns_rebate(billing, event, month_part, network):
                capacity = figure("booked_kwh_per_h", booked, "kWh/h")
                depth = capacity - figure("allowed_kwh_per_h", event.allowed_kwh_per_h, "kWh/h")
                share = hours_in(period) / hours_in(month_period(month), "hours_in_month")
                yield line(
                    "restriction-rebate",
                    f"Restriction ({event.cause}) {period}",
                    -(fee * depth / capacity * share),
                    tariff=network.tariff.id,
                    clause=_clause(network, event),
                    period=period,
                    vat_percent=part.vat_percent,
                )


def _rule(network: Choice) -> Restrictions:
    if network.tariff.restrictions is None:
        raise network.lacks("a restriction")
    return network.tariff.restrictions


def _clause(network: Choice, event: Restriction) -> str:
    return _rule(network).cause_clauses.get(event.cause, _rule(network).clause)


def _under(event: Restriction, limits: list[Limit]) -> list[Limit]:
    """Where restrictions overlap, the deepest has the hours."""
    return [limit for limit in limits if limit.restriction is event]


def _earns_rebate(
    billing: Billing, event: Restriction, month_part: Period, network: Choice
) -> bool:
    rule = _rule(network)
    if event.period.end - event.start <= timedelta(minutes=rule.over_minutes.get(event.cause, 0)):
        return False
    if network.group.entry and event.cause in rule.exit_causes:
        return False
    draws = billing.draws(month_part)
    allowed: int | None = (
        None if event.cause in rule.rebate_if_exceeded else event.allowed_kwh_per_h
    )
    if event.cause == "low-pressure":
        # The texts deny it where the customer's own overrun brought the pressure down.
        allowed = billing.pricing.booked_at(event.start) or SMALL_KWH_PER_H
    if allowed is not None and (excess := largest_excess(draws, [(event.period, allowed)])):
        billing.warn(
            f"the restriction from {wall_text(event.start)} earns no rebate: "
            f"{excess.draw.kwh_per_h} kWh/h was drawn {excess.draw}"
        )
        return False
    return event.rebate


def _rebate_lines(month: BookedMonth, part: BookedPart, event: Restriction) -> Iterator[Line]:
    """What a curtailment has already taken off the fixed charge is not given back twice."""

    def booked(limit: Limit) -> tuple[int, Formula] | None:
        left = limit.booked_kwh_per_h - limit.curtailed_kwh_per_h
        if limit.restriction is not event or left <= event.allowed_kwh_per_h:
            return None
        return left, _rate_paid(month, part, limit)

    for key, alike in groupby(part.limits, key=booked):
        if key is None:
            continue
        left, rate = key
        capacity = figure("booked_kwh_per_h", left, "kWh/h")
        depth = capacity - figure("allowed_kwh_per_h", event.allowed_kwh_per_h, "kWh/h")
        for period in _joined([limit.period for limit in alike]):
            text, clause = f"Restriction ({event.cause}) {period}", _clause(part.network, event)
            formula = -(rate * depth * hours_in(period) / 100)
            yield part.line("restriction-rebate", text, formula, clause, period)


def _rate_paid(month: BookedMonth, part: BookedPart, limit: Limit) -> Formula:
    """The bookings' rates, weighted by their size: an auction's, or reverse flow's fraction."""
    bookings = [booking for booking in month.bookings if limit.period.start in booking.period]
    rates = [month.rate_of(booking, part) for booking in bookings]
    for place, booking in enumerate(bookings):
        if booking.firmness == "reverse-flow" and (reverse := part.network.tariff.reverse_flow):
            rates[place] *= figure("reverse_flow", reverse.multiplier)
    if all(rate == rates[0] for rate in rates):
        return rates[0]
    weighted = (
        Formula(rate.value, rate.text, {f"booking_{n}_{k}": v for k, v in rate.inputs.items()})
        * figure(f"booking_{n}_kwh_per_h", booking.kwh_per_h)
        for n, (rate, booking) in enumerate(zip(rates, bookings, strict=True), 1)
    )
    return reduce(add, weighted) / figure("all_kwh_per_h", limit.booked_kwh_per_h)


def _joined(periods: list[Period]) -> list[Period]:
    joined = periods[:1]
    for period in periods[1:]:
        start = joined.pop().start if joined[-1].end == period.start else period.start
        joined.append(Period(start, period.end))
    return joined


def _breach_lines(
    month: BookedMonth, event: Restriction, excess: Excess, rule: Restrictions
) -> Iterator[Line]:
    text = f"Restriction broken: {excess.draw.kwh_per_h} kWh/h {excess.draw}"
    for part in month.parts:
        period = part.period if rule.breach_hours == "period" else part.period.overlap(event.period)
        if period and part.limits:
            hours = part.hours if rule.breach_hours == "period" else hours_in(period)
            formula = excess_figure(excess) * hours * part.penal_rate / 100
            yield part.line("restriction-breach", text, formula, rule.breach_clause, period)
