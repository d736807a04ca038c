from datetime import UTC, datetime
from decimal import Decimal

import pytest

from simulators.modbus_devices import Recorder
from tests.gateway.accounting.capacity.loads import by_minute, changes, raised
from tests.gateway.rig import MINUTE, MONTHLY, TERMS, Rig

EXPECTED, OVERRUN = "overrun-expected", "overrun"


async def test_the_state_shows_the_hour_so_far_and_the_flow_that_would_still_do(rig):
    (rig.folder / "monthly.csv").write_text(MONTHLY + "2026-01,11.250,2026-01-01\n")
    rig.add_meter(40)
    await rig.start()
    await rig.run(minutes=30)
    state = rig.state().capacity
    assert (state.hour_kwh, state.hour_projected_kwh) == (225, 450)
    assert (state.limit_kwh_per_h, state.limit_cause) == (700, "booking")
    assert state.safe_flow_m3_per_h == Decimal("84.99")  # 42.5 m³ in half an hour is just over
    assert (state.minutes_to_limit, state.overrun_adds_pln, state.hour_estimated) == (
        None,
        0,
        False,
    )
    assert rig.alarms() == {}


async def test_a_point_with_no_capacity_gets_its_projection_and_no_alarm(rig):
    rig.add_meter(80)
    rig.write_site(TERMS.replace("W-3", "W-2").split("capacity")[0])
    await rig.start()
    await rig.run(minutes=55)
    state = rig.state().capacity
    assert (state.hour_projected_kwh, state.limit_kwh_per_h) == (900, None)
    assert not raised(rig, EXPECTED) + raised(rig, OVERRUN)


@pytest.mark.parametrize(("profile", "minute"), [(None, 20), ("polled-only.toml", 21)])
async def test_the_first_poll_that_shows_it_warns_with_the_minutes_and_the_price(
    rig, profile, minute
):
    rig.add_meter(by_minute({0: 30, 20: 90, 60: 30}), profile=profile)
    await rig.start()
    await rig.run(minutes=65)
    assert changes(rig, EXPECTED) == [(minute, True), (60, False)]
    # 10 + 60 m³ are 788 kWh: 88 over. The 62.5th m³ flows in minute 55.
    details = raised(rig, EXPECTED)[0]["details"]
    assert (details["projected_kwh"], details["added_pln"]) == ("788", "1689.18")
    assert int(details["minutes_left"]) in (54 - minute, 55 - minute)
    assert changes(rig, OVERRUN) == [(55, True), (60, False)]
    assert "1689.18 zł" in raised(rig, OVERRUN)[0]["message"]


async def test_under_an_earlier_peak_it_adds_nothing_and_above_it_only_the_rest(rig):
    rig.add_meter(by_minute({0: 80, 60: 70, 120: 20, 180: 90}))
    await rig.start()
    await rig.run(minutes=230)
    _, lower, higher = raised(rig, EXPECTED)
    assert lower["details"]["added_pln"] == "0.00"
    assert "nothing: the month already has a peak" in lower["message"]
    assert higher["details"]["added_pln"] == "2169.06"  # from 900 to 1013 kWh/h
    assert rig.state().capacity.charged_excess_kwh_per_h == 200


async def test_a_new_month_forgets_the_peak(tmp_path):
    rig = Rig(tmp_path, datetime(2026, 2, 1, 4, tzinfo=UTC))
    rig.add_meter(80)
    await rig.start()
    await rig.run(minutes=70)
    await rig.stop()
    # 200 kWh/h × 2.58 gr, for 744 hours and then for 672.
    assert [each["details"]["added_pln"] for each in raised(rig, EXPECTED)] == [
        "3839.04",
        "3467.52",
    ]
    assert len(raised(rig, OVERRUN)) == 1


async def test_a_flow_that_hovers_at_the_limit_does_not_flap(rig):
    rig.add_meter(by_minute({m: (66, 59)[m % 2] for m in range(60)}), step=MINUTE, poll="20s")
    await rig.start()
    await rig.run(minutes=59)
    assert [active for _, active in changes(rig, EXPECTED)] == [True]


async def test_the_warning_is_withdrawn_once_the_flow_is_cut_but_only_once_an_hour(rig):
    rig.add_meter(by_minute({0: 80, 10: 20, 20: 150, 25: 10, 35: 160, 40: 10}))
    await rig.start()
    await rig.run(minutes=62)
    assert [active for _, active in changes(rig, EXPECTED)] == [True, False, True, False]
    assert (changes(rig, EXPECTED)[1][0], changes(rig, EXPECTED)[3][0]) == (13, 60)
    assert not raised(rig, OVERRUN)


@pytest.mark.parametrize(("flow", "warned_by"), [(55, None), (3, None), (75, 8)])
async def test_whole_m3_pulses_neither_fake_an_overrun_nor_hide_one(rig, flow, warned_by):
    def recorder(meter):
        return Recorder(meter, pulse_m3=Decimal(1))

    rig.add_meter(flow, kind=recorder, poll="10s", keys="pulse_m3 = 1")
    await rig.start()
    await rig.run(minutes=70)
    minutes = [minute for minute, _ in changes(rig, EXPECTED)]
    assert minutes[0] <= warned_by if warned_by else not minutes
    assert abs(rig.state().capacity.recent_flow_m3_per_h - flow) < 1


@pytest.mark.parametrize("profile", [None, "polled-only.toml"])
async def test_parallel_meters_are_judged_together(rig, profile):
    for flow, poll in ((25, "10s"), (25, "60s"), (by_minute({0: 5, 70: 30}), "30s")):
        rig.add_meter(flow, poll=poll, profile=profile)
    await rig.start()
    await rig.run(minutes=75)
    ((minute, _),) = changes(rig, EXPECTED)
    assert minute == (71 if profile else 70)


