"""The operator's charge for each kWh, and its fixed fee by the month."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

from tariffs.calendar import Period, by_month, month_period, month_starts
from tariffs.charges.billing import Billing, line
from tariffs.contract import Contract
from tariffs.formula import Formula, figure
from tariffs.pricing import Choice, NetworkSide, Part
from tariffs.statement import Line


def variable_lines(billing: Billing, side: NetworkSide) -> Iterator[Line]:
    contract = billing.pricing.contract
    parts = [
        Part(piece, part.rates if carries_gas(contract, piece.start) else None, part.vat_percent)
        for part in billing.pricing.network_parts(billing.period, side)
        for piece in part.period.cut(_reverse_flow_edges(contract, part.period))
    ]
    choices = [part.rates for part in parts if part.rates]
    if not choices:
        return
    pieces = billing.portions([part.period for part in parts], choices[-1].tariff.network.split)
    for part, portions in zip(parts, pieces, strict=True):
        if (network := part.rates) is None or "variable" in network.group.without:
            continue
        rate = figure("rate_gr_per_kwh", network.rate("variable_gr_per_kwh"), "gr/kWh")
        for portion in portions:
            yield line(
                "network-variable",
                f"Network, variable, {network.name}: {portion}",
                rate * portion.energy / 100,
                tariff=network.tariff.id,
                clause=network.clause,
                period=part.period,
                vat_percent=part.vat_percent,
            )


def carries_gas(contract: Contract, at: datetime) -> bool:
    """Not while all that is booked is virtual reverse flow."""
    firmness = {booking.firmness for booking in contract.capacity if at in booking.period}
    return firmness != {"reverse-flow"}


def by_capacity(network: Choice) -> bool:
    return network.group.fixed_gr_per_kwh_per_h is not None


def monthly_fee_lines(part: Part[Choice]) -> Iterator[Line]:
    network = part.rates
    if network is None or by_capacity(network) or "fixed" in network.group.without:
        return
    fee = figure("fee_pln_per_month", network.rate("fixed_pln_per_month"), "zł")
    for period, months in _months(part.period, network):
        yield line(
            "network-fixed",
            f"Network, fixed, {network.name}",
            fee * months,
            tariff=network.tariff.id,
            clause=network.clause,
            period=period,
            vat_percent=part.vat_percent,
        )


def _months(period: Period, network: Choice) -> Iterator[tuple[Period, Formula]]:
    """Whole months share a line; a part of one goes by its days."""
    if network.tariff.network.monthly_fee == "month-starts":
        if starts := month_starts(period):
            yield period, figure("months", len(starts), "mo")
        return
    months = [(part, month_period(month).days) for month, part in by_month(period) if part.days]
    for whole, alike in groupby(months, key=lambda month: month[0].days == month[1]):
        run = list(alike)
        if whole:
            yield Period(run[0][0].start, run[-1][0].end), figure("months", len(run), "mo")
        else:
            for part, days in run:
                yield part, figure("days", part.days, "d") / figure("days_in_month", days, "d")


def _reverse_flow_edges(contract: Contract, period: Period) -> Iterator[datetime]:
    if all(booking.firmness != "reverse-flow" for booking in contract.capacity):
        return
    edges = (at for b in contract.capacity for at in (b.period.start, b.period.end))
    for _, alike in groupby(period.cut(edges), key=lambda p: carries_gas(contract, p.start)):
        yield next(alike).start
