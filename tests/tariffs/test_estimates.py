"""Missing data, forecasts, advances and corrections."""

from datetime import date

import pytest

from tariffs.errors import RatingError
from tariffs.rating import correction, usage_needed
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
    flat_monthly,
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


def test_the_last_rung_bills_hours_times_capacity_to_the_kwh():
    statement = bill(pricing(LARGE, flat_monthly("11.37")), readings({"2026-06-01": 5}), JUNE)
    assert (statement.energy_kwh, statement.volume_m3) == (720 * 220, 13931)
    assert amounts(statement, "network-variable") == ["10750.61"]


def test_a_users_own_capacity_is_not_shared_again():
    text = network(GAZ, "Ewy", "2025-01-01") + BOOKED
    point = pricing(text + events('kind = "allocation", from = 2025-01-01, share = 0.4'))
    assert bill(point, readings(MAY), JUNE).energy_kwh == 720 * 220  # 3.8.2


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
    (warning,) = june.warnings
    assert "faulty for 240 hours" in warning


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


@pytest.mark.parametrize(
    ("tariff", "group", "faulty_from", "expected"),
    [
        (GEN, "W-2", "2025-06-01", ("last-year", "4.1.6 a", 40)),
        (GEN, "W-2", "2024-06-01", ("last-year", "4.1.6 a", 30)),
        (GEN, "W-3", "2025-06-01", ("daily-mean", "4.1.4", 90)),
        (ESV, "GW-11", "2025-06-01", ("daily-mean", "4.1.4 b", 90)),
    ],
)
def test_only_gens_small_groups_look_back_up_to_three_years(tariff, group, faulty_from, expected):
    fault = events(f'kind = "meter-fault", from = {faulty_from}, until = 2025-07-01')
    point = pricing(network(tariff, group, "2023-01-01") + BOOKED + fault)
    indexes = {"2023-06-01": 0, "2023-07-01": 30, "2024-06-01": 500, "2024-07-01": 540}
    usage = readings(indexes | {"2025-07-01": 1000, "2026-06-01": 1000 + 335 * 3})
    assert rung(bill(point, usage, JUNE, date(2026, 6, 1), forecast=True)) == expected
    assert usage_needed(point, JUNE, forecast=True).start <= usage.first


@pytest.mark.parametrize(("ladder", "fault"), [("unread", ""), ("unregistered", FAULT)])
def test_the_indexes_needed_reach_as_far_back_as_a_users_own_ladder(ladder, fault):
    own = f"""
        id = "own"
        groups.W = {{ fixed_pln_per_month = 10, variable_gr_per_kwh = 5 }}
        estimates.{ladder} = [{{ method = "last-year", years = 3 }}]
    """
    point = pricing(network("own", "W", "2023-01-01") + fault, own=[own])
    assert usage_needed(point, JUNE, history=not fault).start <= span("2023-06").start


@pytest.mark.parametrize(
    ("text", "clause"),
    [(LARGE, "4.1.7"), (terms(entry("2025-01-01", sale=(ENERGA, "W-5"))), "4.9")],
)
def test_a_large_points_forecast_is_its_yearly_order_in_last_years_proportions(text, clause):
    point = pricing(text + "declared_m3_per_year = 40000")
    usage = readings({"2025-06-01": 0, "2025-07-01": 1000, "2026-06-01": 20000})
    statement = bill(point, usage, JUNE, date(2026, 6, 1), forecast=True)
    assert rung(statement) == ("declared", clause, 2000)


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


LATE = date(2026, 12, 1)


def summer(june_m3):
    return readings({"2026-06-01": 0, "2026-07-01": june_m3, "2026-08-01": june_m3})


def test_an_operators_limit_does_not_bind_a_large_points_seller():
    text = terms(entry("2026-01-01", network=(ESV, "GW-21"), sale="price_gr_per_kwh = 10"))
    change = corrected(text + BOOKED, 200, "2026-12-01")
    assert change.collectable_pln == D("135.30")  # 1100 kWh of gas; 4.1.8 bars the network's
    assert change.forgone_pln == change.gross_pln - change.collectable_pln > 0


def test_a_service_entered_late_is_no_undercharge_from_a_reading():
    visit = events('kind = "service", at = 2026-06-05, services = ["meter-check"]')
    old, new = (bill(pricing(ESV_LARGE + more), summer(0), JUNE) for more in ("", visit))
    assert correction(pricing(ESV_LARGE + visit), old, new, LATE).collectable_pln == D("248.52")


def test_what_was_never_collected_is_not_paid_back():
    point = pricing(ESV_LARGE)
    first, raised, lowered, lowest = (bill(point, summer(m3), JUNE) for m3 in (100, 300, 200, 0))
    barred = correction(point, first, raised, LATE)
    offset = correction(point, raised, lowered, LATE, barred)
    repaid = correction(point, lowered, lowest, LATE, offset)
    assert (barred.collectable_pln, offset.collectable_pln) == (0, 0)
    # The first bill's 1100 kWh at 6.604 gr: 72.64 zł and its VAT.
    assert (repaid.collectable_pln, repaid.forgone_pln) == (D("-89.35"), 0)


@pytest.mark.parametrize(("today", "owed"), [(date(2026, 7, 20), "89.35"), (LATE, "0.00")])
def test_an_undercharge_that_is_too_old_stays_out_of_the_balance(today, owed):
    # The fixed charge, 0.420 × 220 × 720 / 100 with VAT, was billed and paid.
    point = pricing(ESV_LARGE + events('kind = "advance", at = 2026-06-05, amount_pln = 818.29'))
    issued = {JUNE: (bill(point, summer(0), JUNE), None)}
    june, july = (
        bill(point, summer(100), month, today, issued=issued.get).settlement
        for month in (JUNE, span("2026-07"))
    )
    assert june.balance_pln == D(owed) == D("89.35") - june.forgone_pln
    assert july.brought_forward_pln == D(owed)


def test_an_index_that_falls_is_never_billed_as_a_refund():
    with pytest.raises(RatingError, match="index falls"):
        bill(pricing(LARGE), readings({"2026-06-01": 9, "2026-07-01": 1}), JUNE)
