"""The gateway's status as lines for a person."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.cli.ledger_report import state_rows
from gateway.cli.wrapping import labelled, wrapped
from gateway.state import FeedStatus, GatewayStatus, MeterStatus, PointState
from tariffs.calendar import local


def report(status: GatewayStatus) -> Iterator[str]:
    state = "running" if status.running else "not running. These figures were stored"
    yield f"Gateway {status.gateway} is {state}."
    if time := status.time:
        yield _row("Time", time.problem or f"{_when(status.at)}, from {time.source}")
    yield _row("Uplink", _uplink(status.uplink))
    if storage := status.storage:
        sizes = (
            f"{storage.database_bytes / 1e6:.1f} MB used, {storage.free_bytes / 1e6:.0f} MB free"
        )
        yield _row("Storage", f"FAILING: {storage.problem}. {sizes}" if storage.problem else sizes)
    for name, point in status.points.items():
        yield f"\nPoint {name}"
        yield from _point(point, status.running)
    for name, meter in status.meters.items():
        yield f"\nMeter {name}"
        yield from _meter(meter)
    yield "\nAlarms" if status.alarms else "\nNo alarms."
    for alarm in status.alarms:
        subject = alarm.meter or alarm.point or "the gateway"
        yield f"{alarm.name}, {subject}, since {_when(alarm.at)}"
        yield from wrapped(alarm.message, first="  ")


def _uplink(feed: FeedStatus) -> str:
    state = "connected" if feed.connected else "not connected" if feed.configured else "not set up"
    text = f"{state}, {feed.backlog} records waiting"
    if feed.last_receipt_age_s is not None:
        text += f", last delivery {timedelta(seconds=feed.last_receipt_age_s)} ago"
    return f"{text}. {feed.problem}" if feed.problem else text


def _point(point: PointState, live: bool) -> Iterator[str]:
    yield _row("Index", _amounts((point.index_m3, "m³")))
    if point.flow_m3_per_h is not None:
        yield _row("Flow", _amounts((point.flow_m3_per_h, "m³/h")))
    if hour := point.capacity:
        parts = [(hour.hour_kwh, "kWh so far"), (hour.hour_projected_kwh, "kWh expected")]
        yield _row("Hour", _amounts(*parts))
        if hour.limit_kwh_per_h is not None:
            yield _row("Limit", f"{hour.limit_kwh_per_h} kWh/h")
    yield _row("Gas day", _amounts((point.day_m3, "m³"), (point.day_kwh, "kWh")))
    month = (point.month_m3, "m³"), (point.month_kwh, "kWh"), (point.month_cost_pln, "zł gross")
    yield _row("Month", _amounts(*month))
    if point.month_forecast_kwh is not None:
        forecast = (point.month_forecast_kwh, "kWh"), (point.month_forecast_pln, "zł gross")
        yield _row("Forecast", _amounts(*forecast))
    if point.prepaid:
        yield from state_rows(point.prepaid, live)


def _meter(meter: MeterStatus) -> Iterator[str]:
    read = f"{_amounts((meter.index_m3, 'm³'))} at {_when(meter.read_at)}"
    yield _row("Read", read if meter.index_m3 is not None else "not yet")
    if meter.problem:
        yield _row("Doubted" if meter.answering else "Silent", meter.problem)
    if meter.reading_archive_from:
        yield _row("Archive", f"being read, now at {_when(meter.reading_archive_from)}")


def _amounts(*parts: tuple[Decimal | None, str]) -> str:
    return ", ".join(f"{n:f} {unit}" for n, unit in parts if n is not None) or "not known"


def _when(instant: datetime | None) -> str:
    return f"{local(instant):%Y-%m-%d %H:%M:%S}" if instant else "an unknown time"


def _row(label: str, text: str) -> str:
    return "\n".join(labelled(label, text))
