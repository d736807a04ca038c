"""What the gateway tells the billing system. Field names are a contract: only add to them."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from tariffs.corrections import Correction
from tariffs.statement import Statement

Quality = Literal["measured", "estimated"]
Status = Literal["provisional", "final"]


class Record(Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="kind"):
    """The outbox adds `seq`."""


class HourRecord(Record, frozen=True, kw_only=True, tag="hour"):
    point: str
    start: dt.datetime
    volume_m3: Decimal
    quality: Quality
    revision: int
    reason: str | None = None
    """Why this revision replaces the one before."""


class DayRecord(Record, frozen=True, kw_only=True, tag="day"):
    point: str
    date: dt.date
    hours: int
    """How many hours the volume covers."""
    volume_m3: Decimal
    energy_kwh: Decimal | None
    """Null while no factor is known."""
    quality: Quality
    status: Status
    revision: int
    reason: str | None = None


class StatementRecord(Statement, frozen=True, kw_only=True, tag_field="kind", tag="statement"):
    revision: int
    reason: str | None = None
    correction: Correction | None = None
    """The difference from the last final revision, where there was one."""


class AlarmRecord(Record, frozen=True, kw_only=True, tag="alarm"):
    name: str
    active: bool
    at: dt.datetime | None
    """Null while the gateway's time is not trusted."""
    message: str
    point: str | None = None
    meter: str | None = None
    occasion: str | None = None
    """An active alarm is raised again when this changes, as for an overrun in another hour."""
    details: dict[str, str] = {}
