"""A priced period, with every line explained."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

Kind = Literal[
    "gas",
    "subscription",
    "network-fixed",
    "network-variable",
    "overrun",
    "restriction-breach",
    "restriction-rebate",
    "quality-rebate",
    "service-rebate",
    "odorisation",
    "service",
    "illegal-use",
    "connection",
]
Use = Literal["actual", "so-far", "estimated", "forecast"]


class Line(Struct, frozen=True, kw_only=True):
    kind: Kind
    text: str
    tariff: str
    clause: str
    start: date = field(name="from")
    until: date
    formula: str
    inputs: dict[str, str]
    net_pln: Decimal
    vat_percent: Decimal


class VatTotal(Struct, frozen=True, kw_only=True):
    percent: Decimal
    net_pln: Decimal
    vat_pln: Decimal


class MeterIndexes(Struct, frozen=True, kw_only=True):
    """What one meter showed at the period's ends, to the whole m³.

    `closing_at` is before the period's end where the meter was not read that far.
    """

    meter: str
    opening_m3: Decimal
    closing_m3: Decimal
    closing_at: datetime
    volume_m3: Decimal
    estimated: bool


class Estimate(Struct, frozen=True, kw_only=True):
    """Gas that no meter vouches for, and the rung of the tariff's ladder that gave it.

    `energy_kwh` is there where the rung gives kWh, which are then billed as they are.
    """

    start: datetime = field(name="from")
    until: datetime
    volume_m3: Decimal
    energy_kwh: Decimal | None = None
    method: str
    tariff: str
    clause: str
    formula: str


class Settlement(Struct, frozen=True, kw_only=True):
    """The bill against the advances. A positive balance is owed; either sign is carried forward.

    `forgone_pln` is what of this bill is an undercharge too old to collect.
    """

    brought_forward_pln: Decimal
    paid_pln: Decimal
    forgone_pln: Decimal = Decimal("0.00")
    balance_pln: Decimal


class Statement(Struct, frozen=True, kw_only=True):
    """`from` and `until` are the period asked for; `billed_*` is what of it could be billed."""

    point: str
    start: date = field(name="from")
    until: date
    billed_from: datetime
    billed_until: datetime
    status: Literal["provisional", "final"]
    interim: bool
    estimated: bool
    use: Use
    indexes: tuple[MeterIndexes, ...]
    estimates: tuple[Estimate, ...]
    volume_m3: Decimal
    factor_kwh_per_m3: Decimal
    factor_source: str
    energy_kwh: Decimal
    lines: tuple[Line, ...]
    charges: dict[str, Decimal]
    net_pln: Decimal
    vat: tuple[VatTotal, ...]
    vat_pln: Decimal
    gross_pln: Decimal
    settlement: Settlement | None
    warnings: tuple[str, ...]


def total(amounts_pln: Iterable[Decimal]) -> Decimal:
    return sum(amounts_pln, Decimal("0.00"))


def charges_by_kind(lines: Sequence[Line]) -> dict[str, Decimal]:
    """A kind that comes to zero is left out."""
    kinds = dict.fromkeys(line.kind for line in lines)
    sums = {kind: total(line.net_pln for line in lines if line.kind == kind) for kind in kinds}
    return {kind: amount for kind, amount in sums.items() if amount}
