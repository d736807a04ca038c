"""The kinds of rule that a tariff file can state for one-off charges and rebates."""

from decimal import Decimal

from tariffs.events import Work
from tariffs.rules import Rule
from tariffs.table import Gas, Table


class Fee(Rule, frozen=True, kw_only=True):
    """`large_pln` is for groups above 110 kWh/h, where the text has two prices.

    `repeat_pln` is for each further one on a visit; beside `large_pln`, for small groups only.
    """

    pln: Decimal | None = None
    large_pln: Decimal | None = None
    plus_cost: bool = False
    repeat_pln: Decimal | None = None
    visit: bool = False
    free_if_faulty: bool = False

    def __post_init__(self) -> None:
        self.need_amounts("pln", "large_pln", "repeat_pln")
        if self.pln is None and not self.plus_cost:
            raise ValueError("give `pln`, `plus_cost = true` or both")


class Visit(Rule, frozen=True, kw_only=True):
    reduction_pln: Decimal
    extra_seal_pln: Decimal
    seal_clause: str = ""

    def __post_init__(self) -> None:
        self.need_amounts("reduction_pln", "extra_seal_pln")


class Standard(Rule, frozen=True, kw_only=True):
    """The rebate for a standard of service missed: a sum, or a fraction of the average wage."""

    pln: Decimal | None = None
    large_pln: Decimal | None = None
    wage_divisor: int | None = None
    per_day: bool = False

    def __post_init__(self) -> None:
        self.need_positive("pln", "large_pln", "wage_divisor")
        if (self.pln is None) == (self.wage_divisor is None):
            raise ValueError("give either `pln` or `wage_divisor`")


class LumpQuantity(Table, frozen=True, kw_only=True):
    up_to_kw: Decimal
    kwh: Decimal


class IllegalUseRates(Rule, frozen=True, kw_only=True):
    """`kwh_per_kw` counts each kW beyond the last of `by_power`, or from zero without them."""

    multiple: Decimal
    appliances_kwh: dict[str, Decimal] = {}
    by_power: tuple[LumpQuantity, ...] = ()
    kwh_per_kw: Decimal | None = None
    per_month: bool = False
    hourly_kwh_per_m3: dict[Gas, Decimal] = {}

    def __post_init__(self) -> None:
        self.need_positive("multiple", "kwh_per_kw")


class ConnectionBand(Table, frozen=True, kw_only=True):
    above: Decimal = Decimal(0)
    up_to: Decimal | None = None
    pln: Decimal
    pln_per_m3_per_h: Decimal | None = None
    pln_per_m: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("above", "up_to", "pln", "pln_per_m3_per_h", "pln_per_m")


class CostShare(Rule, frozen=True, kw_only=True):
    """The part of the actual cost that is charged; gas undertakings may pay another."""

    share: Decimal
    utility_share: Decimal | None = None
    utility_clause: str = ""

    def __post_init__(self) -> None:
        self.need_amounts("share", "utility_share")


class ConnectionRates(Rule, frozen=True, kw_only=True):
    included_m: int = 0
    bands: tuple[ConnectionBand, ...] = ()
    dormant_share: Decimal | None = None
    dormant_clause: str = ""
    costs: dict[Work, CostShare] = {}
