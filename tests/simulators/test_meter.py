"""Each fault from the field can be injected, and does what its name says."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from simulators.clock import SteppedClock
from simulators.faults import FaultyClock
from simulators.loads import SHAPES
from simulators.meter import SimulatedMeter
from tests.drivers.modbus.rig import HOUR, NOW, meter

INDEX_M3 = Decimal("40846.83")
MINUTE = timedelta(minutes=1)


async def shown_every(step, count, unit):
    shown = []
    for _ in range(count):
        shown.append(unit.shown().index_m3)
        await unit.clock.advance(step)
    return shown


def stamps(unit):
    records = map(unit.record, range(unit.record_count()))
    return [record.clock for record in records if record]


@pytest.mark.parametrize(("fault", "wrong"), [("zero", 0), ("spike", INDEX_M3 + 10_012)])
async def test_the_index_reads_zero_or_jumps_up_and_comes_back(fault, wrong):
    unit = meter()
    unit.faults.inject(fault, at=NOW + HOUR, times=1)
    assert await shown_every(HOUR, 3, unit) == [INDEX_M3, wrong, INDEX_M3 + 24]


async def test_the_index_reads_zero_from_the_first_for_twelve_hours_while_gas_flows():
    unit = meter()
    unit.faults.inject("zero", lasting=12 * HOUR)
    assert await shown_every(6 * HOUR, 3, unit) == [0, 0, INDEX_M3 + 144]


async def test_a_16_bit_counter_wraps_from_65530_to_4():
    unit = meter(resolution_m3=Decimal(1), modulus_m3=Decimal(65536))
    unit.faults.inject("wrap")
    assert await shown_every(50 * MINUTE, 2, unit) == [65530, 4]


async def test_the_meter_is_exchanged_for_one_at_zero_with_another_serial():
    unit = meter()
    unit.faults.inject("exchange", at=NOW + HOUR)
    assert await shown_every(HOUR, 3, unit) == [INDEX_M3, 0, 12]
    assert unit.shown().serial == 1234568


@pytest.mark.parametrize(("fault", "hours"), [("silent", 34), ("power-off", 32)])
async def test_a_device_gives_no_answer_while_the_gas_goes_on(fault, hours):
    unit = meter()
    unit.faults.inject(fault, lasting=2 * HOUR)
    assert not unit.answers
    await unit.clock.advance(3 * HOUR)
    assert (unit.answers, unit.shown().index_m3, len(stamps(unit))) == (True, INDEX_M3 + 36, hours)


def test_a_days_last_hour_is_missing():
    unit, day_end = meter(), datetime(2026, 1, 14, 5, tzinfo=UTC)
    unit.faults.inject("missing-hour", at=day_end, lasting=MINUTE)
    assert set(stamps(meter())) - set(stamps(unit)) == {day_end}


@pytest.mark.parametrize(
    ("now", "hours"),
    [
        (datetime(2026, 10, 25, 2, tzinfo=UTC), [1, 2, 2, 3]),
        (datetime(2026, 3, 29, 2, tzinfo=UTC), [0, 1, 3, 4]),
    ],
    ids=["autumn repeats 02:00", "spring skips 02:00"],
)
def test_stamps_follow_summer_time(now, hours):
    unit = meter(now, hours=3, timezone="Europe/Warsaw")
    assert [unit.wall(stamp).hour for stamp in stamps(unit)] == hours


async def test_a_devices_clock_is_a_year_out_and_its_index_is_not():
    unit = meter()
    unit.faults.inject("clock-year-out")
    await unit.clock.advance(HOUR)
    assert (unit.shown().clock.year, stamps(unit)[-1].year) == (2025, 2025)
    assert unit.shown().index_m3 == INDEX_M3 + 12


@pytest.mark.parametrize(
    ("fault", "shown"),
    [("boot-1970", datetime(1970, 1, 1, tzinfo=UTC)), ("boot-last-week", NOW - 168 * HOUR)],
)
async def test_the_gateway_boots_in_1970_or_with_last_weeks_time(fault, shown):
    true = SteppedClock(NOW)
    clock = FaultyClock(true)
    clock.faults.inject(fault, lasting=HOUR)
    await true.advance(MINUTE)
    assert clock.now() == shown + MINUTE
    await true.advance(HOUR)
    assert clock.now() == true.now()


@pytest.mark.parametrize("seconds", [90, -90])
def test_the_gateways_clock_steps_either_way(seconds):
    clock = FaultyClock(SteppedClock(NOW))
    clock.faults.inject("step", amount=seconds)
    assert (clock.now() - NOW).total_seconds() == seconds


async def test_a_closed_valve_stops_the_index_and_keeps_the_past():
    unit = meter()
    unit.throttle(Decimal(0))
    assert await shown_every(HOUR, 2, unit) == [INDEX_M3, INDEX_M3]
    assert unit.index_at(NOW - HOUR) == INDEX_M3 - 12


@pytest.mark.parametrize("load", SHAPES)
def test_a_load_shape_repeats_from_its_seed(load):
    def index(seed):
        start = NOW - 24 * HOUR
        return SimulatedMeter(SteppedClock(NOW), load, start=start, seed=seed).index_at(NOW)

    assert index(1) == index(1) != index(2)
