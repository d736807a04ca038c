from datetime import date

import pytest
from msgspec.structs import replace

from tariffs.errors import RatingError
from tariffs.live import factor_before
from tariffs.monthly import MonthlyValue, factor_from_mj
from tariffs.usage import Index, Usage
from tests.tariffs.points import (
    ESV,
    GEN,
    D,
    amounts,
    at,
    bill,
    capacity,
    entry,
    events,
    flat_monthly,
    hourly,
    network,
    pricing,
    readings,
    span,
    terms,
)

VALUES = flat_monthly(changed={"2025-12": "11.1", "2026-01": "11.2", "2026-02": "11.4"})
LARGE = network(GEN, "W-3", "2025-10-01") + capacity("kwh_per_h = 500, from = 2025-10-01")
SMALL = network(GEN, "W-2", "2025-10-01")
PREPAID = terms(entry("2025-10-01", network=(GEN, "W-0"), sale="price_gr_per_kwh = 20"))
WINTER = readings({"2026-01-01": "0", "2026-02-01": "300", "2026-03-01": "400"})


def factor(text, period, **options):
    return str(bill(pricing(text, VALUES), WINTER, period, **options).factor_kwh_per_m3)


def test_a_large_point_takes_the_months_own_value():
    assert factor(LARGE, span("2026-02")) == "11.400"


def test_esv_gives_even_a_household_the_months_own_value():
    assert factor(network(ESV, "GW-11g", "2026-01-01"), span("2026-02")) == "11.400"


def test_a_small_point_takes_the_plain_mean_of_the_last_values_published():
    assert factor(SMALL, span("2026-02")) == "11.200"
    assert factor(SMALL, span("2026-01-01", "2026-03-01")) == "11.150"


def test_a_period_with_no_month_start_takes_one_value():
    assert factor(SMALL, span("2026-02-10", "2026-02-20")) == "11.200"
    assert factor(SMALL, span("2026-02-01", "2026-02-03")) == "11.100"


def test_several_months_of_a_large_point_are_weighted_by_volume():
    assert factor(LARGE, span("2026-01-01", "2026-03-01")) == "11.250"


def test_a_statement_is_provisional_on_the_last_value_until_its_own_is_published():
    point = pricing(LARGE, VALUES)
    before = bill(point, WINTER, span("2026-02"), date(2026, 3, 2))
    after = bill(point, WINTER, span("2026-02"), date(2026, 3, 3))
    assert (before.status, before.factor_kwh_per_m3) == ("provisional", D("11.200"))
    assert "the heat of combustion for 2026-02 is awaited in the monthly file" in before.warnings
    assert (after.status, after.factor_kwh_per_m3) == ("final", D("11.400"))


def test_a_month_left_out_of_the_file_keeps_a_small_points_statement_provisional():
    point = pricing(SMALL, flat_monthly(changed={"2026-01": None}))
    assert bill(point, WINTER, span("2026-02")).status == "provisional"


def test_a_value_published_after_the_period_does_not_count_for_a_small_point():
    late = [replace(v, published=date(2026, 3, 5)) if v.factor == D("11.2") else v for v in VALUES]
    statement = bill(pricing(SMALL, late), WINTER, span("2026-02"))
    assert (statement.status, statement.factor_kwh_per_m3) == ("final", D("11.100"))


@pytest.mark.parametrize("text", [LARGE, SMALL, PREPAID])
def test_no_factor_is_a_named_error_and_never_a_zero(text):
    with pytest.raises(RatingError, match=r"point p has no factor.*monthly file"):
        bill(pricing(text, []), WINTER, span("2026-02"))


def test_a_top_up_takes_the_last_value_published_before_its_day():
    point = pricing(PREPAID, VALUES)
    assert factor_before(point, date(2026, 2, 3)) == D("11.100")
    assert factor_before(point, date(2026, 2, 4)) == D("11.200")


def test_a_prepaid_statement_has_lines_for_each_factor_in_use():
    usage = readings({"2026-01-01": "100", "2026-02-01": "130"})
    factors = [(D(100), D("11.200")), (D("123.277"), D("11.300"))]

    statement = bill(pricing(PREPAID), usage, span("2026-01"), prepaid_factors=factors)

    # 23 m³ × 11.2 = 258 kWh and 7 m³ × 11.3 = 79 kWh
    assert statement.energy_kwh == 337
    assert amounts(statement, "gas") == ["51.60", "15.80"]
    assert amounts(statement, "network-variable") == ["28.85", "8.83"]
    assert amounts(statement, "network-fixed") == []


def test_an_analysers_readings_are_weighted_by_volume_and_need_no_monthly_file():
    rows = [
        Index(at("2026-01-01"), D(0)),
        Index(at("2026-01-11"), D(300), kwh_per_m3=D("11.0")),
        Index(at("2026-02-01"), D(400), kwh_per_m3=D("11.4")),
        Index(at("2026-03-01"), D(900), kwh_per_m3=D("12.0")),
    ]
    statement = bill(pricing(LARGE + "analyser = true", []), Usage({"m": rows}), span("2026-01"))
    assert (statement.factor_kwh_per_m3, statement.status) == (D("11.100"), "final")
    assert "4.1.1" in statement.factor_source


def test_an_analyser_that_was_not_agreed_is_ignored():
    rows = [Index(at("2026-01-01"), D(0)), Index(at("2026-02-01"), D(9), kwh_per_m3=D("11.9"))]
    assert bill(pricing(LARGE), Usage({"m": rows}), span("2026-01")).factor_kwh_per_m3 == 11


def test_gas_that_the_analyser_missed_takes_the_published_value():
    analysis = 'kind = "analysis", from = 2026-06-01, until = 2026-06-11, kwh_per_m3 = 11.6'
    statement = bill(
        pricing(LARGE + events(analysis)), hourly(span("2026-06"), 10), span("2026-06")
    )
    assert statement.factor_kwh_per_m3 == D("11.200")


def test_a_factor_has_three_decimals_half_up():
    assert factor_from_mj(D("39.5")) == D("10.972")
    assert MonthlyValue(date(2026, 1, 1), D("11.2345")).factor == D("11.235")


def test_a_tariff_may_ask_for_decimals_of_a_kwh():
    own = """
    id = "own"
    energy_decimals = 2
    sale = { clause = "1", subscription_clause = "2" }
    groups.A = { price_gr_per_kwh = 20, subscription_pln = 0 }
    """
    point = pricing(terms(entry("2026-01-01", sale=("own", "A"))), flat_monthly("11.238"), [own])
    statement = bill(point, readings({"2026-01-01": "0", "2026-02-01": "47"}), span("2026-01"))
    assert (statement.energy_kwh, statement.net_pln) == (D("528.19"), D("105.64"))
