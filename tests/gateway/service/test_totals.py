from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from simulators.modbus_devices import Recorder
from tests.gateway.rig import HOUR, MINUTE, MONTHLY, START, TERMS

SOURCES = pytest.mark.parametrize("profile", [None, "polled-only.toml"], ids=["archive", "polls"])


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def newest_days(rig):
    return {each["date"]: each for each in rig.records("day")}


@SOURCES
@pytest.mark.parametrize("poll", ["7s", "60s", "25m", "1h"])
async def test_hours_are_measured_and_told_once_at_any_poll_interval(rig, profile, poll):
    rig.add_meter(30, profile=profile, poll=poll)
    await rig.start()
    await rig.run(hours=3, minutes=3)
    assert [(each["start"], each["quality"], each["revision"]) for each in rig.records("hour")] == [
        (f"2026-01-14T{hour:02}:00:00Z", "measured", 1) for hour in (9, 10, 11)
    ]
    assert rig.volumes() == [30, 30, 30]
    assert rig.alarms() == {}


async def test_the_first_start_reads_the_archive_within_the_terms(rig):
    rig.add_meter(30, start=START - 72 * HOUR)
    rig.write_site(TERMS.replace("2025-10-01", "2026-01-13"))
    await rig.start()
    await rig.run(minutes=3)
    assert rig.hours()[0]["start"] == "2026-01-13T05:00:00Z"
    assert rig.volumes() == [30] * 28


async def test_a_first_poll_in_mid_hour_gives_an_estimated_hour_and_loses_no_gas(rig):
    rig.add_meter(30, profile="polled-only.toml")
    await rig.run(minutes=20)
    await rig.start()
    await rig.run(hours=2)
    assert [(h["quality"], Decimal(h["volume_m3"])) for h in rig.hours()] == [
        ("estimated", 20),
        ("measured", 30),
    ]


async def test_parallel_meters_are_summed(rig):
    rig.add_meter(30)
    rig.add_meter(Decimal("12.5"), kind=Recorder, index_m3=Decimal(1000))
    await rig.start()
    await rig.run(hours=2, minutes=30)
    assert rig.volumes() == [Decimal("42.5")] * 2
    assert rig.state().index_m3 == Decimal("40482.83") + 1000 + Decimal("106.25")


async def test_hours_and_days_that_lack_a_parallel_meters_share_say_so(rig):
    await rig.clock.advance_to(utc(2026, 1, 15, 9))
    (rig.folder / "monthly.csv").write_text(MONTHLY + "2026-01,11.300,2026-01-01\n")
    rig.add_meter(30, start=utc(2026, 1, 14, 5))
    rig.add_meter(10, profile="polled-only.toml")
    await rig.start()
    await rig.run(hours=1, minutes=5)
    assert rig.volumes() == [30] * 28 + [40]
    assert [each["quality"] for each in rig.hours()] == ["estimated"] * 28 + ["measured"]
    (day,) = rig.records("day")
    assert (day["quality"], day["status"]) == ("estimated", "provisional")


async def test_a_statement_names_a_parallel_meter_that_it_lacks(rig):
    await rig.clock.advance_to(utc(2026, 1, 1, 9))
    rig.add_meter(30, start=utc(2025, 12, 31, 5))
    rig.add_meter(10, profile="polled-only.toml")
    await rig.start()
    await rig.run(minutes=5)
    (statement,) = rig.records("statement")
    assert statement["volume_m3"] == "720"
    assert any("meter m2 has no index" in each for each in statement["warnings"])


async def test_an_hour_waits_for_every_parallel_meter(rig):
    rig.add_meter(30)
    second = rig.add_meter(10)
    await rig.start()
    await rig.run(minutes=30)
    second.meter.faults.inject("silent", lasting=3 * HOUR)
    await rig.run(hours=2)
    assert rig.hours() == []
    await rig.run(hours=1, minutes=20)
    assert rig.volumes() == [40, 40, 40]


@SOURCES
async def test_autumn_repeats_two_oclock_as_two_hours_and_no_overrun(rig, profile):
    await rig.clock.advance_to(utc(2026, 10, 24, 4))
    rig.add_meter(50, profile=profile, poll="5m", timezone="Europe/Warsaw", keys=_warsaw(profile))
    await rig.start()
    await rig.run(hours=25, minutes=10)
    assert rig.volumes() == [50] * 25
    (day,) = rig.records("day")
    assert (day["date"], day["hours"], day["volume_m3"]) == ("2026-10-24", 25, "1250")
    assert rig.records("alarm") == []


async def test_spring_gives_a_day_of_23_hours_and_a_month_of_743_each_closed_once(rig):
    await rig.clock.advance_to(utc(2026, 3, 28, 5))
    start = utc(2026, 3, 1, 5)
    rig.add_meter(10, poll="20m", start=start, timezone="Europe/Warsaw", keys=_warsaw(None))
    await rig.start(tick=10 * MINUTE)
    await rig.clock.advance_to(utc(2026, 4, 1, 4, 40))
    assert len(rig.records("hour")) == 743
    assert len(rig.records("day")) == 31
    assert newest_days(rig)["2026-03-28"]["hours"] == 23
    (statement,) = rig.records("statement")
    assert (statement["from"], statement["volume_m3"]) == ("2026-03-01", "7430")


