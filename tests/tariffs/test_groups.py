import re
from datetime import date

import pytest
from msgspec.structs import asdict, replace

from tariffs.contract import Contract
from tariffs.group_move import review_group
from tariffs.groups import Customer, qualifying, yearly_m3
from tariffs.library import shipped
from tariffs.reviews import review_needs, reviews
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GEN,
    GEN_SALE,
    D,
    at,
    bill,
    capacity,
    contract,
    entry,
    hourly,
    network,
    pricing,
    readings,
    span,
    terms,
)


@pytest.mark.parametrize(
    ("tariff", "known", "groups"),
    [
        (GEN, {"kwh_per_h": 110, "m3_per_year": 300}, ["W-1"]),
        (GEN, {"kwh_per_h": 110, "m3_per_year": 301}, ["W-2"]),
        (GEN, {"kwh_per_h": 110, "m3_per_year": 400, "gas": "Lw"}, ["S-1"]),
        (GEN, {"kwh_per_h": 110, "prepaid": True}, ["W-0"]),
        (GEN, {"kwh_per_h": 111}, ["W-3"]),
        (GEN, {"kwh_per_h": 710}, ["W-3"]),
        (GEN, {"kwh_per_h": 591, "gas": "Lw"}, ["S-4"]),
        (GEN, {"kwh_per_h": 11000}, []),
        (ESV, {"kwh_per_h": 100, "household": True}, ["GW-11g"]),
        (ESV, {"kwh_per_h": 100, "household": False}, ["GW-11"]),
        (ESV, {"kwh_per_h": 2001}, ["GW-23"]),
        (ENERGA, {"kwh_per_h": 50, "kwh_per_year": 13350}, ["W-2"]),
        (ENERGA, {"kwh_per_h": 50, "kwh_per_year": 88901}, ["W-4"]),
        (ENERGA, {"household": False}, []),
        (GEN_SALE, {"kwh_per_h": 800, "gas": "Ls"}, ["ZLs-3"]),
        (GEN_SALE, {"kwh_per_h": 50, "kwh_per_year": 2561, "gas": "Lm"}, ["ZLm-2"]),
    ],
)
def test_qualification_at_the_edges_of_the_bands(tariff, known, groups):
    customer = Customer(**({"gas": "E", "prepaid": False} | known))
    assert qualifying(shipped(tariff).groups, customer) == groups


@pytest.mark.parametrize(
    ("indexes", "supplied_from", "expected"),
    [
        ({"2025-09-01": 0, "2025-10-01": 50, "2026-10-01": 350}, "2020-01-01", 300),
        ({"2025-10-11": 0, "2026-10-01": 355}, "2020-01-01", 365),
        ({"2025-09-11": 0, "2025-10-12": 300, "2026-10-01": 770}, "2020-01-01", 730),
        ({"2025-10-12": 0, "2026-10-01": 355}, "2020-01-01", None),
        ({"2026-06-23": 0, "2026-10-01": 100}, "2026-06-23", 365),
    ],
    ids=["a year", "355 days", "354 days are too few", "no reading old enough", "a new point"],
)
def test_the_yearly_quantity_is_365_days_of_the_mean(indexes, supplied_from, expected):
    rule = shipped(GEN).yearly_quantity
    assert yearly_m3(readings(indexes), at("2026-10-01"), rule, at(supplied_from)) == expected


@pytest.mark.parametrize(("tariff", "expected"), [(ENERGA, 366), (GEN, 365)])
def test_a_leap_year_is_scaled_by_gen_but_not_by_energa(tariff, expected):
    """Energa 3.7 subtracts readings twelve months apart; G.EN. 3.3 always takes 365 days."""
    usage, rule = readings({"2023-10-01": 0, "2024-10-01": 366}), shipped(tariff).yearly_quantity
    assert yearly_m3(usage, at("2024-10-01"), rule, at("2020-01-01")) == expected


def test_a_statement_warns_of_a_group_that_does_not_fit():
    point = pricing(
        network(GEN, "W-3", "2026-01-01") + capacity("kwh_per_h = 800, from = 2026-01-01")
    )
    assert bill(point, hourly(span("2026-06"), 1), span("2026-06")).warnings == (
        f"{GEN} W-3 does not fit: it is for above 110, up to 710 kWh/h, not 800; W-4 would fit",
    )


def test_a_yearly_statement_warns_of_a_quantity_beyond_the_group():
    usage = readings({"2025-10-01": 0, "2026-10-01": 301})
    statement = bill(
        pricing(network(GEN, "W-1", "2025-10-01")), usage, span("2025-10-01", "2026-10-01")
    )
    assert statement.warnings == (
        f"{GEN} W-1 does not fit: it is for up to 300 m³ a year, not 301; W-2 would fit",
    )


def test_the_quantity_is_judged_when_the_billing_year_ends_and_not_by_a_cold_month():
    point = pricing(terms(entry("2025-10-01", sale=(ENERGA, "W-1"))))
    usage = readings({"2025-10-01": 0, "2026-01-01": 280, "2026-10-01": 310})
    assert reviews(point, usage, date(2026, 1, 1)) == {}
    assert "not 3410; W-2 would fit" in reviews(point, usage, date(2026, 10, 1))["group-misfit"]


