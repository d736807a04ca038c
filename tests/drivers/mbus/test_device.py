from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from drivers.bus import Bus
from drivers.errors import NoAnswer
from drivers.profile import load_shipped
from simulators.clock import SteppedClock
from simulators.mbus import MbusMeter
from simulators.meter import SimulatedMeter
from simulators.port import serve

NOW = datetime(2026, 1, 14, 8, 20, tzinfo=UTC)
SHORT = timedelta(milliseconds=250)


@pytest.fixture
def meter():
    return SimulatedMeter(SteppedClock(NOW), lambda at: Decimal(3), timezone="+01:00")


@asynccontextmanager
async def connected(meter, address=5, timeout=timedelta(seconds=5), **options):
    async with serve(lambda: MbusMeter(meter, address=5), timeout=timeout, **options) as port:
        bus = Bus(port.settings, now=meter.clock.now)
        try:
            yield bus.device(load_shipped("mbus-gas"), address, clock=True), port
        finally:
            await bus.close()


@pytest.mark.parametrize(("address", "tcp"), [(5, False), (254, True), ("01234567", True)])
async def test_a_meter_is_read_across_its_telegrams(meter, address, tcp):
    async with connected(meter, address, tcp=tcp) as (device, _):
        assert (await device.read()).values == {
            "index_m3": Decimal("40483.83"),
            "measured_m3": meter.shown().measured_m3,
            "flow_m3_per_h": 3,
            "temperature_c": Decimal("6.3"),
            "battery_months": 54,
            "serial": "01234567",
            "clock": NOW,
        }
        await meter.clock.advance(timedelta(hours=1))
        assert (await device.read()).values["index_m3"] == Decimal("40486.83")


@pytest.mark.parametrize(
    ("fault", "times"), [("echo", None), ("noise", None), ("bad-check", 1), ("late-reply", 1)]
)
async def test_faults_of_the_line_change_nothing(meter, fault, times):
    async with connected(meter, timeout=SHORT) as (device, port):
        port.faults.inject(fault, times=times)
        assert (await device.read()).values["index_m3"] == Decimal("40483.83")


async def test_a_restarting_meters_stored_volume_is_not_taken_for_its_index(meter):
    meter.faults.inject("all-ones")
    meter.faults.inject("low-battery")
    async with connected(meter) as (device, _):
        reading = await device.read()
    assert (reading.refused.keys(), reading.alarms) == ({"index_m3"}, {"low-battery"})
    assert reading.values["flow_m3_per_h"] == 3


@pytest.mark.parametrize("address", [6, "07654321"])
async def test_another_address_gets_no_answer(meter, address):
    async with connected(meter, address, SHORT) as (device, _):
        with pytest.raises(NoAnswer):
            await device.read()


@pytest.mark.parametrize("address", [251, 255, 1234567, "", "1234567A"])
def test_an_impossible_address_is_refused(address):
    with pytest.raises(ValueError, match="0 to 250"):
        load_shipped("mbus-gas").check_address(address)
