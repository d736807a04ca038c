"""A tariff file: its groups, their rates, and the rules that it states."""

from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from msgspec import field
from msgspec.structs import replace

from tariffs import fees, rules
from tariffs.contract import Booking
from tariffs.table import Gas, Table

SMALL_KWH_PER_H = 110  # the tariff regulation's line between small and large customers


class Band(Table, frozen=True, kw_only=True):
    above: Decimal | None = None
    up_to: Decimal | None = None
    below: Decimal | None = None

    def __post_init__(self) -> None:
        self.need_amounts("above", "up_to", "below")
        if self.up_to is not None and self.below is not None:
            raise ValueError("give `up_to` or `below`, not both")
        if self.above is not None and self.top is not None and self.top <= self.above:
            raise ValueError("the band is empty: its upper end must be over `above`")

    @property
    def top(self) -> Decimal | None:
        return self.below if self.up_to is None else self.up_to

    def __contains__(self, value: Decimal | int) -> bool:
        return (
            (self.above is None or value > self.above)
            and (self.up_to is None or value <= self.up_to)
            and (self.below is None or value < self.below)
        )

    def __str__(self) -> str:
        ends = (("above", self.above), ("up to", self.up_to), ("below", self.below))
        return ", ".join(f"{word} {end:f}" for word, end in ends if end is not None) or "any"


class Rates(Table, frozen=True, kw_only=True):
    fixed_pln_per_month: Decimal | None = None
    fixed_gr_per_kwh_per_h: Decimal | None = None
    variable_gr_per_kwh: Decimal | None = None
    price_gr_per_kwh: Decimal | None = None
    heating_price_gr_per_kwh: Decimal | None = None
    subscription_pln: Decimal | None = None

    def __post_init__(self) -> None:
        self.need_amounts(*Rates.__struct_fields__)
        if self.fixed_pln_per_month is not None and self.fixed_gr_per_kwh_per_h is not None:
            raise ValueError("give fixed_pln_per_month or fixed_gr_per_kwh_per_h, not both")

    def stated(self) -> dict[str, Decimal]:
        values = {name: getattr(self, name) for name in Rates.__struct_fields__}
        return {name: value for name, value in values.items() if value is not None}


class Group(Rates, frozen=True, kw_only=True):
    """`without` names the network charges that the group lacks, so none is dropped by oversight."""

    clause: str = ""
    gas: Gas | None = None
    kwh_per_h: Band | None = None
    m3_per_year: Band | None = None
    kwh_per_year: Band | None = None
    household: bool | None = None
    prepaid: bool = False
    entry: bool = False
    without: tuple[Literal["fixed", "variable"], ...] = ()
    billing_months: Literal[1, 2, 3, 4, 6, 12] | None = None
    factor: rules.FactorRule | None = None

    @property
    def small(self) -> bool:
        if self.kwh_per_h is None:
            return self.fixed_gr_per_kwh_per_h is None and not self.entry
        return self.kwh_per_h.top is not None and self.kwh_per_h.top <= SMALL_KWH_PER_H

    @property
    def has_network_rates(self) -> bool:
        rates = (self.fixed_pln_per_month, self.fixed_gr_per_kwh_per_h, self.variable_gr_per_kwh)
        return bool(self.without) or any(rate is not None for rate in rates)


class Version(Table, frozen=True, kw_only=True):
    """Rates that change on a date. Those left out stay as they were."""

    start: date = field(name="from")
    groups: dict[str, Rates]


class Example(Table, frozen=True, kw_only=True):
    """One month worked out from the text, which `gasgate tariffs check` prices again."""

    group: str
    month: date
    volume_m3: Decimal
    kwh_per_m3: Decimal
    kwh_per_h: int | None = None
    excise: Literal["exempt", "heating"] = "exempt"
    net_pln: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("volume_m3", "net_pln")
        self.need_positive("kwh_per_m3", "kwh_per_h")


class Tariff(Table, frozen=True, kw_only=True):
    id: str
    title: str = ""
    start: date | None = field(name="from", default=None)
    until: date | None = None
    energy_decimals: Literal[0, 1, 2, 3] = 0
    groups: dict[str, Group]
    versions: tuple[Version, ...] = ()
    factor: rules.FactorRules = rules.FactorRules()
    network: rules.NetworkRules = rules.NetworkRules()
    sale: rules.SaleRules = rules.SaleRules()
    overrun: rules.Overrun | None = None
    restrictions: rules.Restrictions | None = None
    products: tuple[rules.Product, ...] = ()
    interruptible: rules.Interruptible | None = None
    reverse_flow: rules.ReverseFlow | None = None
    commissioning: rules.Commissioning | None = None
    impurities: rules.Impurities | None = None
    dew_point: rules.DewPoint | None = None
    heat: rules.Heat | None = None
    odorisation: rules.OdorisationRates | None = None
    estimates: rules.Ladders = rules.Ladders()
    corrections: rules.Corrections | None = None
    yearly_quantity: rules.YearlyQuantity | None = None
    move: rules.Move | None = None
    lowered_capacity: rules.Hold | None = None
    services: dict[str, fees.Fee] = {}
    visit: fees.Visit | None = None
    standards: dict[str, fees.Standard] = {}
    illegal_use: fees.IllegalUseRates | None = None
    connection: fees.ConnectionRates | None = None
    examples: tuple[Example, ...] = ()

    def __post_init__(self) -> None:
        if not self.groups:
            raise ValueError("groups is empty: give at least one, such as [groups.W-1]")
        dates = [self.start, *(version.start for version in self.versions), self.until]
        if any(a >= b for a, b in pairwise(day for day in dates if day is not None)):
            raise ValueError("`from`, each version's `from` and `until` must rise in that order")
        for version in self.versions:
            for name in sorted(version.groups.keys() - self.groups.keys()):
                raise ValueError(f"the version from {version.start} names no known group: {name}")
        self.editions()

    def editions(self) -> list[tuple[date, "dict[str, Group]"]]:
        """The groups as they stand from each date on, oldest first."""
        editions = [(self.start or date.min, self.groups)]
        for version in self.versions:
            groups = dict(editions[-1][1])
            for name, rates in version.groups.items():
                groups[name] = replace(groups[name], **rates.stated())
            editions.append((version.start, groups))
        return editions

    def product(self, booking: Booking) -> rules.Product | None:
        return next((p for p in self.products if booking.product in p.names), None)
