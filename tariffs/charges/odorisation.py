"""Odorisation: a fee by the month, and a rate for each 1000 m³ that rises with the dose."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

from tariffs.calendar import Period, by_month, gas_month, month_period
from tariffs.charges.billing import Billing, hours_in, line
from tariffs.errors import RatingError
from tariffs.events import Odorisation
from tariffs.formula import figure
from tariffs.rules import OdorisationRates
from tariffs.statement import Line
from tariffs.tariff import Tariff


def odorisation_rates(tariff: Tariff | None) -> OdorisationRates:
    if tariff is None:
        raise RatingError("odorisation is the operator's service: add `network` to the terms")
    if tariff.odorisation is None:
        raise RatingError(f"{tariff.id} has no rates for odorisation")
    return tariff.odorisation


def odorisation_lines(billing: Billing) -> Iterator[Line]:
    pricing = billing.pricing
    for _, month_part in by_month(billing.period):
        volumes: dict[Decimal, Decimal] = defaultdict(Decimal)
        parts = []
        for event in pricing.contract.during(Odorisation, month_part):
            if part := event.period.overlap(month_part):
                volumes[event.mg_per_m3] += sum(e.volume_m3 for e in billing.portions_in(part))
                parts.append(part)
        if parts:
            served = Period(min(part.start for part in parts), max(part.end for part in parts))
            network, vat_percent = pricing.network_at(served.start), pricing.vat_at(served.start)
            tariff = network.tariff if network else None
            yield odorisation_line(tariff, served, volumes.items(), vat_percent)


def odorisation_line(
    tariff: Tariff | None,
    served: Period,
    doses: Iterable[tuple[Decimal, Decimal]],
    vat_percent: Decimal,
) -> Line:
    """One line a month, as the text has one sum: the fee, and the m³ at each dose in mg/m³."""
    rates = odorisation_rates(tariff)
    assert tariff is not None
    formula = figure("fee_pln_per_month", rates.fixed_pln_per_month, "zł")
    if served != (month := month_period(gas_month(served.start))):
        formula = formula * hours_in(served) / hours_in(month, "hours_in_month")
    base = figure("base_mg_per_m3", rates.base_mg_per_m3, "mg/m³")
    extra = figure("extra_pln_per_1000_m3_per_mg", rates.extra_pln_per_1000_m3_per_mg, "zł")
    for number, (mg_per_m3, volume_m3) in enumerate(doses, 1):
        rate = figure("base_pln_per_1000_m3", rates.base_pln_per_1000_m3, "zł")
        if mg_per_m3 > rates.base_mg_per_m3:
            rate += (figure(f"dose_{number}_mg_per_m3", mg_per_m3, "mg/m³") - base) * extra
        formula += figure(f"volume_{number}_m3", volume_m3, "m³") / 1000 * rate
    return line(
        "odorisation",
        "Odorisation",
        formula,
        tariff=tariff.id,
        clause=rates.clause,
        period=served,
        vat_percent=vat_percent,
    )
