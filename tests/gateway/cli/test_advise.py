import json
import shutil
from decimal import Decimal

import pytest

from tests.conftest import gasgate

POINT = ("--point", "boiler-house")
WINTER = ("--from", "2026-01-01", "--until", "2026-04-01")
SITE = """
[gateway]
id = "advice"
[points.boiler-house]
monthly = "monthly-e.csv"
terms = [{ from = 2025-10-01, network = { tariff = "gen-operator-2025", group = "W-3" } }]
"""
CAPACITY = "capacity = [{ kwh_per_h = 400, from = 2025-10-01 }]\n"


@pytest.fixture
def site(tmp_path, shared):
    shutil.copy(shared / "cases" / "monthly" / "monthly-e.csv", tmp_path)
    (tmp_path / "site.toml").write_text(SITE + CAPACITY)
    return tmp_path / "site.toml"


@pytest.fixture
def hours(shared):
    return shared / "cases" / "readings" / "boiler-house.csv"


def as_json(*arguments):
    done = gasgate(*arguments, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_the_present_cost_is_that_of_the_worked_bills(shared, hours):
    rows = json.loads((shared / "cases" / "expected.json").read_text())
    months = [row for row in rows if row["point"] == "boiler-house"]
    advice = as_json("advise", shared / "cases" / "site.toml", *POINT, "--readings", hours)
    assert len(months) == len(advice["peaks"]) == 12
    assert Decimal(advice["current"]["net_pln"]) == sum(Decimal(row["net_pln"]) for row in months)
    least = min(Decimal(point["net_pln"]) for point in advice["curve"])
    assert Decimal(advice["best"]["net_pln"]) < least == Decimal(advice["best_annual"]["net_pln"])


def test_the_printed_bookings_go_into_the_site_file_and_cost_what_was_said(site, hours):
    asked = ("advise", site, *POINT, "--month", "2026-02", "--readings", hours)
    report = gasgate(*asked, "--shortest", "daily").stdout
    assert max(map(len, report.splitlines())) <= 80 and "█" not in report
    assert 'product="daily"' in report
    start = report.index("capacity = [")
    site.write_text(SITE + report[start : report.index("\n]", start) + 2])
    bill = as_json("bill", *asked[1:], "--as-of", "2026-12-31")
    (cheapest,) = (row for row in report.splitlines() if row.startswith("Cheapest"))
    assert cheapest.split()[5] == bill["net_pln"]


def test_imported_hours_give_the_files_advice(site, hours):
    nothing = gasgate("advise", site, *POINT)
    assert nothing.returncode == 2 and "--readings" in nothing.stderr
    assert gasgate("import", site, *POINT, hours).returncode == 0
    from_file = as_json("advise", site, *POINT, *WINTER, "--readings", hours)
    assert as_json("advise", site, *POINT, *WINTER) == from_file


def test_a_period_with_no_readings_is_refused(site, hours):
    done = gasgate("advise", site, *POINT, "--month", "2024-01", "--readings", hours)
    assert done.returncode == 2 and "no whole gas month" in done.stderr
