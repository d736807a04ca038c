"""One-off events on a statement, and the fees for services and rebates for missed standards."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from tariffs.calendar import Period, gas_month
from tariffs.charges.billing import line
from tariffs.charges.connection import connection_lines
from tariffs.charges.illegal_use import illegal_use_line
from tariffs.errors import RatingError, unknown
from tariffs.events import Connection, IllegalUse, OneOff, Service, ServiceRebate
from tariffs.fees import Fee
from tariffs.formula import Formula, figure
from tariffs.pricing import Choice, Pricing
from tariffs.statement import Line
from tariffs.tariff import Tariff
from tariffs.vat import standard_percent


def event_lines(
    pricing: Pricing, event: OneOff, reference_price: Callable[[date], Decimal]
) -> list[Line]:
    """Each is priced by the tariff in force on its day. Payments make no line."""
    choices = pricing.choices_at(event.at)
    small, vat_percent = pricing.small_at(event.at), pricing.vat_at(event.at)
    match event:
        case Service():
            visits = _by_tariff(pricing, event)
            return [each for visit in visits for each in service_lines(*visit, small=small)]
        case ServiceRebate():
            tariff = _offering(pricing, event, event.standard)
            return [standard_line(tariff, event, small=small, vat_percent=vat_percent)]
        case IllegalUse():
            price = event.reference_price_pln_per_kwh or reference_price(gas_month(event.at))
            tariff, gas = _first(choices), pricing.contract.gas
            return [illegal_use_line(tariff, event, gas, price, vat_percent)]
        case Connection():
            return connection_lines(_first(choices), event)
    return []


def service_lines(tariff: Tariff, event: Service, *, small: bool) -> Iterator[Line]:
    def fee_line(text: str, formula: Formula, clause: str) -> Line:
        return line(
            "service",
            text,
            formula,
            tariff=tariff.id,
            clause=clause,
            period=Period(event.at, event.at),
            vat_percent=standard_percent(),
        )

    on_the_visit: list[str] = []
    for name in event.services:
        if name not in tariff.services:
            raise RatingError(unknown(f"{tariff.id} has no service", name, tariff.services))
        fee = tariff.services[name]
        if fee.free_if_faulty and event.fault_found:
            yield fee_line(f"Service: {name}, free as a fault was found", _pln(0), fee.clause)
            continue
        formula, clause = _fee(tariff, name, fee, event, small), fee.clause
        if name in on_the_visit and fee.repeat_pln and (small or fee.large_pln is None):
            formula = _pln(fee.repeat_pln)
        elif fee.visit and on_the_visit and tariff.visit:
            less = figure("visit_reduction_pln", tariff.visit.reduction_pln, "zł")
            formula = formula - less if formula.value >= less.value else _pln(0)
            clause = f"{clause}; {tariff.visit.clause}"
        if fee.visit:
            on_the_visit.append(name)
        yield fee_line(f"Service: {name}", formula, clause)
    if event.extra_seals:
        if tariff.visit is None:
            raise RatingError(f"{tariff.id} has no price for extra seals")
        seals = _pln(tariff.visit.extra_seal_pln) * figure("seals", event.extra_seals)
        yield fee_line("Extra seals", seals, tariff.visit.seal_clause)


def standard_line(
    tariff: Tariff, event: ServiceRebate, *, small: bool, vat_percent: Decimal
) -> Line:
    name = event.standard
    if name not in tariff.standards:
        raise RatingError(unknown(f"{tariff.id} has no standard", name, tariff.standards))
    standard = tariff.standards[name]
    if standard.pln is not None:
        amount = standard.pln if small else standard.large_pln or standard.pln
        formula = figure("rebate_pln", amount, "zł")
    elif event.average_wage_pln and standard.wage_divisor:
        formula = figure("average_wage_pln", event.average_wage_pln, "zł") / standard.wage_divisor
    else:
        raise RatingError(f"{name} is a part of last year's average wage: give average_wage_pln")
    if standard.per_day != (event.days is not None):
        cure = (
            "is owed for each day of delay: give" if standard.per_day else "is one sum: leave out"
        )
        raise RatingError(f"{name} {cure} days")
    if event.days:
        formula *= figure("days", event.days, "d")
    return line(
        "service-rebate",
        f"Standard of service missed: {name}",
        -formula,
        tariff=tariff.id,
        clause=standard.clause,
        period=Period(event.at, event.at),
        vat_percent=vat_percent,
    )


def _fee(tariff: Tariff, name: str, fee: Fee, event: Service, small: bool) -> Formula:
    amount = fee.pln if small or fee.large_pln is None else fee.large_pln
    if fee.plus_cost != (name in event.cost_pln):
        cure = "passes on an invoice: give its" if fee.plus_cost else "is one sum: leave out its"
        raise RatingError(f"{name} under {tariff.id} {cure} cost_pln")
    if not fee.plus_cost:
        return _pln(amount or 0)
    cost = figure("cost_pln", event.cost_pln[name], "zł")
    return cost if amount is None else cost + _pln(amount)


def _pln(amount: Decimal | int) -> Formula:
    return figure("fee_pln", amount, "zł")


def _by_tariff(pricing: Pricing, event: Service) -> Iterator[tuple[Tariff, Service]]:
    """One order may hold the operator's services and the seller's. Seals are the operator's."""
    tariffs = {name: _offering(pricing, event, name) for name in event.services}
    seals = event.extra_seals
    for tariff in sorted({t.id: t for t in tariffs.values()}.values(), key=lambda t: not t.visit):
        names = tuple(name for name in event.services if tariffs[name].id == tariff.id)
        costs = {name: cost for name, cost in event.cost_pln.items() if name in names}
        yield tariff, replace(event, services=names, cost_pln=costs, extra_seals=seals)
        seals = 0


def _offering(pricing: Pricing, event: Service | ServiceRebate, name: str) -> Tariff:
    """The side that the event names; otherwise the operator, unless only the seller has it."""
    price = pricing.sale_at(event.at)
    sides = {"network": pricing.network_at(event.at), "sale": price.choice if price else None}
    choices = [c for side, c in sides.items() if c and event.side in (None, side)]
    for tariff in (choice.tariff for choice in choices):
        if name in (tariff.services if isinstance(event, Service) else tariff.standards):
            return tariff
    return _first(choices)


def _first(choices: list[Choice]) -> Tariff:
    if not choices:
        raise RatingError("the terms name no tariff that could price this event")
    return choices[0].tariff
