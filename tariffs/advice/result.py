"""The advice. Every amount is net of VAT unless named gross, and is a sum of monthly statements."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct, field

from tariffs.contract import Booking


class Plan(Struct, frozen=True, kw_only=True):
    group: str
    sale_group: str | None
    kwh_per_h: int | None
    """Booked for the year. Null in a group that has no capacity."""
    short_term: tuple[Booking, ...]
    fixed_pln: Decimal
    overrun_pln: Decimal
    overrun_months: int
    net_pln: Decimal
    gross_pln: Decimal
    saving_pln: Decimal


class CurvePoint(Struct, frozen=True, kw_only=True):
    """One capacity held all year, with its overruns, in the cheapest group that admits it."""

    kwh_per_h: int
    group: str
    fixed_pln: Decimal
    overrun_pln: Decimal
    net_pln: Decimal


class MonthPeak(Struct, frozen=True, kw_only=True):
    month: date
    kwh_per_h: int | None
    at: datetime | None


class Advice(Struct, frozen=True, kw_only=True):
    point: str
    tariff: str
    start: date = field(name="from")
    until: date
    current: Plan
    best: Plan
    """The present terms, if nothing beats them."""
    best_annual: Plan
    """The best with no short-term booking."""
    saving_pln: Decimal
    groups: tuple[Plan, ...]
    """The best in each group that the point could be in, cheapest first."""
    curve: tuple[CurvePoint, ...]
    peaks: tuple[MonthPeak, ...]
    warnings: tuple[str, ...]
