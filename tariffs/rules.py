"""The kinds of rule that a tariff file can state for recurring charges and rebates."""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from tariffs.contract import Firmness, ProductName
from tariffs.events import Cause
from tariffs.table import Gas, Table

FactorRule = Literal["period", "mean", "prepaid"]
Split = Literal["recorded", "days"]
Method = Literal["last-year", "next-period", "daily-mean", "declared", "capacity"]
MOST_YEARS_BACK = 3
Months = Annotated[int, Meta(ge=0, le=120)]


class Rule(Table, frozen=True, kw_only=True):
    clause: str = ""


class FactorRules(Rule, frozen=True, kw_only=True):
    rule: FactorRule | None = None
    analyser_clause: str = ""


class NetworkRules(Rule, frozen=True, kw_only=True):
    split: Split = "recorded"
    monthly_fee: Literal["days", "month-starts"] = "days"


class SaleRules(Rule, frozen=True, kw_only=True):
    split: Split = "recorded"
    subscription_clause: str = ""


class Overrun(Rule, frozen=True, kw_only=True):
    multiple: Decimal
    group_clause: str | None = None

    def __post_init__(self) -> None:
        self.need_positive("multiple")


class Restrictions(Rule, frozen=True, kw_only=True):
    breach_clause: str = ""
    breach_causes: tuple[Cause, ...] = ()
    breach_hours: Literal["period", "restriction"] = "period"
    breach_above: Literal["allowed", "booked"] = "allowed"
    rebate_if_exceeded: tuple[Cause, ...] = ()
    cause_clauses: dict[Cause, str] = {}
    over_minutes: dict[Cause, Annotated[int, Meta(ge=0, le=1440)]] = {}
    exit_causes: tuple[Cause, ...] = ()


class Step(Table, frozen=True, kw_only=True):
    from_months: Months
    multiplier: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("multiplier")


class Product(Rule, frozen=True, kw_only=True):
    """A booking for less than a year. `by_month` runs from January to December."""

    names: tuple[ProductName, ...]
    by_length: tuple[Step, ...] = ()
    by_month: tuple[Decimal, ...] = ()
    day_divisor: int | None = None
    hour_divisor: int | None = None

    def __post_init__(self) -> None:
        self.need_positive("day_divisor", "hour_divisor")
        if bool(self.by_length) == bool(self.by_month):
            raise ValueError("give either by_length or by_month")
        if self.by_month and len(self.by_month) != 12:
            raise ValueError("by_month needs twelve multipliers, January first")
        if not all(value.is_finite() and 0 < value < 1000 for value in self.by_month):
            raise ValueError("by_month needs multipliers above zero")
        if self.by_length and all(step.from_months for step in self.by_length):
            raise ValueError("by_length needs a step with from_months = 0")
        if self.hour_divisor and not self.day_divisor:
            raise ValueError("hour_divisor divides the day's price: give day_divisor too")


class Level(Table, frozen=True, kw_only=True):
    longest_days: int
    days_per_year: int

    def __post_init__(self) -> None:
        self.need_positive("longest_days", "days_per_year")


class Interruptible(Rule, frozen=True, kw_only=True):
    firmness: tuple[Firmness, ...] = ("interruptible",)
    least_d: Decimal
    proportional: bool = False
    daily_overrun_clause: str | None = None
    notice_hours: Annotated[int, Meta(ge=0, le=8760)] = 0
    notice_clause: str = ""
    levels: tuple[Level, ...] = ()
    levels_clause: str = ""

    def __post_init__(self) -> None:
        self.need_amounts("least_d")


class ReverseFlow(Rule, frozen=True, kw_only=True):
    multiplier: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("multiplier")


class Commissioning(Rule, frozen=True, kw_only=True):
    """Without `least_kwh_per_h`, the least that is billed is what was booked."""

    least_kwh_per_h: dict[Gas, int] = {}
    ceiling: Literal["connection", "booking"] = "booking"
    overrun_clause: str = ""
    longest_months: Months | None = None
    afterwards_clause: str | None = None


class Impurities(Rule, frozen=True, kw_only=True):
    multiple: Decimal
    limits: dict[str, Decimal]

    def __post_init__(self) -> None:
        self.need_amounts("multiple")
        if not all(limit.is_finite() and limit > 0 for limit in self.limits.values()):
            raise ValueError("each of the limits must be above zero")


class DewPoint(Rule, frozen=True, kw_only=True):
    multiple: Decimal
    summer_c: Decimal
    winter_c: Decimal
    summer_months: tuple[int, ...] = (4, 5, 6, 7, 8, 9)

    def __post_init__(self) -> None:
        self.need_amounts("multiple")
        if not all(
            limit.is_finite() and abs(limit) < 100 for limit in (self.summer_c, self.winter_c)
        ):
            raise ValueError("give summer_c and winter_c in degrees Celsius")


class Heat(Rule, frozen=True, kw_only=True):
    """A rebate below `minimum_kwh_per_m3`, and a larger one below `floor_kwh_per_m3`."""

    minimum_kwh_per_m3: dict[Gas, Decimal]
    floor_kwh_per_m3: dict[Gas, Decimal] = {}
    floor_multiple: Decimal = Decimal(2)
    floor_clause: str = ""
    floor_divides_by: Literal["minimum", "floor"] = "minimum"
    consent_share: Decimal = Decimal(0)
    floor_consent_share: Decimal = Decimal(0)

    def __post_init__(self) -> None:
        self.need_amounts("floor_multiple", "consent_share", "floor_consent_share")
        limits = (*self.minimum_kwh_per_m3.values(), *self.floor_kwh_per_m3.values())
        if not all(limit.is_finite() and 1 <= limit <= 15 for limit in limits):
            raise ValueError("give each limit in kWh/m³, which is MJ/m³ divided by 3.6")


class OdorisationRates(Rule, frozen=True, kw_only=True):
    fixed_pln_per_month: Decimal
    base_mg_per_m3: Decimal
    base_pln_per_1000_m3: Decimal
    extra_pln_per_1000_m3_per_mg: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("fixed_pln_per_month", "base_mg_per_m3")
        self.need_amounts("base_pln_per_1000_m3", "extra_pln_per_1000_m3_per_mg")


class Rung(Rule, frozen=True, kw_only=True):
    """`last-year` goes back up to `years`, to the nearest one that was measured rightly."""

    method: Method
    customers: Literal["all", "small", "large"] = "all"
    years: Annotated[int, Meta(ge=1, le=MOST_YEARS_BACK)] = 1


class Ladders(Table, frozen=True, kw_only=True):
    """How to estimate gas that could not be read, was not registered, or is yet to come."""

    unread: tuple[Rung, ...] = ()
    unregistered: tuple[Rung, ...] = ()
    forecast: tuple[Rung, ...] = ()


class Corrections(Rule, frozen=True, kw_only=True):
    """Whose undercharge may be collected for the last billing period only."""

    last_period_only: Literal["small", "all"]


class YearlyQuantity(Rule, frozen=True, kw_only=True):
    """With `plain_difference`, readings just twelve months apart are not scaled to 365 days."""

    least_days: int
    plain_difference: bool = False


class Move(Rule, frozen=True, kw_only=True):
    """A small point that draws more than its band for some months running changes group."""

    after_months: Months
    kwh_per_h: int
    hold_months: Months

    def __post_init__(self) -> None:
        self.need_positive("after_months", "kwh_per_h")


class Hold(Rule, frozen=True, kw_only=True):
    months: Months
