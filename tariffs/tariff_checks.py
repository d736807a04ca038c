"""What is wrong or doubtful in a tariff file that has the right shape."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations, product
from typing import Literal

from msgspec import Struct
from msgspec.structs import fields

from tariffs.calendar import month_period
from tariffs.contract import Booking, Contract, Network, Sale, Terms
from tariffs.errors import RatingError
from tariffs.groups import Customer, misfits
from tariffs.library import Library
from tariffs.monthly import MonthlyValue
from tariffs.pricing import Pricing
from tariffs.rating import rate
from tariffs.rules import FactorRules, NetworkRules, Rule, SaleRules
from tariffs.table import Table
from tariffs.tariff import Band, Example, Group, Rates, Tariff
from tariffs.usage import Index, Usage

# Wide enough for every real rate, and narrow enough to catch złoty typed for grosze or the reverse.
_USUAL = {
    "fixed_pln_per_month": (Decimal(2), Decimal(400)),
    "fixed_gr_per_kwh_per_h": (Decimal("0.02"), Decimal(3)),
    "variable_gr_per_kwh": (Decimal("0.5"), Decimal(40)),
    "price_gr_per_kwh": (Decimal(3), Decimal(200)),
    "heating_price_gr_per_kwh": (Decimal(3), Decimal(200)),
    "subscription_pln": (Decimal(2), Decimal(300)),
}
_TRANSMISSION_VARIABLE = (Decimal("0.02"), Decimal(2))
_BANDS = {"kwh_per_h": "kWh/h", "m3_per_year": "m³ a year", "kwh_per_year": "kWh a year"}
_MOST_BAND_EDGES = 12  # of each kind, so that the search for gaps stays quick


class Finding(Struct, frozen=True):
    """An error gives wrong bills or none; a warning may be meant."""

    severity: Literal["error", "warning"]
    key: str
    message: str


def findings(tariff: Tariff) -> list[Finding]:
    checks = (_rates, _overlaps, _gaps, _connection_bands, _clauses, _examples)
    return list(dict.fromkeys(finding for check in checks for finding in check(tariff)))


def _rates(tariff: Tariff) -> Iterator[Finding]:
    transmission = any(group.entry for group in tariff.groups.values())
    tables: dict[str, Rates] = {f"groups.{name}": group for name, group in tariff.groups.items()}
    for number, version in enumerate(tariff.versions):
        tables |= {f"versions[{number}].groups.{n}": rates for n, rates in version.groups.items()}
    usual = _USUAL | ({"variable_gr_per_kwh": _TRANSMISSION_VARIABLE} if transmission else {})
    for key, rates in tables.items():
        for name, value in rates.stated().items():
            least, most = usual[name]
            if value and not least <= value <= most:
                how, meant = ("small", value * 100) if value < least else ("large", value / 100)
                unit = "grosze" if "_gr_" in name else "złoty"
                message = f"{value:f} looks 100 times too {how}: it is in {unit}. Did you mean"
                yield Finding("warning", f"{key}.{name}", f"{message} {meant.normalize():f}?")
    for name, group in tariff.groups.items():
        yield from (Finding("error", f"groups.{name}", text) for text in _missing(tariff, group))


def _missing(tariff: Tariff, group: Group) -> Iterator[str]:
    if not group.stated() and not group.without:
        yield "it has no rate at all"
    if group.has_network_rates:
        if group.variable_gr_per_kwh is None and "variable" not in group.without:
            yield 'give variable_gr_per_kwh, or say without = ["variable"]'
        fixed = (group.fixed_pln_per_month, group.fixed_gr_per_kwh_per_h)
        if fixed == (None, None) and "fixed" not in group.without:
            yield 'give fixed_pln_per_month or fixed_gr_per_kwh_per_h, or say without = ["fixed"]'
    if group.fixed_gr_per_kwh_per_h is not None and not group.entry and tariff.overrun is None:
        yield "it charges for capacity, but the file has no overrun = { clause = …, multiple = … }"
    if group.price_gr_per_kwh is not None and group.subscription_pln is None:
        yield "give subscription_pln beside the price, even if it is 0"


def _banded(tariff: Tariff) -> dict[str, Group]:
    """Groups with no band are chosen by the kind of point, and can leave no gap."""
    groups = tariff.groups.items()
    return {name: group for name, group in groups if any(getattr(group, b) for b in _BANDS)}


def _overlaps(tariff: Tariff) -> Iterator[Finding]:
    for (first, one), (second, other) in combinations(_banded(tariff).items(), 2):
        apart = (
            (one.prepaid, one.entry) != (other.prepaid, other.entry)
            or len({one.gas, other.gas} - {None}) > 1
            or len({one.household, other.household} - {None}) > 1
            or any(_apart(getattr(one, band), getattr(other, band)) for band in _BANDS)
        )
        if not apart:
            message = f"its bands overlap those of {first}: one point would fit both"
            yield Finding("warning", f"groups.{second}", message)


def _apart(one: Band | None, other: Band | None) -> bool:
    if one is None or other is None:
        return False
    pairs = ((one.top, other.above), (other.top, one.above))
    return any(top is not None and above is not None and top <= above for top, above in pairs)


def _gaps(tariff: Tariff) -> Iterator[Finding]:
    """Tries a customer on, and just above, each edge. The largest may be left out on purpose."""
    groups = _banded(tariff).values()
    for gas in dict.fromkeys(group.gas for group in groups):
        alike = [group for group in groups if group.gas in (gas, None) and not group.prepaid]
        probes = [_probes([getattr(group, band) for group in alike]) for band in _BANDS]
        for power, m3, kwh in product(*probes) if alike else ():
            customer = Customer(
                gas=gas or "E",
                kwh_per_h=int(power) if power else None,
                m3_per_year=m3,
                kwh_per_year=kwh,
            )
            if all(misfits(group, customer) for group in alike):
                figures = zip((power, m3, kwh), _BANDS.values(), strict=True)
                point = " and ".join(f"{value:f} {unit}" for value, unit in figures if value)
                yield Finding("warning", "groups", f"no group fits gas {customer.gas} at {point}")
                break


def _probes(bands: list[Band | None]) -> list[Decimal | None]:
    stated = [band for band in bands if band]
    edges = sorted({edge for band in stated for edge in (band.above, band.top) if edge})
    values = [value for edge in edges[:_MOST_BAND_EDGES] for value in (edge, edge + 1)]
    lowest = min((band.above or 0 for band in stated), default=0)
    open_ended = any(band.top is None for band in stated)
    return [v for v in values if v > lowest and (open_ended or v < edges[-1])] or [None]


def _connection_bands(tariff: Tariff) -> Iterator[Finding]:
    bands = tariff.connection.bands if tariff.connection else ()
    for number in range(1, len(bands)):
        if bands[number - 1].up_to != bands[number].above:
            message = "it does not begin where the band before it ends"
            yield Finding("warning", f"connection.bands[{number}]", message)


def _clauses(tariff: Tariff) -> Iterator[Finding]:
    groups = tariff.groups.values()
    wanted = {key: rule.clause for key, rule in _rules("", tariff)}
    if any(group.has_network_rates and not group.clause for group in groups):
        wanted["network"] = tariff.network.clause
    if any(group.price_gr_per_kwh is not None for group in groups):
        wanted["sale"] = tariff.sale.clause and tariff.sale.subscription_clause
    wanted["factor"] = tariff.factor.clause
    for key, clause in wanted.items():
        if not clause:
            names = "clause and subscription_clause" if key == "sale" else "clause"
            yield Finding("warning", key, f"give its {names}, for statements to cite")


def _rules(key: str, value: object) -> Iterator[tuple[str, Rule]]:
    """Every rule that the file chose to state."""
    if isinstance(value, Rule) and not isinstance(value, FactorRules | NetworkRules | SaleRules):
        yield key, value
    if isinstance(value, Table):
        value = {field.encode_name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _rules(f"{key}.{name}".lstrip("."), each)
    elif isinstance(value, tuple):
        for number, each in enumerate(value):
            yield from _rules(f"{key}[{number}]", each)


def _examples(tariff: Tariff) -> Iterator[Finding]:
    for number, example in enumerate(tariff.examples):
        try:
            net_pln = _priced(tariff, example)
        except RatingError as error:
            yield Finding("error", f"examples[{number}]", str(error))
            continue
        if net_pln != example.net_pln:
            message = f"the file's rates give {net_pln} zł net, not {example.net_pln}"
            yield Finding("error", f"examples[{number}]", message)


def _priced(tariff: Tariff, example: Example) -> Decimal:
    library, month = Library(paths={tariff.id: tariff}), month_period(example.month)
    group = library.edition(tariff.id, example.month).group(example.group)
    sale = Sale(tariff=tariff.id, group=example.group, excise=example.excise)
    terms = Terms(
        start=month.start,
        network=Network(tariff=tariff.id, group=example.group) if group.has_network_rates else None,
        sale=None if group.has_network_rates and group.price_gr_per_kwh is None else sale,
    )
    booked = (Booking(kwh_per_h=example.kwh_per_h, start=month.start),) if example.kwh_per_h else ()
    contract = Contract(gas=group.gas or "E", terms=(terms,), capacity=booked)
    # Published long ago, so that every rule for the factor finds this one value.
    first_day = example.month.replace(day=1)
    value = MonthlyValue(first_day, example.kwh_per_m3, first_day.replace(year=1900))
    usage = Usage({"meter": [Index(month.start, Decimal(0)), Index(month.end, example.volume_m3)]})
    return rate(Pricing("example", contract, library, [value]), usage, month, first_day).net_pln
