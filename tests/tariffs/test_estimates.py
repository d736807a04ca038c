"""Missing data, forecasts, advances and corrections."""

from datetime import date

import pytest

from tariffs.errors import RatingError
from tariffs.rating import correction
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GAZ,
    GEN,
    D,
    amounts,
    bill,
    capacity,
    entry,
    events,
    hourly,
    network,
    pricing,
    readings,
    span,
    terms,
)

JUNE = span("2026-06")
BOOKED = capacity("kwh_per_h = 220, from = 2025-01-01")
LARGE = network(GEN, "W-3", "2025-01-01") + BOOKED
LAST_YEAR = {"2025-06-01": 0, "2025-07-01": 777}
MAY = {"2026-05-02": 1000, "2026-06-01": 1600}
FAULT = events('kind = "meter-fault", from = 2026-06-01, until = 2026-07-01')


def rung(statement):
    (estimate,) = statement.estimates
    assert statement.estimated
    return estimate.method, estimate.clause, statement.volume_m3


@pytest.mark.parametrize(
    ("text", "indexes", "expected"),
    [
        (LARGE, LAST_YEAR | MAY, ("last-year", "4.1.8", 777)),
        (LARGE, MAY, ("daily-mean", "4.1.8", 600)),
        (LARGE, {"2026-06-01": 5}, ("capacity", "4.1.12 c", 14400)),
        (network(GAZ, "Ewy", "2025-01-01") + BOOKED, MAY, ("capacity", "3.8.2", 14400)),
        (terms(entry("2025-01-01", sale=(ENERGA, "W-2"))), MAY, ("daily-mean", "4.17.2", 600)),
    ],
)
def test_a_month_that_was_not_read_climbs_down_its_tariffs_ladder(text, indexes, expected):
    statement = bill(pricing(text), readings(indexes), JUNE)
    assert rung(statement) == expected
    assert (statement.status, statement.use) == ("provisional", "estimated")
    assert statement.indexes[0].closing_at == JUNE.start


def test_only_the_unread_rest_of_a_month_is_estimated_and_real_data_replaces_it():
    point, read = pricing(LARGE), {"2026-06-01": 0, "2026-06-11": 100}
    assert rung(bill(point, readings(read), JUNE)) == ("daily-mean", "4.1.8", 300)

    statement = bill(point, readings(read | {"2026-07-01": 250}), JUNE)

    assert (statement.volume_m3, statement.estimates, statement.status) == (250, (), "final")


def test_with_nothing_to_estimate_from_the_error_names_the_cure():
    with pytest.raises(
        RatingError, match=r"tried: last-year, daily-mean, capacity.*Add the readings"
    ):
        bill(pricing(network(GEN, "W-2", "2025-01-01")), readings({"2026-06-01": 5}), JUNE)


def test_a_gap_across_a_months_end_is_shared_by_time_and_loses_no_gas():
    point, usage = pricing(LARGE), readings({"2026-06-01": 0, "2026-06-30": 90, "2026-07-03": 120})
    statement = bill(point, usage, JUNE)
    assert (statement.volume_m3, statement.use) == (100, "estimated")
    assert bill(point, usage, span("2026-07-01", "2026-07-03")).volume_m3 == 20


def test_a_faulty_meters_month_waits_for_the_next_one_unless_last_years_is_known():
    point, stuck = pricing(LARGE + FAULT), {"2026-06-01": 900, "2026-07-01": 900}

    waiting = bill(point, readings(stuck), JUNE)
    replaced = bill(point, readings(stuck | {"2026-08-01": 1400}), JUNE)
    known = bill(point, readings(LAST_YEAR | stuck), JUNE)

    assert (rung(waiting), waiting.status) == (("capacity", "4.1.12 c", 14400), "provisional")
    assert (rung(replaced), replaced.status) == (("next-period", "4.1.12 b", 500), "final")
    assert (rung(known), known.status) == (("last-year", "4.1.12 a", 777), "final")


def test_an_agreed_volume_is_shared_between_months_and_a_faulty_peak_is_no_overrun():
    fault = 'kind = "meter-fault", from = 2026-06-21, until = 2026-07-11, volume_m3 = 101'
    point = pricing(LARGE + events(fault))
    usage = hourly(span("2026-06-01", "2026-08-01"), 0, {"2026-06-25T10:00": 5000})
    june, july = bill(point, usage, JUNE), bill(point, usage, span("2026-07"))
    assert (june.volume_m3, july.volume_m3) == (51, 50)
    assert amounts(june, "overrun") == []


