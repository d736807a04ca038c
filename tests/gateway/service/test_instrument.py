import logging
from decimal import Decimal

import pytest

from tests.gateway.rig import HOUR, MINUTE, POLLED_ONLY, START


@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        ("silent", "meter-silent"),
        ("exception-11", "meter-silent"),
        ("clock-drift", "clock-drift"),
        ("low-battery", "low-battery"),
        ("bad-pressure", "corrector-mismatch"),
    ],
)
async def test_a_fault_raises_its_alarm_once_and_its_end_clears_it(rig, fault, alarm):
    rig.add_meter(55).meter.faults.inject(fault, at=START + 10 * MINUTE, lasting=HOUR)
    await rig.start()
    await rig.run(minutes=40)
    assert (rig.alarms()[alarm].point, rig.alarms()[alarm].meter) == ("plant", "m1")
    await rig.restart(minutes=1)
    await rig.run(hours=8)
    assert [(each["name"], each["active"]) for each in rig.records("alarm")] == [
        (alarm, True),
        (alarm, False),
    ]


async def test_a_counter_in_steps_of_ten_cubic_metres_is_too_coarse(rig):
    (rig.folder / "coarse.toml").write_text(POLLED_ONLY.replace("0.001", "10"))
    rig.add_meter(0, profile="coarse.toml")
    await rig.start()
    await rig.run(minutes=2)
    assert rig.alarms()["coarse-counter"].details == {"step_m3": "10"}


async def test_a_clock_a_year_out_gives_an_alarm_and_its_index_counts_but_not_its_stamps(rig):
    meter = rig.add_meter(30).meter
    meter.faults.inject("clock-year-out", at=START + 30 * MINUTE, lasting=3 * HOUR)
    await rig.start()
    await rig.run(hours=2)
    assert "archive is not read" in rig.alarms()["clock-drift"].message
    await rig.run(hours=3, minutes=5)
    assert rig.volumes() == [30] * 5
    assert {each["quality"] for each in rig.hours()} == {"measured"}
    assert rig.alarms() == {}


async def test_dead_devices_are_tried_less_often_and_the_others_keep_their_pace(rig):
    units = [rig.add_meter(10, poll="10s"), rig.add_meter(10, poll="10s")]
    asked = [set(), set()]
    for unit, times in zip(units, asked, strict=True):

        def answer(*request, real=unit.answer, times=times):
            times.add(rig.clock.now())
            return real(*request)

        unit.answer = answer
    units[1].meter.faults.inject("silent")
    await rig.start()
    await rig.run(hours=1)
    assert {START + step * MINUTE / 6 for step in range(361)} <= asked[0]
    assert len(asked[1]) < 40


async def test_days_of_exception_11_keep_the_log_short_and_nothing_piles_up(rig, caplog):
    caplog.set_level(logging.INFO)
    rig.add_meter(1, poll="10s").meter.faults.inject("exception-11", at=START + 10 * MINUTE)
    await rig.start(tick=10 * MINUTE)
    await rig.run(days=3)
    assert len(caplog.records) < 10
    assert len(rig.records()) < 5
    assert not rig.gateway.equipment.meters["m1"].take_unsaved(everything=True)
    assert rig.state().index_m3 == Decimal("40482.993")
