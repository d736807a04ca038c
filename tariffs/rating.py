"""The one rating function: indexes and terms in, a statement out."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from tariffs.calendar import Period, gas_day, gas_month, wall_text
from tariffs.charges.billing import Billing, Peer, PrepaidFactors
from tariffs.charges.commissioning import unfollowed
from tariffs.charges.lines import period_lines
from tariffs.contract import Contract
from tariffs.corrections import Correction, correction
from tariffs.errors import RatingError
from tariffs.estimates import Ladder, Need, history_for, years_back
from tariffs.events import Allocation, BillingAllocation, MeterFault, OneOff
from tariffs.factor import Factor, factor_rule, period_factor, weighted_mean
from tariffs.periods import billing_periods, is_interim, settling_period
from tariffs.pricing import Pricing
from tariffs.rounding import half_up
from tariffs.rules import MOST_YEARS_BACK
from tariffs.settlement import Issued, first_payment, settle
from tariffs.statement import Estimate, MeterIndexes, Statement, Use, charges_by_kind, total
from tariffs.statement_warnings import statement_warnings
from tariffs.taken import Taken
from tariffs.usage import Usage
from tariffs.vat import vat_totals

__all__ = [
    "Correction",
    "Issued",
    "Peer",
    "Pricing",
    "billing_periods",
    "correction",
    "peers_of",
    "rate",
    "usage_needed",
]


def rate(
    pricing: Pricing,
    usage: Usage,
    period: Period,
    today: date,
    *,
    prepaid_factors: PrepaidFactors = (),
    peers: Sequence[Peer] = (),
    so_far: bool = False,
    forecast: bool = False,
    issued: Issued | None = None,
) -> Statement:
    """Prices a period with what was published by the gas day `today`.

    Where the indexes stop early, a running period (or any, with `so_far`) gives what is owed if no
    more gas is taken, an ended one is estimated, and with `forecast` the rest is forecast.
    `prepaid_factors` pairs the point's total m³ with the factor that applies from there on.
    With what was `issued`, the balance leaves out undercharges that are too old to collect.
    """

    def unsettled(asked: Period) -> Statement:
        running = so_far or today < gas_day(min(asked.end, pricing.contract.period.end))
        rest: Need | None = "forecast" if forecast else None if running else "unread"
        return _statement(pricing, usage, asked, today, rest, prepaid_factors, peers)

    statement = unsettled(period)
    if statement.interim or statement.use in ("so-far", "forecast"):
        return statement
    return settle(pricing, usage, statement, unsettled, today, issued)


def usage_needed(
    pricing: Pricing, period: Period, history: bool = False, *, forecast: bool = False
) -> Period:
    """The indexes that `rate` needs, besides each meter's nearest measured one on either side.

    Ask for `history` when the indexes stop before the end of an ended period. A `forecast` looks
    further back still.
    """
    contract = pricing.contract
    billed = period.overlap(contract.period) or period
    starts = [billed.start]
    starts += [booking.start for booking, after in unfollowed(pricing) if after.overlap(billed)]
    if (paid := first_payment(contract)) and paid < billed.end and not is_interim(pricing, billed):
        starts.append(max(settling_period(pricing, gas_month(paid)).start, contract.start))
    allocated = [each.period for each in contract.during(BillingAllocation, billed)]
    starts += [each.start for each in allocated]
    needed = Period(min(starts), max(each.end for each in (billed, *allocated)))
    if forecast:
        return Period(history_for(needed, MOST_YEARS_BACK).start, history_for(billed).end)
    if history or contract.during(MeterFault, needed):
        return Period(history_for(needed, years_back(pricing)).start, history_for(billed).end)
    return needed


def peers_of(point: str, contracts: Mapping[str, Contract]) -> list[str]:
    """The other points of the group over which this one's overrun is judged."""
    group = contracts[point].overrun_group
    return [
        n for n, other in contracts.items() if n != point and group and other.overrun_group == group
    ]


