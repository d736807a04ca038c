"""A gateway that is only a database and an uplink."""

import asyncio
import contextlib
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from gateway.feed.uplink import Uplink
from gateway.records import HourRecord
from gateway.settings.mqtt import MqttSettings
from gateway.store import outbox
from simulators.clock import SteppedClock

START = datetime(2026, 1, 1, 5, tzinfo=UTC)
GATEWAY = "bakery-01"
ROOT = f"gasgate/v1/{GATEWAY}"
QUICKLY = timedelta(milliseconds=150)
NEVER = timedelta(hours=1)


def add_hours(db, count, first=0, volume="1.25"):
    for number in range(first, first + count):
        record = HourRecord(
            point="bakery",
            start=START + timedelta(hours=number),
            volume_m3=Decimal(volume),
            quality="measured",
            revision=1,
        )
        outbox.append(db, record, START)


@contextlib.asynccontextmanager
async def running(service):
    task = asyncio.create_task(service.run())
    try:
        yield service
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def uplink(store, url, gateway=GATEWAY, clock=None, **settings):
    """Its clock stands still, which the network must not mind."""
    clock = clock or SteppedClock(START)
    return running(Uplink(gateway, MqttSettings(url=url, **settings), store, clock))
