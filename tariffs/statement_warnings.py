"""What a reader of a statement should know before trusting it."""

from collections.abc import Iterator

from tariffs.booking_checks import broken_holds
from tariffs.calendar import FOREVER, HOUR, Period, day_start, wall_text
from tariffs.events import Allocation, BillingAllocation, ChargeWaiver
from tariffs.factor import Factor
from tariffs.group_move import mover_at
from tariffs.groups import (
    a_years_worth,
    customer_at,
    lasting_bookings,
    misfit_warning,
    quantity_warning,
)
from tariffs.power import draws_in
from tariffs.pricing import Choice, Pricing
from tariffs.statement import Statement
from tariffs.tariff import SMALL_KWH_PER_H
from tariffs.usage import Usage

_LEAST_PRICE_GR, _MOST_PRICE_GR = 3, 150


def statement_warnings(
    pricing: Pricing, usage: Usage, asked: Period, statement: Statement, factor: Factor
) -> Iterator[str]:
    period = Period(statement.billed_from, statement.billed_until)
    if period.start > max(asked.start, pricing.contract.start):
        yield f"the readings begin at {wall_text(period.start)}: nothing before that is billed"
    yield from _meters(usage, period)
    if factor.awaited:
        months = ", ".join(f"{month:%Y-%m}" for month in factor.awaited)
        yield f"the heat of combustion for {months} is awaited in the monthly file"
    if pricing.contract.analyser and not factor.analysed and statement.volume_m3:
        yield "the analyser gave no heat of combustion, so the published one is used"
    yield from _left_out(pricing, period)
    yield from terms_warnings(pricing, period)
    yield from broken_holds(pricing, period)
    yield from _outgrown(pricing, usage, period, factor)
    yield from price_warnings(pricing, period)
    at = pricing.last_change(period)
    for choice in pricing.choices_at(at):
        rule = choice.tariff.yearly_quantity
        if rule and period.days >= rule.least_days and statement.use == "actual":
            yearly = a_years_worth(statement.volume_m3, period, rule)
            if warning := quantity_warning(pricing, choice, at, yearly, factor.kwh_per_m3):
                yield warning


def terms_warnings(pricing: Pricing, period: Period) -> Iterator[str]:
    """A tariff used outside its dates, or a group that does not fit."""
    edges = [
        at for b in lasting_bookings(pricing.contract) for at in (b.period.start, b.period.end)
    ]
    # Terms with no end outlast every tariff, so only their start is held against its dates.
    dated = Period(period.start, period.start + HOUR) if period.end == FOREVER else period
    for stretch in pricing.changes(period):
        bundled = pricing.network_at(stretch.start, "bundled")
        customers = dict.fromkeys(customer_at(pricing, piece.start) for piece in stretch.cut(edges))
        for choice in [*pricing.choices_at(stretch.start), *filter(None, [bundled])]:
            if used := stretch.overlap(dated):
                yield from _dates(choice, used)
            yield from filter(None, (misfit_warning(choice, customer) for customer in customers))


def price_warnings(pricing: Pricing, period: Period) -> Iterator[str]:
    """A contract's own price that was typed in złoty for each kWh, or for each MWh."""
    for part in pricing.sale_parts(period):
        price = part.rates and part.rates.sale.price_gr_per_kwh
        if price and price < _LEAST_PRICE_GR:
            meant = f"for {price:f} zł/kWh write {(price * 100).normalize():f}"
            yield f"price_gr_per_kwh = {price:f} looks like złoty, but it is in grosze: {meant}"
        elif price and price > _MOST_PRICE_GR:
            meant = f"for {price:f} zł/MWh write {(price / 10).normalize():f}"
            yield f"price_gr_per_kwh = {price:f} looks too high, as it is in grosze: {meant}"


def _left_out(pricing: Pricing, period: Period) -> Iterator[str]:
    """Why the lines come to less than the indexes would."""
    for waiver in pricing.contract.during(ChargeWaiver, period):
        yield f"the network's charges are waived {waiver.period.overlap(period)}"
    shares = {allocation.share for allocation in pricing.contract.during(Allocation, period)}
    if shares:
        share = f"{min(shares):f}" + (f" to {max(shares):f}" if len(shares) > 1 else "")
        yield f"the point is shared: while allocations last, {share} of its gas and power is billed"
    if allocated := pricing.contract.during(BillingAllocation, period):
        days = Period(min(a.start for a in allocated), max(a.period.end for a in allocated))
        yield f"the point is shared: what the operator allocated {days} is billed, not the index"


def _outgrown(pricing: Pricing, usage: Usage, period: Period, factor: Factor) -> Iterator[str]:
    last = pricing.changes(period)[-1]
    mover = mover_at(pricing, last.start)
    if mover and (rule := mover.tariff.move):
        draws = draws_in(pricing.contract, usage, last, factor.kwh_per_m3)
        highest = max((d for d in draws if d.measured), key=lambda d: d.kwh_per_h, default=None)
        if highest and highest.kwh_per_h > SMALL_KWH_PER_H:
            yield (
                f"{highest.kwh_per_h} kWh/h was drawn {highest}: {rule.after_months} months "
                f"running over {SMALL_KWH_PER_H} kWh/h move a point out of {mover} "
                f"(pt {rule.clause})"
            )


def _dates(choice: Choice, period: Period) -> Iterator[str]:
    tariff = choice.tariff
    if tariff.start and period.start < day_start(tariff.start):
        yield f"{tariff.id} is used before {tariff.start}, when it was not yet in force"
    if tariff.until and period.end > day_start(tariff.until):
        yield f"{tariff.id} is used from {tariff.until} on, when it was no longer in force"


def _meters(usage: Usage, period: Period) -> Iterator[str]:
    for meter, rows in usage.meters.items():
        if not rows:
            yield f"meter {meter} has no index yet, so its gas is not in this statement"
        elif period.start < rows[0].at < period.end:
            yield f"meter {meter} counts only from its first index, at {wall_text(rows[0].at)}"
