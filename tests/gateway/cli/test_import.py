import json
from contextlib import closing
from decimal import Decimal

import pytest

from gateway.accounting.books import Books
from gateway.errors import InputError
from gateway.metering.recording import CounterRules, record
from gateway.store.database import open_database, transaction
from gateway.store.readings import StoredReading
from tests.gateway.cli.bakery import (
    HOUR,
    JANUARY,
    invoke,
    run,
    run_json,
    steady,
    write_hours,
    write_site,
)


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, meter_keys="max_m3_per_h = 50")


def load(site, values, *options, first=0, heading="index_m3"):
    file = write_hours(site.parent / "readings.csv", values, first, heading)
    (meter,) = run_json("import", site, file, "--point", "bakery", *options)["meters"]
    return {name: count for name, count in meter.items() if isinstance(count, int) and count}


def hours(site):
    rows = run_json("export", site, "hours")
    return [(Decimal(row["volume_m3"]), row["quality"], row["revision"]) for row in rows]


def dump(site):
    with closing(open_database(site.parent / "data")) as db:
        return list(db.conn.iterdump())


def device_read(site, *hour_numbers):
    read = [
        StoredReading(JANUARY + n * HOUR, "archive", steady(0, n)[0], Decimal("0.01"))
        for n in hour_numbers
    ]
    with closing(open_database(site.parent / "data")) as db, transaction(db):
        record(db, "line-1", CounterRules(Decimal(50)), read)


def test_a_month_gives_each_hour_day_and_statement_once(site):
    assert load(site, steady(744)) == {"added": 745}
    with closing(open_database(site.parent / "data")) as db:
        kinds = [json.loads(body)["kind"] for (body,) in db.execute("SELECT body FROM outbox")]
    assert [kinds.count(kind) for kind in ("hour", "day", "statement")] == [744, 31, 1]
    assert set(hours(site)) == {(10, "measured", 1)}


def test_importing_twice_changes_nothing_however_the_numbers_are_written(site):
    load(site, steady(48))
    before = dump(site)
    assert load(site, map(int, steady(48))) == {"unchanged": 49}
    assert dump(site) == before


def test_a_correction_needs_replace_and_makes_revisions(site):
    load(site, [1000, 1010, 1020])
    with pytest.raises(InputError, match=r"1012, but an earlier import gave 1010.*--replace"):
        load(site, [1000, 1012, 1020])
    assert load(site, [1000, 1012, 1020], "--replace") == {"replaced": 1, "unchanged": 2}
    assert hours(site) == [(12, "measured", 2), (8, "measured", 2)]


def test_a_file_fills_a_gap_and_the_devices_readings_stand(site):
    device_read(site, 0, 1, 4)
    assert load(site, [1011, 1015, 1035, 1040], first=1) == {
        "added": 2,
        "unchanged": 1,
        "outranked": 1,
    }
    assert [hour[:2] for hour in hours(site)[-3:]] == [(n, "measured") for n in (5, 20, 5)]


@pytest.mark.parametrize(
    ("values", "first", "message"),
    [
        ([1130, 1140, 9999], 13, "9999 m³: the counter rose from 1140 by more than 50"),
        (range(5000, 5100, 10), 0, "cannot be believed|begins anew"),
        (range(10, 110, 10), 13, "cannot be believed|begins anew"),
        ([1130, "x"], 13, "is not a number"),
        ([1130, 1140], 24 * 365 * 60, "is in the future"),
    ],
    ids=["jump", "other-meter-before", "other-meter-after", "typo", "future"],
)
def test_a_file_that_cannot_be_right_stores_nothing(site, values, first, message):
    device_read(site, 10, 11, 12)
    before = dump(site)
    with pytest.raises(InputError, match=message):
        load(site, values, first=first)
    assert dump(site) == before


def test_a_failure_half_way_stores_nothing(site, monkeypatch):
    load(site, steady(2))
    before, settle = dump(site), Books.settle

    def fail_in_february(books, changed):
        if changed.start > JANUARY + 700 * HOUR:
            raise OSError("No space left on device")
        settle(books, changed)

    monkeypatch.setattr(Books, "settle", fail_in_february)
    with pytest.raises(OSError, match="No space"):
        load(site, steady(800))
    assert dump(site) == before


def test_history_before_a_roll_over_cannot_upset_a_prepaid_total(tmp_path):
    site = write_site(tmp_path, meters=())
    site.write_text(site.read_text().replace("monthly =", "prepaid = {}\nmonthly ="))
    load(site, [5, 15], first=2)
    with pytest.raises(InputError, match="prepaid balance"):
        load(site, [9985, 9995, 5], "--wraps-at", "10000")


def test_a_dry_run_stores_nothing(site):
    assert load(site, steady(2), "--dry-run") == {"added": 3}
    assert not (site.parent / "data").exists()
    load(site, steady(2))
    before = dump(site)
    assert load(site, steady(4), "--dry-run") == {"added": 2, "unchanged": 3}
    assert dump(site) == before


def test_use_needs_an_index_to_go_on_from(site):
    with pytest.raises(InputError, match="--opening-index"):
        load(site, [4, 6], heading="volume_m3")
    load(site, [4, 6], "--opening-index", "1000", heading="volume_m3")
    assert load(site, [6, 7], first=1, heading="volume_m3") == {"added": 1, "unchanged": 2}
    assert hours(site) == [(n, "measured", 1) for n in (4, 6, 7)]


def test_a_point_with_no_meters_takes_use_as_it_is(tmp_path):
    site = write_site(tmp_path, meters=())
    load(site, [0, 0, 300, 6], heading="volume_m3")
    assert hours(site) == [(n, "measured", 1) for n in (0, 0, 300, 6)]


def test_an_analysers_values_set_the_factor(site):
    site.write_text(site.read_text().replace("monthly =", "analyser = true\nmonthly ="))
    load(site, [f"{index},11.5" for index in steady(744)], heading="index_m3,kwh_per_m3")
    (statement,) = run_json("export", site, "statements")
    assert statement["factor_kwh_per_m3"] == "11.500"


def test_readings_off_the_hour_are_counted_and_left_out(site):
    file = site.parent / "quarters.csv"
    file.write_text("Data;Stan\n1.1.2026 6:00;1000\n1.1.2026 6:15;1002\n1.1.2026 7:00;1009\n")
    result = invoke("import", site, file, "--point", "bakery")
    assert "1 left out" in result.stdout
    assert result.stderr == ""
    assert hours(site) == [(9, "measured", 1)]


def test_a_real_year_in_kwh_is_stored_whole(shared, tmp_path):
    site = write_site(tmp_path, meters=())
    site.write_text(site.read_text().replace("2026-01-01", "2021-12-01"))
    file = shared / "data" / "cambridge" / "b79_gas_2022.csv"
    run("import", site, file, "--point", "bakery", "--timezone", "UTC", "--kwh-per-m3", "10")
    kwh = [Decimal(row.split(",")[1]) for row in file.read_text().splitlines()[1:]]
    stored = [volume_m3 for volume_m3, _, _ in hours(site)]
    assert len(stored) == 8760
    assert sum(stored) == round(sum(kwh) / 10, 3)