def _statement(
    pricing: Pricing,
    usage: Usage,
    asked: Period,
    today: date,
    rest: Need | None,
    prepaid_factors: PrepaidFactors,
    peers: Sequence[Peer],
) -> Statement:
    contract = pricing.contract
    period = _billable(pricing, usage, asked, rest)
    if prepaid_factors:
        factor = Factor(prepaid_factors[-1][1], True, "those of the top-ups, oldest first")
    else:
        factor = period_factor(pricing, usage, period, today)
    ladder = Ladder(pricing, usage, period, factor.kwh_per_m3)
    estimates = _estimates(ladder, contract, usage, period, rest)
    allocated = contract.during(BillingAllocation, period)
    taken = Taken(usage, period, estimates, contract.during(Allocation, period), allocated)
    billing = Billing(
        pricing, usage, period, today, taken, factor.kwh_per_m3, prepaid_factors, peers
    )
    if ladder.awaits_next_period:
        billing.warn("the estimate will be replaced by the next period's use", provisional=True)
    lines = period_lines(billing, contract.within(OneOff, asked))
    (portions,) = billing.portions([period], "recorded")
    indexes = _indexes(usage, period)
    read = usage.covers(period) and all(usage.meters.values())
    estimated = bool(estimates) or any(index.estimated for index in indexes)
    use: Use = "estimated" if estimated else "actual"
    if not usage.covers(period) and rest != "unread":
        use = "forecast" if rest else "so-far"
    vat = vat_totals(lines, contract.vat_per_line)
    net_pln, vat_pln = total(line.net_pln for line in lines), total(each.vat_pln for each in vat)
    statement = Statement(
        point=pricing.point,
        start=gas_day(asked.start),
        until=gas_day(asked.end),
        billed_from=period.start,
        billed_until=period.end,
        status="final" if read and factor.final and not billing.provisional else "provisional",
        interim=is_interim(pricing, asked.overlap(contract.period) or asked),
        estimated=estimated,
        use=use,
        indexes=indexes,
        estimates=tuple(estimates),
        volume_m3=sum((portion.volume_m3 for portion in portions), Decimal(0)),
        factor_kwh_per_m3=weighted_mean([(each.volume_m3, each.factor) for each in portions]),
        factor_source=_with_clause(pricing, period, factor),
        energy_kwh=sum((portion.energy_kwh for portion in portions), Decimal(0)),
        lines=tuple(lines),
        charges=charges_by_kind(lines),
        net_pln=net_pln,
        vat=vat,
        vat_pln=vat_pln,
        gross_pln=net_pln + vat_pln,
        settlement=None,
        warnings=(),
    )
    if not prepaid_factors and factor_rule(pricing, period) == "prepaid":
        billing.warn("no top-up is known, so the gas is priced as if paid for on the first day")
    warnings = statement_warnings(pricing, usage, asked, statement, factor)
    return replace(statement, warnings=tuple(dict.fromkeys([*warnings, *billing.warnings])))


def _billable(pricing: Pricing, usage: Usage, asked: Period, rest: Need | None) -> Period:
    """The period within the contract, and from the first index on."""
    contract = pricing.contract
    period = asked.overlap(contract.period)
    if period is None:
        until = f" until {wall_text(contract.until)}" if contract.until else ""
        raise RatingError(
            f"point {pricing.point} has no contract {asked}: its terms run from "
            f"{wall_text(contract.start)}{until}"
        )
    first = usage.first
    if first is None and rest == "forecast":
        return period
    if first is None or first >= period.end:
        begin = f": they begin at {wall_text(first)}" if first else ""
        raise RatingError(f"point {pricing.point} has no readings {period}{begin}")
    period = Period(max(period.start, first), period.end)
    if usage.volume_m3(period) < 0:
        raise RatingError(
            f"point {pricing.point}'s index falls {period}: check the readings, and enter any "
            "exchange of a meter"
        )
    return period


def _estimates(
    ladder: Ladder, contract: Contract, usage: Usage, period: Period, rest: Need | None
) -> list[Estimate]:
    """For each meter fault, and for what lies beyond the last index, unless it was allocated."""
    faults = contract.during(MeterFault, period)
    allocated = contract.during(BillingAllocation, period)
    last = usage.last or period.start
    edges = [last, *(at for e in (*faults, *allocated) for at in (e.start, e.period.end))]
    estimates = []
    for piece in period.cut(edges):
        fault = next((fault for fault in faults if piece.start in fault.period), None)
        if piece.start >= last and rest is None:
            break
        if any(piece.start in each.period for each in allocated):
            continue
        if fault:
            estimates.append(ladder.for_fault(fault, piece))
        elif piece.start >= last and rest:
            estimate = ladder.estimate(piece, rest)
            # Parallel meters that are still read prove that at least so much was taken.
            if (proven_m3 := usage.volume_m3(piece)) > estimate.volume_m3:
                estimate = replace(estimate, volume_m3=proven_m3, energy_kwh=None)
            estimates.append(estimate)
    return estimates


def _indexes(usage: Usage, period: Period) -> tuple[MeterIndexes, ...]:
    found = []
    for meter, rows in usage.known.items():
        if rows[0].at < period.end:
            opening, closing = (usage.index_at(meter, at) for at in (period.start, period.end))
            found.append(
                MeterIndexes(
                    meter=meter,
                    opening_m3=half_up(opening.index_m3),
                    closing_m3=half_up(closing.index_m3),
                    closing_at=closing.at,
                    volume_m3=half_up(closing.whole_m3 - opening.whole_m3),
                    estimated=opening.estimated or closing.estimated,
                )
            )
    return tuple(found)


def _with_clause(pricing: Pricing, period: Period, factor: Factor) -> str:
    for choice in pricing.choices_at(pricing.last_change(period))[:1]:
        rules = choice.tariff.factor
        if clause := (factor.analysed and rules.analyser_clause) or rules.clause:
            return f"{factor.source} ({choice.tariff.id} pt {clause})"
    return factor.source
