"""Starts, ends, and changes of rate, group, capacity or VAT inside a period."""

from datetime import date

import pytest

from tariffs.errors import RatingError
from tariffs.library import shipped_text
from tariffs.rating import billing_periods
from tariffs.usage import Index, Usage
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GAZ,
    GEN,
    D,
    amounts,
    at,
    bill,
    capacity,
    charges,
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
HOUSEHOLD = terms(entry("2026-01-01", network=(ESV, "GW-11g"), sale=(ESV, "GW-11g")))
UNEVEN = readings({"2026-06-01": "0", "2026-06-11": "200", "2026-07-01": "300"})
ENDS_ONLY = readings({"2026-06-01": "0", "2026-07-01": "300"})


def esv_changing(rates):
    return shipped_text(ESV) + f"[[versions]]\nfrom = 2026-06-11\ngroups.GW-11g = {{ {rates} }}"


def test_a_new_network_rate_splits_the_network_alone_at_the_recorded_index():
    own = esv_changing("variable_gr_per_kwh = 7, fixed_pln_per_month = 120")
    statement = bill(pricing(HOUSEHOLD, own=[own]), UNEVEN, JUNE)
    assert amounts(statement, "network-variable") == ["136.95", "77.00"]
    assert amounts(statement, "network-fixed") == ["34.08", "80.00"]
    assert amounts(statement, "gas") == ["660.10"]


def test_without_an_index_at_the_change_the_volume_goes_by_days():
    own = esv_changing("variable_gr_per_kwh = 7")
    statement = bill(pricing(HOUSEHOLD, own=[own]), ENDS_ONLY, JUNE)
    assert amounts(statement, "network-variable") == ["68.48", "154.00"]


def test_esvs_new_price_goes_by_days_even_with_a_recorder_and_splits_the_sale_alone():
    own = esv_changing("price_gr_per_kwh = 25, subscription_pln = 36")
    statement = bill(pricing(HOUSEHOLD, own=[own]), UNEVEN, JUNE)
    assert amounts(statement, "gas") == ["220.03", "550.00"]
    assert amounts(statement, "subscription") == ["35.00"]
    assert amounts(statement, "network-variable") == ["205.43"]
    assert amounts(statement, "network-fixed") == ["102.25"]


def test_a_later_file_with_the_same_id_is_a_dated_version_of_a_shipped_tariff():
    later = shipped_text(ESV).replace("from = 2025-12-17", "from = 2026-06-11")
    point = pricing(HOUSEHOLD, own=[later.replace("6.225", "7.000")])
    statement = bill(point, UNEVEN, JUNE)
    assert amounts(statement, "network-variable") == ["136.95", "77.00"]
    assert amounts(statement, "gas") == ["660.10"]
    assert statement.warnings == ()


def test_a_change_of_group_moves_from_a_monthly_fee_to_capacity():
    text = terms(
        entry("2026-01-01", network=(GEN, "W-2")), entry("2026-06-11", network=(GEN, "W-3"))
    ) + capacity("kwh_per_h = 200, from = 2026-06-11")
    statement = bill(pricing(text), hourly(JUNE, 5, {"2026-06-20T10:00": 20}), JUNE)
    # 23.27 × 10/30, then 0.43 × 200 × 480 h; the overrun is (220 − 200) × 480 h × 6 × 0.43
    assert amounts(statement, "network-fixed") == ["7.76", "412.80"]
    assert amounts(statement, "overrun") == ["247.68"]


def test_a_change_of_capacity_holds_each_hour_against_its_own_booking():
    text = network(GEN, "W-3", "2026-01-01") + capacity(
        "kwh_per_h = 200, from = 2026-01-01, until = 2026-06-11",
        "kwh_per_h = 400, from = 2026-06-11",
    )
    usage = hourly(JUNE, 5, {"2026-06-05T10:00": 20, "2026-06-20T10:00": 37})
    statement = bill(pricing(text), usage, JUNE)
    assert amounts(statement, "network-fixed") == ["206.40", "825.60"]
    assert amounts(statement, "overrun") == ["371.52"]  # 20 × 720 × 6 × 0.43 / 100


def test_vat_follows_the_relief_of_2022_and_is_taken_on_each_rates_total():
    point = pricing(terms(entry("2021-01-01", sale="price_gr_per_kwh = 10, subscription_pln = 5")))
    usage = readings({"2021-12-01": 0, "2022-01-01": 100, "2022-02-01": 300, "2022-03-01": 600})
    statement = bill(point, usage, span("2021-12-01", "2022-03-01"))
    assert [(each.percent, each.net_pln, each.vat_pln) for each in statement.vat] == [
        (23, D("115.00"), D("26.45")),
        (8, D("225.00"), D("18.00")),
        (0, D("335.00"), D("0.00")),
    ]


def test_a_contracts_own_vat_outranks_the_statutory_one():
    text = terms(entry("2026-01-01", sale="price_gr_per_kwh = 10"))
    statement = bill(pricing(text + "vat = [{ from = 2026-06-11, percent = 5 }]"), UNEVEN, JUNE)
    assert statement.vat_pln == D("50.60") + D("5.50")


def test_vat_may_be_taken_line_by_line():
    text = terms(entry("2026-01-01", sale="price_gr_per_kwh = 10.002, subscription_pln = 0.11"))
    # Lines of 330.07 and 0.11: 75.9414 on their sum, or 75.92 + 0.03.
    assert bill(pricing(text), UNEVEN, JUNE).vat_pln == D("75.94")
    assert bill(pricing(text + "vat_per_line = true"), UNEVEN, JUNE).vat_pln == D("75.95")