@pytest.mark.parametrize(("last_year", "warns"), [("11.250", False), ("11.500", True)])
async def test_an_unpublished_factor_may_be_the_highest_of_the_year(rig, last_year, warns):
    # 61 m³ are 686 kWh at the last factor, but 702 at 11.5.
    (rig.folder / "monthly.csv").write_text(MONTHLY.replace("02,11.250", f"02,{last_year}"))
    rig.add_meter(61)
    await rig.start()
    await rig.run(minutes=62)
    assert [("11.500 kWh/m³" in each["message"]) for each in raised(rig, EXPECTED)] == [True] * (
        2 * warns
    )
    assert not raised(rig, OVERRUN)


HOUR_10 = "from = 2026-01-14T10:00:00Z, until = 2026-01-14T11:00:00Z"
INTERRUPTIBLE = '}, { kwh_per_h = 100, from = 2025-10-01, firmness = "interruptible" }]'


@pytest.mark.parametrize(
    ("capacity", "event", "limits", "cause"),
    [
        ("}]", 'kind = "restriction", allowed_kwh_per_h = 300', (700, 300), "restriction"),
        (INTERRUPTIBLE, 'kind = "curtailment", allowed_kwh_per_h = 0', (800, 700), "curtailment"),
        ("}]", 'kind = "overrun-waiver"', (700, None), None),
    ],
)
async def test_the_limit_follows_the_events(rig, capacity, event, limits, cause):
    rig.add_meter(by_minute({0: 50, 60: 66, 120: 50}))
    terms = TERMS.replace("2025-10-01 }]\n", f"2025-10-01 {capacity}\n")
    rig.write_site(terms + f"events = [{{ {event}, {HOUR_10} }}]")
    await rig.start()
    await rig.run(minutes=30)
    for limit in (*limits, limits[0]):
        assert rig.state().capacity.limit_kwh_per_h == limit
        await rig.run(hours=1)
    assert [each["details"]["limit_cause"] for each in raised(rig, OVERRUN)] == [cause] * bool(
        cause
    )


@pytest.mark.parametrize("profile", [None, "polled-only.toml"])
async def test_restarts_repeat_no_alarm_and_leave_none_standing(rig, profile):
    rig.add_meter(by_minute({0: 90, 60: 20}), profile=profile)
    await rig.start()
    for minutes in (10, 35, 5):
        await rig.run(minutes=minutes)
        await rig.restart(minutes=1)
    await rig.run(minutes=1)
    assert {EXPECTED, OVERRUN} <= rig.alarms().keys()
    await rig.run(minutes=10)
    await rig.restart(minutes=1)
    await rig.run(minutes=5)
    for name in (EXPECTED, OVERRUN):
        assert [active for _, active in changes(rig, name)] == [True, False]


async def test_overruns_during_an_outage_are_told_once_from_the_archive(rig):
    rig.add_meter(by_minute({60: 70, 120: 80, 180: 20}))
    await rig.start()
    await rig.run(minutes=30)
    await rig.restart(hours=4)
    await rig.run(minutes=5)
    await rig.restart(minutes=1)
    await rig.run(minutes=5)
    alarm = rig.alarms()[OVERRUN]
    assert (alarm.occasion, alarm.details["hours"]) == ("2026-01-14T11:00:00Z", "2")
    assert (alarm.details["hour_kwh"], alarm.details["added_pln"]) == ("900", "3839.04")
    await rig.restart(hours=1)
    await rig.run(minutes=5)
    assert [active for _, active in changes(rig, OVERRUN)] == [True, False]


async def test_a_gap_whose_mean_is_over_is_an_overrun(rig):
    rig.add_meter(by_minute({60: 90, 240: 20}), profile="polled-only.toml")
    await rig.start()
    await rig.run(minutes=59)
    await rig.restart(minutes=181)
    await rig.run(minutes=65)
    assert "on average" in raised(rig, OVERRUN)[0]["message"]


async def test_a_start_in_mid_hour_warns_by_an_estimate_but_claims_no_overrun(rig):
    rig.add_meter(70, profile="polled-only.toml")
    await rig.run(minutes=20)
    await rig.start()
    await rig.run(minutes=39)
    assert rig.state().capacity.hour_estimated
    assert "estimated" in rig.alarms()[EXPECTED].message
    assert not raised(rig, OVERRUN)


async def test_a_silent_meter_shows_nothing_of_a_new_hour(rig):
    unit = rig.add_meter(80)
    await rig.start()
    await rig.run(minutes=10)
    unit.meter.faults.inject("silent")
    await rig.run(minutes=40)
    assert EXPECTED in rig.alarms() and rig.state().capacity.hour_estimated
    await rig.run(minutes=20)
    assert EXPECTED not in rig.alarms()
    assert rig.state().capacity.hour_projected_kwh is None


@pytest.mark.parametrize("fault", ["spike", "zero", "nan"])
async def test_a_bad_reading_raises_nothing(rig, fault):
    unit = rig.add_meter(55)
    await rig.start()
    await rig.run(minutes=10)
    unit.meter.faults.inject(fault, times=1)
    await rig.run(minutes=55)
    assert not raised(rig, EXPECTED) + raised(rig, OVERRUN)


async def test_no_hour_is_judged_on_an_untrusted_clock(rig):
    rig.synchronised = False
    rig.add_meter(90, profile="polled-only.toml")
    await rig.start()
    await rig.run(minutes=50)
    assert rig.state().capacity is None
    assert not raised(rig, EXPECTED)