def test_a_new_point_is_judged_by_what_it_declared():
    point = pricing(network(GEN, "W-1", "2026-01-01") + "declared_m3_per_year = 1200")
    assert "W-2 would fit" in reviews(point, None, date(2026, 1, 1))["group-misfit"]


SALE = f'tariff = "{GEN_SALE}", group = "W-2", excise = "heating", price_gr_per_kwh = 21.45'
SMALL_TERMS = entry("2026-01-01", network=(GEN, "W-2"), sale=SALE)
SPRING, MAY_DAY = span("2026-01-01", "2026-05-01"), date(2026, 5, 1)
TWO_RUNNING = hourly(SPRING, 1, {"2026-02-10T10:00": 11, "2026-03-10T10:00": 12})


def test_two_months_running_over_110_propose_terms_that_can_be_pasted():
    message = reviews(pricing(terms(SMALL_TERMS)), TWO_RUNNING, MAY_DAY)["group-move"]

    assert "121 kWh/h in 2026-02 and 132 kWh/h in 2026-03" in message
    assert "until at least 2027-04-01" in message
    new_terms, booking = re.search(r"terms: \{ (.*) \} and .*: \{ (.*) \}$", message).groups()
    moved = terms(SMALL_TERMS, new_terms) + capacity(booking)
    proposed = contract(moved)
    assert (proposed.terms[1].start, proposed.capacity[0].kwh_per_h) == (at("2026-04-01"), 111)
    assert (proposed.terms[1].network.group, proposed.terms[1].sale.group) == ("W-3", "W-3")
    assert (proposed.terms[1].sale.excise, proposed.terms[1].sale.price_gr_per_kwh) == (
        "heating",
        D("21.45"),
    )
    assert reviews(pricing(moved), TWO_RUNNING, MAY_DAY) == {}


def test_the_move_takes_the_capacity_that_was_declared():
    point = pricing(terms(SMALL_TERMS) + "declared_kwh_per_h = 150")
    assert review_group(point, TWO_RUNNING, MAY_DAY).booking.kwh_per_h == 150


@pytest.mark.parametrize(
    ("text", "peaks", "today"),
    [
        (terms(SMALL_TERMS), {"2026-01-10T10:00": 11, "2026-03-10T10:00": 11}, MAY_DAY),
        (terms(SMALL_TERMS), {"2026-02-10T10:00": 10, "2026-03-10T10:00": 11}, MAY_DAY),
        (terms(SMALL_TERMS), {"2026-02-10T10:00": 11, "2026-03-10T10:00": 11}, date(2026, 3, 31)),
        (
            network(ESV, "GW-11", "2026-01-01"),
            {"2026-02-10T10:00": 11, "2026-03-10T10:00": 11},
            MAY_DAY,
        ),
    ],
    ids=["a month between", "110 is not over", "the month has not ended", "no such rule"],
)
def test_no_move(text, peaks, today):
    assert reviews(pricing(text), hourly(SPRING, 1, peaks), today) == {}


def test_a_small_points_statement_warns_of_the_first_month_over():
    (warning,) = bill(pricing(terms(SMALL_TERMS)), TWO_RUNNING, span("2026-02")).warnings
    assert warning.startswith("121 kWh/h was drawn in the hour from 2026-02-10 10:00")


def test_a_large_point_needs_no_indexes_for_its_reviews():
    large = pricing(
        network(GEN, "W-3", "2020-01-01") + capacity("kwh_per_h = 200, from = 2020-01-01")
    )
    assert review_needs(large, MAY_DAY) is None
    assert review_needs(pricing(terms(SMALL_TERMS)), date(2026, 5, 20)) == SPRING


def test_a_price_typed_in_zloty_is_an_alarm_and_a_warning_on_the_statement():
    point = pricing(terms(entry("2026-01-01", sale="price_gr_per_kwh = 0.2145")))
    message = reviews(point, None, MAY_DAY)["price-suspect"]
    assert message.endswith("for 0.2145 zł/kWh write 21.45")
    assert bill(point, TWO_RUNNING, span("2026-02")).warnings == (message,)


def test_reviews_go_on_without_a_factor():
    assert reviews(pricing(terms(SMALL_TERMS), []), TWO_RUNNING, MAY_DAY) == {}


class PrepaidContract(Contract, frozen=True):
    is_prepaid = True


@pytest.mark.parametrize(
    ("tariff", "group", "fits"), [(GEN, "W-0", True), (GEN, "W-2", False), (ESV, "GW-11", True)]
)
def test_a_prepaid_point_belongs_in_the_prepaid_group_where_there_is_one(tariff, group, fits):
    point = pricing(network(tariff, group, "2026-01-01"))
    point = replace(point, contract=PrepaidContract(**asdict(point.contract)))
    message = f"{GEN} W-2 does not fit: it is not for prepaid meters; W-0 would fit"
    assert reviews(point, None, MAY_DAY) == ({} if fits else {"group-misfit": message})
