"""The gateway's status as Prometheus metrics. What is unknown has no sample."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.metrics_core import GaugeMetricFamily, Metric

from gateway.state import GatewayStatus

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each table gives a metric's name, the field that it reports and its help.
_OF_THE_GATEWAY = (
    ("time_trusted", "time.trusted", "1 if the clock is trusted."),
    ("disk_free_bytes", "storage.free_bytes", "Free space where the data is kept."),
    ("database_bytes", "storage.database_bytes", "The database with its log."),
    ("uplink_connected", "uplink.connected", "1 if the broker is connected."),
    ("uplink_backlog_records", "uplink.backlog", "Records that await a receipt."),
    ("uplink_receipt_age_seconds", "uplink.last_receipt_age_s", "Time since the last receipt."),
)
_OF_A_METER = (
    ("answering", "answering", "1 if the meter answered its latest poll."),
    ("read_timestamp_seconds", "read_at", "When it was last read."),
    ("index_m3", "index_m3", "Its last believed index."),
    ("clock_drift_seconds", "clock_drift_s", "Its clock less the gateway's."),
)
_OF_A_POINT = (
    ("checked", "checked", "1 if every meter answered and was believed."),
    ("total_m3", "total_m3", "The index with wraps and exchanges carried."),
    ("flow_m3_per_hour", "flow_m3_per_h", "The flow now."),
    ("hour_kwh", "capacity.hour_kwh", "Energy in this hour so far."),
    ("hour_projected_kwh", "hour_projected_kwh", "What this hour is heading for."),
    ("limit_kwh_per_hour", "capacity.limit_kwh_per_h", "The most that this hour may take."),
    ("day_kwh", "day_kwh", "Energy in this gas day so far."),
    ("month_kwh", "month_kwh", "Energy in this gas month so far."),
    ("month_cost_pln", "month_cost_pln", "This month's gross cost so far."),
    ("month_forecast_pln", "month_forecast_pln", "This month's forecast gross cost."),
    ("balance_pln", "balance_pln", "The prepaid balance."),
    ("days_left", "prepaid.days_left", "How long the prepaid credit should last."),
)


class _Snapshot:
    def __init__(self, status: GatewayStatus, stalled_s: float) -> None:
        self._status = status
        self._stalled_s = stalled_s

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield from ProcessCollector(registry=None).collect()
        yield GaugeMetricFamily(
            "gasgate_stalled_seconds", "The longest that a task has been idle.", self._stalled_s
        )
        failing = status.storage is not None and status.storage.problem is not None
        yield GaugeMetricFamily("gasgate_storage_failing", "1 if nothing can be stored.", failing)
        for name, field, meaning in _OF_THE_GATEWAY:
            if (value := _sample(status, field)) is not None:
                yield GaugeMetricFamily(f"gasgate_{name}", meaning, value)
        yield from _labelled("meter", status.meters, _OF_A_METER)
        yield from _labelled("point", status.points, _OF_A_POINT)
        alarms = GaugeMetricFamily(
            "gasgate_alarm_active", "1 for each active alarm.", labels=["name", "point", "meter"]
        )
        for alarm in status.alarms:
            alarms.add_metric([alarm.name, alarm.point or "", alarm.meter or ""], 1)
        yield alarms


def exposition(status: GatewayStatus, stalled_s: float) -> bytes:
    return generate_latest(_Snapshot(status, stalled_s))


def _labelled(
    label: str, subjects: Mapping[str, object], table: Iterable[tuple[str, str, str]]
) -> Iterator[Metric]:
    for name, field, meaning in table:
        family = GaugeMetricFamily(f"gasgate_{label}_{name}", meaning, labels=[label])
        for key, subject in subjects.items():
            if (value := _sample(subject, field)) is not None:
                family.add_metric([key], value)
        yield family


def _sample(subject: object, field: str) -> float | None:
    """Prometheus holds floats, so these are for graphs and alerts, never for a bill."""
    for name in field.split("."):
        subject = None if subject is None else getattr(subject, name)
    if isinstance(subject, datetime):
        return subject.timestamp()
    return float(subject) if isinstance(subject, int | Decimal) else None
