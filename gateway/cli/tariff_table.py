"""A tariff as text: its groups, its rates from each date, and its rules with their clauses."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import fields

from gateway.cli.wrapping import wrapped
from tariffs.tariff import Group, Tariff

_RATES = {
    "fixed_pln_per_month": ("Fixed", "zł/month"),
    "fixed_gr_per_kwh_per_h": ("Capacity", "gr/(kWh/h)/h"),
    "variable_gr_per_kwh": ("Variable", "gr/kWh"),
    "price_gr_per_kwh": ("Gas", "gr/kWh"),
    "heating_price_gr_per_kwh": ("With excise", "gr/kWh"),
    "subscription_pln": ("Subscription", "zł/month"),
}
_NOT_RULES = ("id", "title", "from", "until", "groups", "versions", "examples")
_LISTS = {"services": "Services", "standards": "Rebates for a standard of service missed"}


def dates_text(tariff: Tariff) -> str:
    ends = (("from", tariff.start), ("until", tariff.until))
    return " ".join(f"{word} {day}" for word, day in ends if day) or "dates unknown"


def plain_tables(value: object, *, with_defaults: bool) -> Any:
    """With a file's keys. A key that has no value is left out, as it is in a file."""
    if isinstance(value, Struct):
        pairs = ((field, getattr(value, field.name)) for field in fields(value))
        value = {
            field.encode_name: each
            for field, each in pairs
            if each not in (None, {}) and (with_defaults or each != field.default)
        }
    if isinstance(value, dict):
        return {key: plain_tables(each, with_defaults=with_defaults) for key, each in value.items()}
    if isinstance(value, tuple):
        return [plain_tables(each, with_defaults=with_defaults) for each in value]
    return value


def tariff_rows(tariff: Tariff) -> Iterator[str]:
    yield from wrapped(f"{tariff.id}, {dates_text(tariff)}")
    yield from wrapped(tariff.title)
    yield from ("", "Groups")
    for name, group in tariff.groups.items():
        yield from _entry(name, conditions_text(group))
    for start, groups in tariff.editions():
        yield from ("", "Rates, net of VAT" + (f", from {start}" if start != date.min else ""))
        yield from _rates(groups)
    stated = plain_tables(tariff, with_defaults=False)
    rules = {key: rule for key, rule in stated.items() if key not in (*_NOT_RULES, *_LISTS)}
    sections = {"Rules": rules} | {title: stated.get(key) for key, title in _LISTS.items()}
    for title, entries in sections.items():
        if entries:
            yield from ("", title)
            for name, rule in entries.items():
                yield from _entry(name, _rule_text(rule))


def conditions_text(group: Group) -> str:
    conditions = [
        group.gas and f"gas {group.gas}",
        group.kwh_per_h and f"{group.kwh_per_h} kWh/h",
        group.m3_per_year and f"{group.m3_per_year} m³ a year",
        group.kwh_per_year and f"{group.kwh_per_year} kWh a year",
        {True: "households", False: "not households", None: ""}[group.household],
        group.prepaid and "prepaid",
        group.entry and "entry",
        (group.billing_months or 1) > 1 and f"billed every {group.billing_months} months",
    ]
    return "; ".join(each for each in conditions if isinstance(each, str) and each) or "any point"


def _entry(name: str, text: str) -> list[str]:
    return wrapped(f"{name}: {text}", first="  ", rest="      ")


def _rates(groups: Mapping[str, Group]) -> Iterator[str]:
    keys = [key for key in _RATES if any(key in group.stated() for group in groups.values())]
    rows: list[Sequence[str]] = [
        ["Group", *(_RATES[key][0] for key in keys)],
        ["", *(_RATES[key][1] for key in keys)],
    ]
    for name, group in groups.items():
        rates = group.stated()
        rows.append([name, *(f"{rates[key]:f}" if key in rates else "-" for key in keys)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        yield from wrapped("  ".join([name.ljust(first), *figures]), first="  ")


def _rule_text(value: object) -> str:
    match value:
        case dict():
            pairs = [f"{key} {_inner(each)}" for key, each in value.items() if key != "clause"]
            clause = [f"(pt {value['clause']})"] if value.get("clause") else []
            return " ".join([*filter(None, [", ".join(pairs)]), *clause])
        case list():
            return ("; " if value and isinstance(value[0], dict) else ", ").join(
                map(_rule_text, value)
            )
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
    return str(value)


def _inner(value: object) -> str:
    text = _rule_text(value)
    return f"[{text}]" if isinstance(value, dict | list) else text
