from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from drivers.bus import Bus
from drivers.device import DeviceError
from drivers.errors import NoAnswer
from drivers.profile import load_shipped
from simulators.clock import SteppedClock
from simulators.gazmodem import GazModemCorrector
from simulators.meter import SimulatedMeter
from simulators.port import serve

NOW = datetime(2026, 1, 14, 8, 20, tzinfo=UTC)
SHORT = timedelta(milliseconds=250)
INDEX_M3 = Decimal("40483.83")


@pytest.fixture
def meter():
    return SimulatedMeter(SteppedClock(NOW), lambda at: Decimal(3))


@pytest.fixture
def unit(meter):
    return GazModemCorrector(meter, address=300)


@asynccontextmanager
async def connected(unit, address=300, timeout=timedelta(seconds=5), **options):
    async with serve(lambda: unit, timeout=timeout, **options) as port:
        bus = Bus(port.settings)
        try:
            yield bus.device(load_shipped("gazmodem"), address, least_timeout=timedelta(0)), port
        finally:
            await bus.close()


@pytest.mark.parametrize(("address", "tcp"), [(300, False), (65535, True)])
async def test_values_are_found_by_name(meter, unit, address, tcp):
    async with connected(unit, address, tcp=tcp) as (device, _):
        assert (await device.read()).values == {
            "index_m3": INDEX_M3,
            "measured_m3": meter.shown().measured_m3,
            "energy_kwh": Decimal("453418.896"),
            "flow_m3_per_h": 3,
            "pressure_kpa": Decimal("310.4"),
            "temperature_c": Decimal("6.3"),
        }


async def test_a_table_that_changes_is_read_again(unit):
    async with connected(unit) as (device, _):
        before = await device.read()
        unit.table[2], unit.table[4] = unit.table[4], unit.table[2]  # Vb and E, of one type.
        assert await device.read() == before


async def test_a_name_that_is_missing_or_doubled_is_absent(unit):
    unit.table = [row for row in unit.table if row[0] != "E"] + [("p", "kPa", 0, 7)]
    async with connected(unit) as (device, _):
        reading = await device.read()
    assert reading.refused.keys() == {"energy_kwh", "pressure_kpa"}
    assert reading.values["index_m3"] == INDEX_M3


async def test_without_the_counter_the_devices_own_names_are_offered(unit):
    unit.table[2] = ("Vn", "m3", 0, 9)
    async with connected(unit) as (device, _):
        with pytest.raises(DeviceError, match=r"no parameter named Vb.*Vm, Vn, dVb"):
            await device.read()


@pytest.mark.parametrize("fault", ["nan", "all-ones"])
async def test_a_restarting_devices_index_is_missing_and_its_other_values_count(meter, unit, fault):
    meter.faults.inject(fault)
    async with connected(unit) as (device, _):
        reading = await device.read()
    assert "index_m3" in reading.refused.keys() - reading.values.keys()
    assert reading.values["temperature_c"] == Decimal("6.3")


@pytest.mark.parametrize("fault", ["echo", "noise"])
async def test_echo_and_noise_change_nothing(unit, fault):
    async with connected(unit) as (device, port):
        port.faults.inject(fault)
        assert (await device.read()).values["index_m3"] == INDEX_M3


@pytest.mark.parametrize("fault", ["bad-check", "late-reply"])
async def test_a_damaged_or_late_reply_fails_one_poll_and_shifts_nothing(unit, fault):
    async with connected(unit, timeout=SHORT) as (device, port):
        before = await device.read()
        port.faults.inject(fault, times=1)
        with pytest.raises(DeviceError):
            await device.read()
        assert await device.read() == before


async def test_another_address_gets_no_answer(unit):
    async with connected(unit, 301, SHORT) as (device, _):
        with pytest.raises(NoAnswer):
            await device.read()
