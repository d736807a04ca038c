"""The rates of VAT, and the tax on a set of lines."""

import tomllib
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache
from importlib.resources import files

from tariffs.calendar import day_start
from tariffs.contract import VatRate
from tariffs.rounding import to_grosz
from tariffs.statement import Line, VatTotal


@cache
def _statutory() -> tuple[Decimal, list[VatRate]]:
    text = (files("tariffs") / "vat.toml").read_text(encoding="utf-8")
    table = tomllib.loads(text, parse_float=Decimal)
    gas = [VatRate(start=day_start(r["from"]), percent=Decimal(r["percent"])) for r in table["gas"]]
    return Decimal(table["standard_percent"]), gas


def standard_percent() -> Decimal:
    """On services and connections, which no relief on gas has covered."""
    return _statutory()[0]


def gas_rates(own: Sequence[VatRate]) -> list[VatRate]:
    """The statutory rates, up to the first of the contract's own."""
    return [*(rate for rate in _statutory()[1] if not own or rate.start < own[0].start), *own]


def gas_percent(own: Sequence[VatRate], at: datetime) -> Decimal:
    begun = [rate.percent for rate in gas_rates(own) if rate.start <= at]
    return begun[-1] if begun else standard_percent()


def vat_totals(lines: Sequence[Line], per_line: bool = False) -> tuple[VatTotal, ...]:
    totals = []
    for percent in sorted({line.vat_percent for line in lines}, reverse=True):
        amounts = [line.net_pln for line in lines if line.vat_percent == percent]
        net = sum(amounts, Decimal(0))
        taxes = (to_grosz(amount * percent / 100) for amount in (amounts if per_line else [net]))
        totals.append(VatTotal(percent=percent, net_pln=net, vat_pln=sum(taxes, Decimal(0))))
    return tuple(totals)