def _warsaw(profile):
    return "" if profile else 'timezone = "Europe/Warsaw"'


@pytest.mark.parametrize("late", [timedelta(seconds=15), timedelta(days=3)])
async def test_a_late_value_is_booked_to_the_hour_that_it_measured(rig, late):
    meter = rig.add_meter(lambda at: 55 if at.hour == 9 else 5, poll="10m").meter
    meter.faults.inject("late-record", at=START + HOUR, lasting=late)
    meter.faults.inject("silent", at=START + 55 * MINUTE, lasting=15 * MINUTE * (late > HOUR))
    await rig.start(tick=5 * MINUTE)
    await rig.clock.advance(late + 3 * HOUR)
    assert rig.volumes()[:2] == [55, 5]
    assert {each["quality"] for each in rig.hours()} == {"measured"}


async def test_a_day_whose_last_hour_is_missing_stays_provisional(rig):
    await rig.clock.advance_to(utc(2026, 1, 15, 3))
    (rig.folder / "monthly.csv").write_text(MONTHLY + "2026-01,11.300,2026-01-01\n")
    meter = rig.add_meter(10, start=utc(2026, 1, 14, 5), poll="5m").meter
    meter.faults.inject("silent", at=utc(2026, 1, 15, 4, 30), lasting=6 * HOUR)
    await rig.start()
    await rig.run(hours=6)
    day = newest_days(rig)["2026-01-14"]
    assert (day["status"], day["hours"], day["volume_m3"]) == ("provisional", 23, "230")
    await rig.run(hours=2)
    day = newest_days(rig)["2026-01-14"]
    assert (day["status"], day["hours"], day["energy_kwh"]) == ("final", 24, "2712")
    assert day["revision"] == 2


async def test_power_off_at_six_loses_nothing_and_closes_the_day_once(rig):
    await rig.clock.advance_to(utc(2026, 1, 15, 3))
    rig.add_meter(10, start=utc(2026, 1, 14, 5))
    await rig.start()
    await rig.run(minutes=90)
    await rig.restart(hours=5)
    await rig.run(minutes=5)
    assert rig.volumes() == [10] * 28
    assert [(day["date"], day["volume_m3"]) for day in rig.records("day")] == [
        ("2026-01-14", "240")
    ]


async def test_a_gap_without_an_archive_is_spread_and_never_booked_into_one_hour(rig):
    rig.add_meter(lambda at: 100 if at.hour == 11 else 0, profile="polled-only.toml")
    await rig.start()
    await rig.run(hours=1, minutes=10)
    await rig.restart(hours=3)
    await rig.run(hours=1)
    assert rig.volumes() == [0, 25, 25, 25, 25]
    assert [each["quality"] for each in rig.hours()] == ["measured"] + ["estimated"] * 4


async def test_the_archive_replaces_estimates_through_a_new_revision(rig):
    meter = rig.add_meter(lambda at: 50 if at.hour == 10 else 0).meter
    meter.faults.inject("late-record", at=START + 70 * MINUTE, lasting=5 * HOUR)
    meter.faults.inject("silent", at=START + 110 * MINUTE, lasting=30 * MINUTE)
    await rig.start()
    await rig.run(hours=7)
    ten = [each for each in rig.records("hour") if each["start"] == "2026-01-14T10:00:00Z"]
    assert [(Decimal(each["volume_m3"]), each["quality"], each["revision"]) for each in ten] == [
        (25, "estimated", 1),
        (50, "measured", 2),
    ]
    assert ten[1]["reason"] == "a measurement replaces the estimate"


async def test_writes_follow_the_hours_closed_not_the_polls(rig):
    rig.add_meter(30, poll="5s")
    await rig.start(tick=timedelta(seconds=5))
    await rig.run(minutes=5)
    before = rig.store.commits
    await rig.run(hours=2)
    assert rig.store.commits - before == 2


async def test_the_state_follows_the_day_and_the_month_across_their_ends(rig):
    await rig.clock.advance_to(utc(2026, 2, 1, 4))
    rig.add_meter(12, start=utc(2026, 1, 30, 5))
    await rig.start()
    await rig.run(minutes=30)
    state = rig.state()
    assert (state.day_m3, state.month_m3, state.month_kwh) == (282, 570, 6413)
    await rig.run(minutes=35)
    state = rig.state()
    assert (state.day_m3, state.month_m3, state.flow_m3_per_h) == (1, 1, 12)
    # G.EN. Operator W-3: 700 kWh/h × 672 h × 0.43 gr, which is 2022.72 zł, plus 465.23 zł of VAT.
    assert state.month_cost_pln == Decimal("2487.95")
