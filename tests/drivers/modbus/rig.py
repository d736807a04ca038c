"""Simulated Modbus units on a line, with the driver at the other end."""

import tomllib
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import msgspec

from drivers.bus import Bus
from drivers.device import DeviceError
from drivers.profile import Profile, load_shipped
from simulators.clock import SteppedClock
from simulators.meter import SimulatedMeter
from simulators.modbus import RegisterBank, registers
from simulators.port import serve_modbus

NOW = datetime(2026, 1, 14, 8, 20, tzinfo=UTC)
HOUR = timedelta(hours=1)
SHORT = timedelta(milliseconds=200)


def profile(text):
    table = tomllib.loads(f'protocol = "modbus"\n{text}', parse_float=Decimal)
    return msgspec.convert(table, Profile)


def bank(holding, width=2):
    """From each first register to its bytes in hex."""
    unit = RegisterBank()
    for start, data in holding.items():
        unit.holding |= registers(start, bytes.fromhex(data), width)
    return unit


def meter(now=NOW, hours=30, **options):
    """It passes 12 m³ an hour, from 40482.83."""
    start = now.replace(minute=0) - hours * HOUR
    return SimulatedMeter(SteppedClock(now), lambda at: 12, start=start, step=HOUR, **options)


@asynccontextmanager
async def on_bus(units, now=NOW, **line):
    async with serve_modbus(units, **{"timeout": timedelta(seconds=10), **line}) as port:
        bus = Bus(port.settings, now=lambda: now)
        try:
            yield bus, port
        finally:
            await bus.close()


@asynccontextmanager
async def connected(unit, text=None, overrides=None, **line):
    described = load_shipped(unit.profile) if text is None else profile(text)
    async with on_bus({1: unit}, **line) as (bus, port):
        yield bus.device(described, 1, **overrides or {}), port


async def read(unit, text=None, **options):
    async with connected(unit, text, **options) as (device, _):
        return await device.read()


async def answered(ask):
    """Tries again, as a poller does: on a busy machine a short timeout can pass by itself."""
    for _ in range(20):
        try:
            return await ask()
        except DeviceError:
            continue
    return await ask()
