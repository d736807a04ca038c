"""What the live state shows of the running hour."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct


class CapacityState(Struct, frozen=True, kw_only=True):
    """Null is unknown, or not applicable: never zero."""

    hour_start: datetime
    hour_m3: Decimal | None = None
    hour_kwh: Decimal | None = None
    hour_estimated: bool = False
    """The index at the top of the hour was not measured."""
    hour_projected_kwh: Decimal | None = None
    recent_flow_m3_per_h: Decimal | None = None
    """The flow that the projection assumes for the rest of the hour."""
    limit_kwh_per_h: int | None = None
    limit_cause: str | None = None
    safe_flow_m3_per_h: Decimal | None = None
    """The highest flow that, held to the hour's end, stays within the limit."""
    minutes_to_limit: int | None = None
    """Null while the hour is expected to stay within it."""
    overrun_adds_pln: Decimal | None = None
    """What the projected hour would add to the month, net."""
    charged_excess_kwh_per_h: int | None = None
    """The largest excess of the month's earlier hours, which is charged for already."""
    shedding: bool | None = None
    """The coil as last read back."""
