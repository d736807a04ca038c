"""Connection fees: from the tariff's table, or a share of the actual cost."""

from tariffs.calendar import Period
from tariffs.charges.billing import line
from tariffs.errors import RatingError
from tariffs.events import Connection
from tariffs.fees import ConnectionRates
from tariffs.formula import Formula, figure
from tariffs.rounding import half_up
from tariffs.statement import Line
from tariffs.tariff import Tariff
from tariffs.vat import standard_percent


def connection_lines(tariff: Tariff, event: Connection) -> list[Line]:
    """Where a table prices a new connection, `cost_pln` is that of the parts it leaves out."""
    rates = tariff.connection
    if rates is None:
        raise RatingError(f"{tariff.id} has no connection fees: they are the operator's")
    by_table = event.work == "new" and bool(rates.bands) and not event.utility
    if event.dormant and not (by_table and rates.dormant_share):
        raise RatingError(f"{tariff.id} has no lower fee for this dormant connection")
    fees = [_by_table(tariff, rates, event)] if by_table else []
    if event.cost_pln is not None or not by_table:
        fees.append(_by_cost(tariff, rates, event))
    return [
        line(
            "connection",
            text,
            formula if event.shared_by == 1 else formula / figure("shared_by", event.shared_by),
            tariff=tariff.id,
            clause=clause,
            period=Period(event.at, event.at),
            vat_percent=standard_percent(),
        )
        for text, formula, clause in fees
    ]


def _by_table(
    tariff: Tariff, rates: ConnectionRates, event: Connection
) -> tuple[str, Formula, str]:
    size = event.m3_per_h
    if size is None or (event.length_m is None and not event.dormant):
        raise RatingError(f"to price a connection under {tariff.id}, give m3_per_h and length_m")
    band = next((b for b in rates.bands if b.above < size <= (b.up_to or size)), None)
    if band is None:
        raise RatingError(
            f"{tariff.id} has no connection fee for {size:f} m³/h (pt {rates.clause}): "
            "ask the operator for its price"
        )
    formula = figure("lump_pln", band.pln, "zł").noting(m3_per_h=size)
    if band.pln_per_m3_per_h is not None:
        beyond = figure("m3_per_h", size, "m³/h") - figure("band_from_m3_per_h", band.above, "m³/h")
        formula += figure("pln_per_m3_per_h", band.pln_per_m3_per_h, "zł") * beyond
    if event.dormant and rates.dormant_share:
        formula *= figure("dormant_share", rates.dormant_share)
        return f"Dormant connection of {size:f} m³/h", formula, rates.dormant_clause
    assert event.length_m is not None
    if (length := half_up(event.length_m)) > rates.included_m:
        longer = figure("length_m", length, "m") - figure("included_m", rates.included_m, "m")
        formula += figure("pln_per_m", band.pln_per_m, "zł/m") * longer
    return f"Connection of {size:f} m³/h, {length} m", formula, rates.clause


def _by_cost(tariff: Tariff, rates: ConnectionRates, event: Connection) -> tuple[str, Formula, str]:
    rule = rates.costs.get(event.work)
    share = (rule.utility_share if event.utility else rule.share) if rule else None
    if rule is None or share is None:
        whose = " for a gas undertaking" if event.utility else ""
        raise RatingError(f'{tariff.id} has no fee for work = "{event.work}"{whose}')
    if event.cost_pln is None:
        raise RatingError(f"{tariff.id} charges a share of this work's cost: give cost_pln")
    formula = figure("cost_pln", event.cost_pln, "zł") * figure("share", share)
    clause = rule.utility_clause if event.utility and rule.utility_clause else rule.clause
    return f"Connection ({event.work}): share of the cost", formula, clause
