"""A simulated Elster device on a line, with the driver at the other end."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from drivers.bus import Bus
from drivers.profile import load_shipped
from simulators.clock import SteppedClock
from simulators.lis200 import Elster
from simulators.meter import SimulatedMeter
from simulators.port import serve

NOW = datetime(2026, 1, 14, 8, 20, tzinfo=UTC)
HOUR = timedelta(hours=1)
QUICK = {"pause": timedelta(0), "least_timeout": timedelta(0), "battery": False}
SHORT = timedelta(milliseconds=250)


def elster(now=NOW, hours=30, timezone="Europe/Warsaw", **options):
    start = now.replace(minute=0, second=0) - hours * HOUR
    meter = SimulatedMeter(SteppedClock(now), "boiler-house", start=start, timezone=timezone)
    return Elster(meter, **options)


@asynccontextmanager
async def connected(unit, *, address="", key=None, connect=None, port=None, **overrides):
    profile = load_shipped("elster-ek2x0" if unit.input is None else "elster-dl2x0")
    options = {"tcp": True, "timeout": timedelta(seconds=5), **(port or {})}
    async with serve(connect or unit.connect, **options) as served:
        bus = Bus(served.settings, now=unit.meter.clock.now)
        try:
            yield bus.device(profile, address, key, **QUICK | overrides), served
        finally:
            await bus.close()


async def archived(device, since):
    return [record async for step in device.archive(since) for record in step]


def indexes(records):
    return [(record.end, record.index_m3) for record in records]


def truth(meter, since=None, without=()):
    ends = (meter.start + n * HOUR for n in range((meter.clock.now() - meter.start) // HOUR + 1))
    wanted = (end for end in ends if end >= (since or meter.start) and end not in without)
    return [(end, meter.index_at(end)) for end in wanted]
