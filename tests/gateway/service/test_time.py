"""A Pi has no clock of its own."""

from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.status import live_status
from tests.gateway.rig import HOUR, MINUTE, START
from tests.gateway.service.test_totals import SOURCES


def step(rig, by):
    """Moves the gateway's clock and leaves the devices' alone."""
    before = rig.system_clock.now
    rig.system_clock.now = lambda: before() + by


def starts(rig):
    return [each["start"][:13] for each in rig.hours()]


@SOURCES
@pytest.mark.parametrize("fault", ["boot-1970", "boot-last-week"])
async def test_a_wrong_boot_dates_nothing_and_loses_no_gas(rig, fault, profile):
    rig.add_meter(lambda at: at.hour, profile=profile)
    await rig.start()
    await rig.run(minutes=95)
    rig.system_clock.faults.inject(fault)
    rig.synchronised = False
    await rig.restart(minutes=20)
    await rig.run(minutes=9)
    assert starts(rig) == ["2026-01-14T09"]
    assert rig.alarms()["clock-untrusted"].at is None
    assert rig.state().at is None
    assert "not synchronised" in (await live_status(rig.gateway)).time.problem

    await rig.run(hours=3)
    rig.system_clock.faults.clear()
    rig.synchronised = True
    await rig.run(minutes=10)
    assert sum(rig.volumes()) == 55
    # Undated polls straddle the hour, so a cut from them can be out by a minute's change in flow.
    leeway_m3 = Decimal(1) / 60 if profile else 0
    assert all(abs(m3 - hour) <= leeway_m3 for hour, m3 in enumerate(rig.volumes(), 9))
    assert {each["quality"] for each in rig.records("hour")} == {"measured"}
    assert rig.alarms() == {}


async def test_with_no_uplink_the_time_comes_from_the_correctors_clock(rig):
    rig.add_meter(30)
    rig.system_clock.faults.inject("boot-1970")
    rig.synchronised = False
    await rig.start()
    await rig.run(hours=2, minutes=5)
    assert starts(rig) == ["2026-01-14T09", "2026-01-14T10"]
    assert rig.gateway.time.source == "the clock of m1"


async def test_a_corrector_a_year_behind_does_not_supply_the_time(rig):
    meter = rig.add_meter(30).meter
    await rig.start()
    await rig.run(minutes=65)
    meter.faults.inject("clock-year-out")
    rig.system_clock.faults.inject("boot-1970")
    rig.synchronised = False
    await rig.restart(minutes=1)
    await rig.run(hours=2)
    assert not rig.gateway.time.trusted
    assert starts(rig) == ["2026-01-14T09"]


async def test_a_synchronised_clock_before_the_last_stored_time_is_not_trusted(rig):
    rig.add_meter(30)
    await rig.start()
    await rig.run(minutes=65)
    rig.system_clock.faults.inject("boot-last-week")
    await rig.restart(minutes=1)
    await rig.run(hours=2)
    assert "before the last time stored" in rig.alarms()["clock-untrusted"].message
    assert starts(rig) == ["2026-01-14T09"]


@SOURCES
@pytest.mark.parametrize("minutes", [-150, -20, -1, 1, 20, 150])
async def test_a_step_and_its_correction_lose_and_double_nothing(rig, profile, minutes):
    rig.add_meter(30, profile=profile)
    await rig.start()
    await rig.run(hours=3, minutes=50)
    step(rig, minutes * MINUTE)
    await rig.run(hours=1)
    step(rig, -minutes * MINUTE)
    await rig.clock.advance_to(START + 12 * HOUR + 5 * MINUTE)
    assert starts(rig) == [f"2026-01-14T{hour:02}" for hour in range(9, 21)]
    assert sum(rig.volumes()) == 360
    assert min(rig.volumes()) >= 0
    assert not [each for each in rig.records("alarm") if each["name"] == "overrun"]
    if profile is None:
        assert rig.volumes() == [30] * 12


async def test_a_brief_leap_of_a_year_closes_nothing(rig):
    rig.add_meter(30)
    await rig.start()
    await rig.run(minutes=30)
    step(rig, timedelta(days=365))
    await rig.run(minutes=40)
    step(rig, -timedelta(days=365))
    await rig.run(hours=1)
    assert rig.volumes() == [30, 30]
    assert rig.records("statement") == []
