"""Builds points for the tests from the TOML that a user would write."""

import tomllib
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction

import msgspec

from tariffs.calendar import HOUR, WARSAW, Period, add_months, day_start, month_period
from tariffs.contract import Contract
from tariffs.library import Library
from tariffs.monthly import MonthlyValue
from tariffs.rating import Pricing, rate
from tariffs.tariff import Tariff
from tariffs.usage import Index, Usage

D = Decimal
GEN, ESV, GAZ = "gen-operator-2025", "esv-wislosan-2025", "gaz-system-2017"
ENERGA, GEN_SALE = "energa-obrot-2019", "gen-gaz-energia-2019"
LATER = date(2030, 1, 1)


def at(text):
    """A date is 06:00; a time is on the wall in Warsaw."""
    if len(text) == 10:
        return day_start(date.fromisoformat(text))
    return datetime.fromisoformat(text).replace(tzinfo=WARSAW).astimezone(UTC)


def span(start, until=None):
    """A month, or the period between two instants."""
    return (
        Period(at(start), at(until)) if until else month_period(date.fromisoformat(start + "-01"))
    )


def instants(value):
    match value:
        case dict():
            return {key: instants(each) for key, each in value.items()}
        case list():
            return [instants(each) for each in value]
        case datetime():
            return value.replace(tzinfo=value.tzinfo or WARSAW).astimezone(UTC)
        case date():
            return day_start(value)
    return value


def contract(text):
    return msgspec.convert(instants(tomllib.loads(text, parse_float=Decimal)), Contract)


def tariff(text):
    return msgspec.convert(tomllib.loads(text, parse_float=Decimal), Tariff)


def flat_monthly(kwh_per_m3="11", reference_price="0.2", changed=None):
    """Every month from 2016 to 2028; `changed` maps "YYYY-MM" to a value, or to None to drop it."""
    months = (add_months(date(2016, 1, 1), step) for step in range(13 * 12))
    values = {month: (changed or {}).get(f"{month:%Y-%m}", kwh_per_m3) for month in months}
    price = reference_price and D(reference_price)
    return [MonthlyValue(month, D(value), None, price) for month, value in values.items() if value]


def pricing(text, monthly=None, own=(), point="p"):
    monthly = flat_monthly() if monthly is None else monthly
    return Pricing(point, contract(text), Library(tariff(each) for each in own), monthly)


def network(tariff_id, group, since):
    return terms(entry(since, network=(tariff_id, group)))


def entry(since, **sides):
    """One of the terms. A side is (tariff, group), or its own keys as TOML."""
    keys = [f"from = {since}"]
    for side, value in sides.items():
        stated = value if isinstance(value, str) else 'tariff = "{}", group = "{}"'.format(*value)
        keys.append(f"{side} = {{ {stated} }}")
    return ", ".join(keys)


def terms(*entries):
    return _tables("terms", entries)


def capacity(*bookings):
    return _tables("capacity", bookings)


def events(*entries):
    return _tables("events", entries)


def _tables(key, entries):
    return f"{key} = [{', '.join(f'{{ {each} }}' for each in entries)}]\n"


def hourly(period, m3_per_h, peaks=None, opening="1000"):
    """`peaks` maps an hour's start to its volume."""
    peaks = {at(start): D(volume) for start, volume in (peaks or {}).items()}
    rows = [Index(period.start, D(opening))]
    while (last := rows[-1]).at < period.end:
        rows.append(Index(last.at + HOUR, last.index_m3 + peaks.get(last.at, D(m3_per_h))))
    return Usage({"meter": rows})


def readings(indexes):
    return Usage({"meter": [Index(at(when), D(index)) for when, index in indexes.items()]})


def on_a_calculator(formula):
    """Keys in a line's formula as a clerk would, skipping the units."""
    keys = []
    for word in formula.replace("(", " ( ").replace(")", " ) ").replace("−", " - ").split():
        if word[0].isdigit():
            keys.append(f"Fraction('{word}')")
        elif word in ("(", ")", "+", "-", "/", "×"):
            keys.append(word.replace("×", "*"))
    return eval(" ".join(keys), {"Fraction": Fraction})


def bill(pricing, usage, period, today=LATER, **options):
    """Rates, and checks what must hold of every statement."""
    statement = rate(pricing, usage, period, today, **options)
    for line in statement.lines:
        assert abs(on_a_calculator(line.formula) - Fraction(line.net_pln)) <= Fraction(1, 200), line
        assert line.tariff and line.clause and line.inputs, line
    assert sum(statement.charges.values()) == statement.net_pln
    assert statement.net_pln + statement.vat_pln == statement.gross_pln
    return statement


def charges(statement):
    return {kind: str(amount) for kind, amount in statement.charges.items()}


def amounts(statement, kind):
    return [str(line.net_pln) for line in statement.lines if line.kind == kind]
