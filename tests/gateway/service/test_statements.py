from decimal import Decimal

import pytest

from gateway.accounting import keeping
from gateway.settings.site_watch import SiteWatch
from tests.gateway.rig import MINUTE, MONTHLY, TERMS
from tests.gateway.service.test_totals import newest_days, utc

JANUARY = "2026-01,11.400,2026-02-01\n"


@pytest.fixture
async def february(rig):
    """A January at 10 m³/h is in the archive."""
    await rig.clock.advance_to(utc(2026, 2, 1, 6))
    rig.add_meter(10, start=utc(2026, 1, 1, 5), poll="5m")
    return rig


async def publish(rig, text):
    (rig.folder / "monthly.csv").write_text(text)
    await rig.run(minutes=5)


def told(rig):
    return [(s["revision"], s["status"], s["energy_kwh"]) for s in rig.records("statement")]


async def test_a_statement_turns_final_when_its_value_appears_with_no_restart(february):
    await february.start()
    await publish(february, MONTHLY)
    assert told(february) == [(1, "provisional", "83700")]
    await publish(february, MONTHLY + JANUARY)
    assert told(february) == [(1, "provisional", "83700"), (2, "final", "84816")]
    days = newest_days(february).values()
    assert {day["status"] for day in days} == {"final"}
    assert sum(Decimal(day["energy_kwh"]) for day in days) == 84816


async def test_an_exchange_marks_its_day_and_its_statement_until_it_is_entered(rig):
    await rig.clock.advance_to(utc(2026, 1, 31, 4))
    meter = rig.add_meter(60, profile="polled-only.toml", index_m3=Decimal(1000)).meter
    meter.faults.inject("exchange", at=utc(2026, 1, 31, 10) + 30 * MINUTE)
    meter.faults.inject("silent", at=utc(2026, 1, 31, 10) + 20 * MINUTE, lasting=20 * MINUTE)
    await rig.start()
    await publish(rig, MONTHLY + JANUARY)
    await rig.clock.advance_to(utc(2026, 2, 1, 6))

    def newest():
        day = newest_days(rig)["2026-01-31"]
        warnings = [w for w in rig.records("statement")[-1]["warnings"] if "uncounted" in w]
        return day["quality"], day["status"], Decimal(day["volume_m3"]) == 24 * 60, warnings

    *marks, (warning,) = newest()
    assert marks == ["estimated", "provisional", False]
    assert "between 2026-01-31 11:00 and 2026-01-31 12:00" in warning

    line = "exchanges = [{ at = 2026-01-31T11:30:00, closing_m3 = 1390, opening_m3 = 0 }]\n"
    rig.path.write_text(rig.path.read_text().replace("[points", line + "[points"))
    await rig.restart(minutes=1)
    await rig.run(minutes=5)
    assert newest() == ("measured", "final", True, [])


async def test_a_value_counts_from_the_day_that_it_was_published(february):
    await publish(february, MONTHLY + "2026-01,11.400,2026-02-03\n")
    await february.start(tick=10 * MINUTE)
    await february.clock.advance_to(utc(2026, 2, 3, 4, 50))
    assert told(february)[-1][1] == "provisional"
    await february.run(minutes=20)
    assert told(february)[-1][1] == "final"


async def test_restarts_and_files_saved_unchanged_tell_nothing_again(february):
    await publish(february, MONTHLY + JANUARY)
    await february.start()
    await february.run(minutes=5)
    before = february.records()
    await february.restart(minutes=1)
    await publish(february, MONTHLY + JANUARY)
    assert february.records() == before


async def test_a_spoilt_monthly_file_is_an_alarm_and_the_last_values_stay(february):
    await publish(february, MONTHLY + JANUARY)
    await february.start()
    await february.run(minutes=5)
    await publish(february, MONTHLY + "2026-01,eleven,2026-02-01\n")
    assert "line 14" in february.alarms()["monthly-file-unread"].message
    await february.restart(minutes=1)
    await february.run(hours=1)
    assert told(february) == [(1, "final", "84816")]
    assert february.state().month_cost_pln is not None, february.alarms()
    await publish(february, MONTHLY + JANUARY)
    assert february.alarms() == {}


async def test_a_month_that_leaves_the_monthly_file_changes_no_bill(february):
    await publish(february, MONTHLY + JANUARY)
    await february.start()
    await february.run(minutes=5)
    await publish(february, MONTHLY)
    february.write_site(TERMS + "household = false\n")
    await february.restart(minutes=1)
    await february.run(minutes=5)
    assert told(february) == [(1, "final", "84816")]
    assert {day["revision"] for day in february.records("day")} == {1}


