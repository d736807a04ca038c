"""The whole gateway's status: from the running service, or else from its database."""

import shutil
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from sqlite_utils import Database

from gateway.accounting.prepaid.standing import stored_state
from gateway.accounting.running import load_running
from gateway.metering.meter import LiveMeter
from gateway.points import sum_known
from gateway.settings.site import Site
from gateway.state import (
    FeedStatus,
    GatewayStatus,
    MeterStatus,
    PointState,
    StorageStatus,
    TimeStatus,
)
from gateway.store import alarms, indexes, outbox
from gateway.store.database import FILE_NAME, to_seconds

if TYPE_CHECKING:
    from gateway.service import Gateway


async def live_status(gateway: "Gateway") -> GatewayStatus:
    site, time = gateway.site, gateway.time
    if gateway.uplink and (link := gateway.uplink.status).backlog is not None:
        feed = FeedStatus(True, link.connected, link.backlog, link.last_receipt_age_s, link.problem)
    else:
        feed = await gateway.store.read(_stored_feed, site, time.now())
    return GatewayStatus(
        gateway=site.file.gateway.id,
        running=True,
        at=time.stamp(),
        time=TimeStatus(time.trusted, time.source, time.doubt),
        storage=_storage(site.data_folder, gateway.storage_error),
        uplink=feed,
        meters={name: _meter(meter) for name, meter in gateway.equipment.meters.items()},
        points={name: point.state() for name, point in gateway.points.items()},
        alarms=gateway.board.active,
    )


def stored_status(db: Database, site: Site, now: datetime) -> GatewayStatus:
    """As of the last hour stored."""
    return GatewayStatus(
        gateway=site.file.gateway.id,
        running=False,
        at=now.replace(microsecond=0),
        time=None,
        storage=_storage(site.data_folder, None),
        uplink=_stored_feed(db, site, now),
        meters={name: _stored_meter(db, name) for name in site.file.meters},
        points={name: _stored_point(db, site, name, now) for name in site.file.points},
        alarms=alarms.active(db),
    )


def _meter(meter: LiveMeter) -> MeterStatus:
    drift, backfill = meter.instrument.drift, meter.backfill
    return MeterStatus(
        answering=meter.reading is not None and not meter.trouble,
        read_at=meter.read_at,
        index_m3=meter.index_m3,
        problem=meter.problem,
        clock_drift_s=None if drift is None else round(drift.total_seconds()),
        reading_archive_from=backfill.wanted if backfill and meter.is_far_behind else None,
    )


def _storage(folder: Path, error: Exception | None) -> StorageStatus:
    stored = sum(path.stat().st_size for path in folder.glob(f"{FILE_NAME}*"))
    return StorageStatus(shutil.disk_usage(folder).free, stored, str(error) if error else None)


def _stored_feed(db: Database, site: Site, now: datetime) -> FeedStatus:
    stream = outbox.read_stream(db)
    at = stream.delivered_at if stream else None
    age_s = None if at is None else max(to_seconds(now) - at, 0)
    return FeedStatus(site.file.mqtt is not None, False, outbox.backlog(db), age_s, None)


def _stored_meter(db: Database, meter: str) -> MeterStatus:
    span = indexes.span(db, meter)
    last = indexes.at(db, meter, span.end) if span else None
    return MeterStatus(
        answering=False,
        read_at=last.index.at if last else None,
        index_m3=last.index.index_m3 if last else None,
        problem=None,
        clock_drift_s=None,
        reading_archive_from=None,
    )


def _stored_point(db: Database, site: Site, point: str, now: datetime) -> PointState:
    running = load_running(db, site, point, now)
    until, total_m3 = running.read_until, running.read_total_m3
    day_m3, month_m3 = running.used_m3(now, total_m3, None)
    rows = [indexes.at(db, each, until) if until else None for each in site.counted_meters(point)]
    prepaid = stored_state(db, site, point, now) if site.file.points[point].prepaid else None
    return PointState(
        point=point,
        at=until,
        index_m3=sum_known(row.index.index_m3 if row else None for row in rows),
        total_m3=total_m3,
        balance_pln=prepaid.balance_pln if prepaid else None,
        day_m3=day_m3,
        day_kwh=running.energy_kwh(day_m3),
        month_from=running.month.start,
        month_m3=month_m3,
        month_kwh=running.energy_kwh(month_m3),
        month_cost_pln=running.cost_pln,
        month_forecast_kwh=running.forecast_kwh,
        month_forecast_pln=running.forecast_pln,
        prepaid=prepaid,
    )
