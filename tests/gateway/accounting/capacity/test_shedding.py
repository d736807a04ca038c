"""The closed loop: the simulator obeys the coil, and the gateway sees what that does."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from gateway.errors import InputError
from gateway.settings.site import load_site
from simulators.loads import shape
from simulators.modbus_devices import Recorder
from tests.gateway.accounting.capacity.loads import by_minute, changes, raised
from tests.gateway.rig import HOUR, MINUTE, START, TERMS

COIL = 3
OVER_M3 = Decimal("62.5")


def wire(rig, unit, keys="", share="0.5", address=1):
    """Gives the list of the coil's switches, each as (minute, on)."""
    unit.add_shedding(COIL, Decimal(share))
    switches, write = [], unit.write_coil

    def written(number, on):
        switches.append(((rig.clock.now() - START) / MINUTE, on))
        write(number, on)

    unit.write_coil = written
    table = f'bus = "yard", address = {address}, coil = {COIL}{keys}'
    rig.write_site(f"{TERMS}shedding = {{ {table} }}")
    return switches


def coarse_recorder(meter):
    return Recorder(meter, pulse_m3=Decimal(1))


def heavy(at):
    return shape("boiler-house", seed=4)(at) * Decimal("3.3")


def restless(at):
    return shape("boiler-house", seed=3)(at) * Decimal("2.5")


@pytest.mark.parametrize(
    ("flow", "meter"),
    [
        (90, {}),
        (by_minute({0: 50, 25: 100, 150: 70}), {"profile": "polled-only.toml"}),
        (90, {"kind": coarse_recorder, "keys": "pulse_m3 = 1", "poll": "20s"}),
        (restless, {}),
        (heavy, {"kind": coarse_recorder, "keys": "pulse_m3 = 1", "poll": "30s"}),
    ],
    ids=["steady", "steps", "coarse-pulses", "restless", "heavy"],
)
async def test_the_overrun_does_not_happen_and_most_of_the_capacity_is_used(rig, flow, meter):
    unit = rig.add_meter(flow, **meter)
    switches = wire(rig, unit)
    await rig.start()
    await rig.run(hours=3, minutes=3)
    load = flow if callable(flow) else lambda _: flow
    for hour, volume in enumerate(rig.volumes()):
        wanted = sum(load(START + hour * HOUR + step * 5 * MINUTE) for step in range(12)) / 12
        assert wanted > OVER_M3 > volume > OVER_M3 * 4 / 5
    assert len(rig.volumes()) == 3 and not raised(rig, "overrun")
    assert all(later - earlier >= 5 for (earlier, _), (later, _) in pairwise(switches))


async def test_a_flow_within_the_limit_is_never_shed(rig):
    switches = wire(rig, rig.add_meter(58))
    await rig.start()
    await rig.run(hours=2)
    assert switches == [] and rig.state().capacity.shedding is False


async def test_minimum_times_hold_across_restarts(rig):
    unit = rig.add_meter(by_minute({0: 70, 10: 10, 25: 160}))
    switches = wire(rig, unit, ', min_on = "20m", min_off = "15m"')
    await rig.start()
    for _ in range(6):
        await rig.run(minutes=7)
        await rig.restart()
    # The first believed poll comes seconds after the start, and later ones on the minute.
    assert [(round(minute), on) for minute, on in switches] == [(0, True), (21, False), (36, True)]


async def test_a_restart_does_not_let_go_of_the_load(rig):
    switches = wire(rig, rig.add_meter(110))
    await rig.start()
    await rig.run(minutes=20)
    await rig.restart(minutes=1)
    await rig.run(minutes=10)
    assert [on for _, on in switches] == [True]


async def test_a_coil_that_lost_its_state_is_set_again(rig):
    unit = rig.add_meter(100)
    switches = wire(rig, unit)
    await rig.start()
    await rig.run(minutes=10)
    unit.write_coil(COIL, False)
    await rig.run(minutes=53)
    assert switches[2][1] and switches[2][0] <= 12
    assert rig.volumes()[0] < OVER_M3


async def test_a_relay_that_does_not_answer_is_an_alarm_and_stops_no_poll(rig):
    unit = rig.add_meter(90)
    wire(rig, unit, address=9)
    await rig.start()
    await rig.run(minutes=50)
    assert "coil 3 of device 9" in rig.alarms()["shedding-failed"].message
    assert "overrun" in rig.alarms() and rig.state().capacity.shedding is None
    rig.units[9] = unit
    await rig.run(minutes=3)
    assert [active for _, active in changes(rig, "shedding-failed")] == [True, False]
    assert unit.coils[COIL]


async def test_the_load_comes_back_when_an_hour_begins_with_no_reading(rig):
    meter = rig.add_meter(120)
    relay = rig.units[2] = type(meter)(type(meter.meter)(rig.clock))
    switches = wire(rig, relay, address=2)
    await rig.start()
    await rig.run(minutes=10)
    meter.meter.faults.inject("silent")
    await rig.run(minutes=65)
    assert [on for _, on in switches] == [True, False] and 65 <= switches[1][0] <= 75


async def test_a_relay_may_shed_when_it_is_off(rig):
    unit = rig.add_meter(90)
    wire(rig, unit, ', sheds_when = "off"')
    unit.add_valve(COIL).share = Decimal("0.5")
    await rig.start()
    await rig.run(minutes=63)
    assert 55 < rig.volumes()[0] < OVER_M3 and not unit.coils[COIL]


@pytest.mark.parametrize(("keys", "least", "most"), [("", 55, 62), (", up_to_peak = true", 72, 80)])
async def test_a_peak_that_is_paid_for_is_used_only_if_asked(rig, keys, least, most):
    unit = rig.add_meter(by_minute({-60: 80, 0: 100}), start=START - timedelta(hours=1))
    wire(rig, unit, keys)
    await rig.start()
    await rig.run(minutes=63)
    assert least < rig.volumes()[1] <= most


@pytest.mark.parametrize(
    ("keys", "complaint"), [(', min_on = "2h"', "min_on must be"), (", min_of = 1", "min_off")]
)
def test_a_mistake_in_the_table_is_named(rig, keys, complaint):
    wire(rig, rig.add_meter(), keys)
    with pytest.raises(InputError, match=complaint):
        load_site(rig.path)