async def test_with_no_factor_volumes_are_kept_the_lack_is_named_and_there_is_no_zero_bill(
    february,
):
    await publish(february, "month,kwh_per_m3,published\n")
    await february.start()
    await february.run(minutes=5)
    assert len(february.hours()) == 745
    assert {day["energy_kwh"] for day in february.records("day")} == {None}
    assert told(february) == []
    assert "2026-01" in february.alarms()["unpriced"].message
    assert february.state().month_cost_pln is None
    await publish(february, MONTHLY + JANUARY)
    assert told(february) == [(1, "final", "84816")]
    assert february.alarms() == {}


async def test_a_price_typed_in_zloty_warns_at_once_and_its_correction_keeps_the_old_bill(february):
    def terms(price):
        sale = f'"W-3" }}, sale = {{ price_gr_per_kwh = {price}, subscription_pln = 0 }}'
        return TERMS.replace('"W-3" }', sale)

    await publish(february, MONTHLY + JANUARY)
    february.write_site(terms("0.2145"))
    await february.start()
    await february.run(minutes=5)
    assert "price-suspect" in february.alarms()
    february.write_site(terms("21.45"))
    february.gateway.reconsider_site(SiteWatch(february.path))
    await february.run(minutes=5)
    old, new = february.records("statement")
    assert (old["charges"]["gas"], new["charges"]["gas"]) == ("181.93", "18193.03")
    assert new["correction"]["net_pln"] == "18011.10"
    assert february.query("SELECT revision FROM statements") == [(1,), (2,)]
    assert february.alarms() == {}


async def test_a_month_whose_meter_fell_silent_is_estimated_and_then_replaced(rig):
    await rig.clock.advance_to(utc(2026, 1, 31, 12))
    meter = rig.add_meter(10, start=utc(2026, 1, 1, 5), poll="10m").meter
    meter.faults.inject("silent", at=utc(2026, 1, 31, 17, 5))
    await publish(rig, MONTHLY + JANUARY)
    await rig.start(tick=10 * MINUTE)
    await rig.clock.advance_to(utc(2026, 2, 1, 9))
    meter.faults.clear()
    await rig.run(minutes=30)
    assert [(s["status"], s["use"]) for s in rig.records("statement")] == [
        ("provisional", "estimated"),
        ("final", "actual"),
    ]


async def test_a_meter_added_to_a_point_rewrites_no_past_hour(february):
    await february.start()
    await february.run(minutes=30)
    february.add_meter(5, start=utc(2026, 1, 1, 5))
    february.write_site()
    await february.restart(minutes=1)
    await february.run(hours=2)
    assert february.volumes() == [10] * 745 + [15] * 2
    assert len(february.records("statement")) == 1


async def test_hours_between_one_meter_and_its_successor_are_not_measured_zeros(rig):
    rig.add_meter(10)
    await rig.start()
    await rig.run(minutes=65)
    await rig.stop()
    await rig.run(hours=2)
    rig.add_meter(5)
    rig.write_site()
    rig.path.write_text(rig.path.read_text().replace('["m1", "m2"]', '["m2"]'))
    await rig.start()
    await rig.run(hours=1)
    qualities = [each["quality"] for each in rig.hours()]
    assert (rig.volumes()[-1], qualities) == (5, ["measured", "estimated", "estimated", "measured"])


async def test_a_fault_in_one_points_books_stops_no_other_and_is_made_good(february, monkeypatch):
    settle = keeping.Books.settle
    monkeypatch.setattr(
        keeping.Books, "settle", lambda b, p: settle(b, p) if b.point == "ok" else 1 / 0
    )
    february.expects_faults = True
    february.write_site(more=f'[points.ok]\nmeters = ["m1"]\nmonthly = "monthly.csv"\n{TERMS}')
    await february.start()
    await february.run(minutes=5)
    assert {each["point"] for each in february.records("hour")} == {"ok"}
    assert february.alarms()["books-failed"].point == "plant"
    monkeypatch.undo()
    await february.restart(minutes=1)
    await february.run(minutes=5)
    assert len(february.records("hour")) == 2 * 745
    assert february.alarms() == {}


async def test_a_bus_task_that_crashes_is_logged_and_started_again(rig, caplog):
    unit = rig.add_meter(30)
    rig.expects_faults = True
    await rig.start()
    await rig.run(minutes=10)
    unit.answer = lambda *_: 1 / 0
    await rig.run(minutes=2)
    del unit.answer
    await rig.run(hours=1)
    assert "The task bus yard crashed" in caplog.text
    assert rig.volumes() == [30]