def test_the_subscription_falls_to_the_period_in_which_the_month_starts():
    point = pricing(HOUSEHOLD)
    assert amounts(bill(point, UNEVEN, span("2026-06-01", "2026-06-11")), "subscription") == [
        "33.00"
    ]
    assert amounts(bill(point, UNEVEN, span("2026-06-11", "2026-07-01")), "subscription") == []


def test_parallel_meters_are_rounded_apart_summed_and_pay_one_subscription():
    def meter(opening, closing):
        return [Index(JUNE.start, D(opening)), Index(JUNE.end, D(closing))]

    usage = Usage({"a": meter("0.4", "10.5"), "b": meter("7.4", "17.5")})
    statement = bill(pricing(HOUSEHOLD), usage, JUNE)
    assert statement.volume_m3 == 22
    assert [(m.opening_m3, m.closing_m3) for m in statement.indexes] == [(0, 11), (7, 18)]
    assert charges(statement)["subscription"] == "33.00"


def test_a_contracts_own_price_outranks_its_groups_and_keeps_the_subscription():
    sale = f'tariff = "{ENERGA}", group = "W-2", price_gr_per_kwh = 10'
    statement = bill(pricing(terms(entry("2026-01-01", sale=sale))), UNEVEN, JUNE)
    assert charges(statement) == {"gas": "330.00", "subscription": "5.99"}


def test_a_price_that_the_tariff_lacks_is_a_named_error():
    sale = f'tariff = "{ESV}", group = "GW-11g", excise = "heating"'
    with pytest.raises(RatingError, match="GW-11g has no heating_price_gr_per_kwh"):
        bill(pricing(terms(entry("2026-01-01", sale=sale))), UNEVEN, JUNE)


def test_a_tariff_outside_its_dates_is_a_warning_and_no_refusal():
    text = network(GAZ, "Ewe", "2026-01-01") + capacity("kwh_per_h = 1000, from = 2026-01-01")
    statement = bill(pricing(text), UNEVEN, JUNE)
    assert charges(statement) == {"network-fixed": "2091.60"}
    assert any("no longer in force" in warning for warning in statement.warnings)


def test_nothing_is_billed_before_the_first_index_or_outside_the_contract():
    point = pricing(HOUSEHOLD)
    statement = bill(point, readings({"2026-06-11": 0, "2026-07-01": 10}), JUNE)
    assert (statement.billed_from, charges(statement)["network-fixed"]) == (
        at("2026-06-11"),
        "68.17",
    )
    with pytest.raises(RatingError, match="has no readings from 2026-05-01"):
        bill(point, UNEVEN, span("2026-05"))
    with pytest.raises(RatingError, match="has no contract from 2025-05-01"):
        bill(point, UNEVEN, span("2025-05"))


def test_a_charge_waiver_takes_its_time_off_both_network_charges():
    text = network(GAZ, "Ewy", "2017-02-01") + capacity("kwh_per_h = 2000, from = 2017-02-01")
    text += events('kind = "charge-waiver", from = 2017-06-01, until = 2017-06-11')
    usage = hourly(span("2017-06"), 100, {"2017-06-05T10:00": 900})
    statement = bill(pricing(text), usage, span("2017-06"))
    # 480 hours remain: 0.1721 × 2000 × 480, and 0.094 × 48000 m³ × 11
    assert charges(statement) == {"network-fixed": "1652.16", "network-variable": "496.32"}
    assert statement.warnings == (
        "the network's charges are waived from 2017-06-01 until 2017-06-11",
    )


def test_a_yearly_group_gets_interim_months_and_one_statement_that_settles_them():
    point = pricing(network(GEN, "W-2", "2025-10-01"))
    year = span("2025-10-01", "2026-10-01")
    usage = readings({"2025-10-01": 0, "2026-10-01": 1000})

    periods = billing_periods(point, at("2026-10-01"))

    assert [period for period in periods if period.days > 31] == [year]
    assert len(periods) == 14
    assert bill(point, usage, span("2026-03")).interim
    assert not bill(point, usage, year).interim


def test_a_billing_year_may_start_in_another_month_than_the_contract():
    point = pricing(network(GEN, "W-2", "2025-10-15") + "billing_year_starts = 3")
    longer = [p for p in billing_periods(point, at("2027-03-02")) if p.days > 31]
    assert longer == [span("2025-10-01", "2026-03-01"), span("2026-03-01", "2027-03-01")]


def test_a_move_to_monthly_billing_ends_the_year_early():
    text = terms(
        entry("2025-10-01", network=(GEN, "W-2")), entry("2026-02-01", network=(GEN, "W-3"))
    )
    longer = [p for p in billing_periods(pricing(text), at("2027-01-01")) if p.days > 31]
    assert longer == [span("2025-10-01", "2026-02-01")]


def test_a_running_month_costs_its_fixed_charges_and_the_gas_so_far():
    usage = readings({"2026-06-01": 0, "2026-06-11": 200})
    statement = bill(pricing(HOUSEHOLD), usage, JUNE, date(2026, 6, 11))
    assert (statement.status, statement.use, statement.volume_m3) == ("provisional", "so-far", 200)
    assert charges(statement)["network-fixed"] == "102.25"


@pytest.mark.parametrize("before", [{}, {"sale": (ENERGA, "W-3")}], ids=["no seller", "another"])
def test_a_seller_that_splits_its_own_prices_by_days_takes_over_at_the_index(before):
    operator = (ESV, "GW-11g")
    text = terms(
        entry("2026-01-01", network=operator, **before),
        entry("2026-06-16", network=operator, sale=operator),
    )
    usage = readings({"2026-06-01": 0, "2026-06-16": 200, "2026-07-01": 300})
    # 100 m³ × 11 × 20.003 / 100, where days would give 150 m³.
    assert amounts(bill(pricing(text), usage, span("2026-06")), "gas")[-1] == "220.03"
