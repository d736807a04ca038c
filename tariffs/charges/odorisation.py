"""Odorisation: a fee by the month, and a rate for each 1000 m³ that rises with the dose."""

from collections.abc import Iterator

from tariffs.calendar import Period, by_month, month_period
from tariffs.charges.billing import Billing, hours_in, line
from tariffs.errors import RatingError
from tariffs.events import Odorisation
from tariffs.formula import Formula, figure
from tariffs.pricing import Choice
from tariffs.rules import OdorisationRates
from tariffs.statement import Line


def odorisation_rates(network: Choice | None) -> OdorisationRates:
    if network is None:
        raise RatingError("odorisation is the operator's service: add `network` to the terms")
    if network.tariff.odorisation is None:
        raise network.lacks("odorisation")
    return network.tariff.odorisation


def dose_formula(rates: OdorisationRates, volume: Formula, dose: Formula) -> Formula:
    rate = figure("base_pln_per_1000_m3", rates.base_pln_per_1000_m3, "zł")
    base = figure("base_mg_per_m3", rates.base_mg_per_m3, "mg/m³")
    if dose.value > base.value:
        extra = figure("extra_pln_per_1000_m3_per_mg", rates.extra_pln_per_1000_m3_per_mg, "zł")
        rate += (dose - base) * extra
    return volume / 1000 * rate


def odorisation_lines(billing: Billing) -> Iterator[Line]:
    """One line a month, as the text has one sum: the fee, and each dose's gas."""
    pricing = billing.pricing
    for month, month_part in by_month(billing.period):
        events = pricing.contract.during(Odorisation, month_part)
        doses = [(e.mg_per_m3, part) for e in events if (part := e.period.overlap(month_part))]
        if not doses:
            continue
        served = Period(min(part.start for _, part in doses), max(part.end for _, part in doses))
        network = pricing.network_at(served.start)
        rates = odorisation_rates(network)
        assert network is not None
        formula = figure("fee_pln_per_month", rates.fixed_pln_per_month, "zł")
        if served != month_period(month):
            formula = formula * hours_in(served) / hours_in(month_period(month), "hours_in_month")
        for number, (mg_per_m3, part) in enumerate(doses, 1):
            volume = figure(f"volume_{number}_m3", billing.taken.volume_m3(part), "m³")
            dose = figure(f"dose_{number}_mg_per_m3", mg_per_m3, "mg/m³")
            formula += dose_formula(rates, volume, dose)
        yield line(
            "odorisation",
            "Odorisation",
            formula,
            tariff=network.tariff.id,
            clause=rates.clause,
            period=served,
            vat_percent=pricing.vat_at(served.start),
        )
