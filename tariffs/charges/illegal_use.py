"""The charge for illegal use: a multiple of the reference price, on a lump quantity."""

from decimal import Decimal
from functools import reduce
from operator import add

from tariffs.calendar import Period
from tariffs.charges.billing import line
from tariffs.errors import RatingError, unknown
from tariffs.events import IllegalUse
from tariffs.fees import IllegalUseRates
from tariffs.formula import Formula, figure
from tariffs.statement import Line
from tariffs.table import Gas
from tariffs.tariff import Tariff


def illegal_use_line(
    tariff: Tariff, event: IllegalUse, gas: Gas, reference_price: Decimal, vat_percent: Decimal
) -> Line:
    rates = tariff.illegal_use
    if rates is None:
        raise RatingError(f"{tariff.id} has no charge for illegal use: it is the operator's")
    lumps = [
        *_by_appliances(tariff, rates, event),
        *_by_power(tariff, rates, event),
        *_by_hours(tariff, rates, event, gas),
    ]
    quantity = reduce(add, lumps) if lumps else None
    if event.months > 1:
        if not rates.per_month:
            raise RatingError(f"{tariff.id} does not count illegal use by months: leave them out")
        quantity = quantity and quantity * figure("months", event.months, "mo")
    if event.energy_kwh is not None:
        # The lump quantities are maxima: the operator may settle on less, never on more.
        stated = figure("energy_kwh", event.energy_kwh, "kWh")
        quantity = stated if quantity is None or stated.value < quantity.value else quantity
    if quantity is None:
        raise _needs(tariff, rates)
    price = figure("reference_price_pln_per_kwh", reference_price, "zł/kWh")
    return line(
        "illegal-use",
        "Illegal use",
        figure("multiple", rates.multiple) * quantity * price,
        tariff=tariff.id,
        clause=rates.clause,
        period=Period(event.at, event.at),
        vat_percent=vat_percent,
    )


def _by_appliances(tariff: Tariff, rates: IllegalUseRates, event: IllegalUse) -> list[Formula]:
    table = rates.appliances_kwh
    if event.appliances and not table:
        raise _needs(tariff, rates)
    for name in event.appliances:
        if name not in table:
            raise RatingError(unknown(f"{tariff.id} has no appliance", name, table))
    return [figure(f"{name}_kwh", table[name], "kWh") for name in event.appliances]


def _by_power(tariff: Tariff, rates: IllegalUseRates, event: IllegalUse) -> list[Formula]:
    if event.installed_kw is None:
        return []
    bands = sorted(rates.by_power, key=lambda band: band.up_to_kw)
    for band in bands:
        if event.installed_kw <= band.up_to_kw:
            return [figure("lump_kwh", band.kwh, "kWh").noting(installed_kw=event.installed_kw)]
    if rates.kwh_per_kw is None:
        raise _needs(tariff, rates)
    each = figure("kwh_per_kw", rates.kwh_per_kw, "kWh/kW")
    installed = figure("installed_kw", event.installed_kw, "kW")
    if not bands:
        return [each * installed]
    beyond = installed - figure("table_ends_kw", bands[-1].up_to_kw, "kW")
    return [figure("lump_kwh", bands[-1].kwh, "kWh") + each * beyond]


def _by_hours(tariff: Tariff, rates: IllegalUseRates, event: IllegalUse, gas: Gas) -> list[Formula]:
    if not (event.installed_m3_per_h or event.kwh_per_h or event.hours):
        return []
    one_power = (event.installed_m3_per_h is None) != (event.kwh_per_h is None)
    if gas not in rates.hourly_kwh_per_m3 or event.hours is None or not one_power:
        raise _needs(tariff, rates)
    power = figure("kwh_per_h", event.kwh_per_h or 0, "kWh/h")
    if event.installed_m3_per_h:
        heat = figure("kwh_per_m3", rates.hourly_kwh_per_m3[gas], "kWh/m³")
        power = figure("installed_m3_per_h", event.installed_m3_per_h, "m³/h") * heat
    return [power * figure("hours", event.hours, "h")]


def _needs(tariff: Tariff, rates: IllegalUseRates) -> RatingError:
    ways = {
        "appliances": rates.appliances_kwh,
        "installed_kw": rates.by_power or rates.kwh_per_kw,
        "hours with either installed_m3_per_h or kwh_per_h": rates.hourly_kwh_per_m3,
        "energy_kwh": True,
    }
    choice = ", or ".join(way for way, offered in ways.items() if offered)
    return RatingError(f"to price illegal use under {tariff.id}, give {choice}")
