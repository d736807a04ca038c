"""What the gateway shows of the present. Field names are a contract: only add to them.

Null is unknown, or not applicable: never zero.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec import Struct

from gateway.accounting.capacity.state import CapacityState
from gateway.accounting.prepaid.state import PrepaidState
from gateway.records import AlarmRecord


class PointState(Struct, frozen=True, kw_only=True):
    point: str
    at: datetime | None
    """Null while the gateway's time is not trusted."""
    checked: bool = False
    """Every meter answered its latest poll and was believed."""
    index_m3: Decimal | None = None
    """The last believed index. Parallel meters are summed."""
    total_m3: Decimal | None = None
    """The index with wraps and exchanges carried, so that it never falls."""
    flow_m3_per_h: Decimal | None = None
    hour_projected_kwh: Decimal | None = None
    balance_pln: Decimal | None = None
    day_m3: Decimal | None = None
    day_kwh: Decimal | None = None
    month_from: datetime | None = None
    """The start of the gas month that the cost and the forecast are for."""
    month_m3: Decimal | None = None
    month_kwh: Decimal | None = None
    month_cost_pln: Decimal | None = None
    """Gross: what the month costs if no gas is taken after the last hour closed."""
    month_forecast_kwh: Decimal | None = None
    month_forecast_pln: Decimal | None = None
    capacity: CapacityState | None = None
    prepaid: PrepaidState | None = None
    meters: dict[str, dict[str, Any]] = {}
    """Each meter's latest poll as it was read, unchecked."""


class PointAlarms(Struct, frozen=True):
    point: str | None
    alarms: list[AlarmRecord]
    """The point's own, its meters' and the gateway's. With no point, only the gateway's."""


class MeterStatus(Struct, frozen=True, kw_only=True):
    answering: bool
    read_at: datetime | None
    index_m3: Decimal | None
    problem: str | None
    clock_drift_s: int | None
    reading_archive_from: datetime | None
    """How far a long backfill has come."""


class TimeStatus(Struct, frozen=True):
    trusted: bool
    source: str | None
    problem: str | None


class StorageStatus(Struct, frozen=True):
    free_bytes: int
    database_bytes: int
    problem: str | None
    """Why nothing can be stored at present."""


class FeedStatus(Struct, frozen=True):
    configured: bool
    connected: bool
    backlog: int
    last_receipt_age_s: int | None
    problem: str | None


class GatewayStatus(Struct, frozen=True, kw_only=True):
    gateway: str
    running: bool
    at: datetime | None
    time: TimeStatus | None
    storage: StorageStatus | None
    uplink: FeedStatus
    meters: dict[str, MeterStatus]
    points: dict[str, PointState]
    alarms: list[AlarmRecord]