@pytest.mark.parametrize(
    ("indexes", "expected"),
    [
        (LAST_YEAR | MAY, ("last-year", "4.1.4 a", 777)),
        (MAY, ("daily-mean", "4.1.4 b", 600)),
        ({}, ("declared", "4.1.4 c", 300)),
    ],
)
def test_a_forecast_says_that_it_is_one(indexes, expected):
    point = pricing(network(ESV, "GW-11g", "2025-01-01") + "declared_m3_per_year = 3650")
    statement = bill(point, readings(indexes), JUNE, date(2026, 6, 1), forecast=True)
    assert rung(statement) == expected
    assert (statement.use, statement.status) == ("forecast", "provisional")


GAS_ONLY = terms(entry("2026-01-01", sale="price_gr_per_kwh = 10"))
QUARTER = readings({"2026-01-01": 0, "2026-02-01": 100, "2026-03-01": 300, "2026-04-01": 400})


def test_an_over_or_underpayment_is_carried_forward_until_it_is_paid_back():
    # Each 100 m³ costs 135.30 zł gross.
    point = pricing(
        GAS_ONLY
        + events(
            'kind = "advance", at = 2025-12-20, amount_pln = 200',
            'kind = "advance", at = 2026-02-10, amount_pln = 400',
            'kind = "refund", at = 2026-03-10, amount_pln = 100',
        )
    )
    accounts = [bill(point, QUARTER, span(f"2026-0{month}")).settlement for month in (1, 2, 3)]
    assert [
        (str(a.brought_forward_pln), str(a.paid_pln), str(a.balance_pln)) for a in accounts
    ] == [
        ("0.00", "200.00", "-64.70"),
        ("-64.70", "400.00", "-194.10"),
        ("-194.10", "-100.00", "41.20"),
    ]


def test_a_yearly_groups_advances_are_settled_by_the_yearly_statement_alone():
    paid = (f'kind = "advance", at = 2026-{month:02}-15, amount_pln = 50' for month in range(1, 13))
    point = pricing(GAS_ONLY + "billing_months = 12\n" + events(*paid))
    usage = readings({"2026-01-01": 0, "2027-01-01": 500})
    assert bill(point, usage, span("2026-03")).settlement is None
    assert bill(point, usage, span("2026-01-01", "2027-01-01")).settlement.balance_pln == D("76.50")


def corrected(text, closing, today):
    point = pricing(text)
    old, new = (
        bill(point, readings({"2026-06-01": 0, "2026-07-01": m3}), JUNE) for m3 in (100, closing)
    )
    return correction(point, old, new, date.fromisoformat(today))


ESV_LARGE = network(ESV, "GW-21", "2026-01-01") + BOOKED
SMALL = network(GEN, "W-2", "2025-10-01")


def test_a_correction_shows_the_difference():
    change = corrected(LARGE, 200, "2026-07-20")
    assert (change.volume_m3, change.energy_kwh) == (100, 1100)
    assert change.charges == {"network-variable": D("74.65")}  # 149.31 less 74.66


@pytest.mark.parametrize(
    ("text", "closing", "today", "collectable"),
    [
        (ESV_LARGE, 200, "2026-07-31", True),
        (ESV_LARGE, 200, "2026-08-01", False),
        (ESV_LARGE, 50, "2029-01-01", True),
        (LARGE, 200, "2029-01-01", True),
        (SMALL, 200, "2027-09-30", True),
        (SMALL, 200, "2027-10-01", False),
    ],
)
def test_an_undercharge_goes_back_only_as_far_as_its_tariff_allows(
    text, closing, today, collectable
):
    change = corrected(text, closing, today)
    assert change.gross_pln != 0
    assert change.collectable_pln == (change.gross_pln if collectable else 0)


def test_an_index_that_falls_is_never_billed_as_a_refund():
    with pytest.raises(RatingError, match="index falls"):
        bill(pricing(LARGE), readings({"2026-06-01": 9, "2026-07-01": 1}), JUNE)
