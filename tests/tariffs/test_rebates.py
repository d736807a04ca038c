"""Restrictions and gas quality. June has 720 hours, the factor is 11 and a kWh is worth 0.2."""

from datetime import date

import pytest

from tariffs.errors import RatingError
from tariffs.library import shipped_text
from tests.tariffs.points import (
    ESV,
    GAZ,
    GEN,
    amounts,
    bill,
    capacity,
    events,
    flat_monthly,
    hourly,
    network,
    pricing,
    span,
)

JUNE = span("2026-06")
GROUPS = {GEN: "W-3", ESV: "GW-21", GAZ: "Ewy"}
A_DAY = "from = 2026-06-10, until = 2026-06-11"


def june(tariff, *entries, peaks=None, monthly=None, own=(), group=None, gas="E", **options):
    text = f'gas = "{gas}"\n' + network(tariff, group or GROUPS[tariff], "2026-01-01")
    text += capacity("kwh_per_h = 500, from = 2026-01-01") + events(*entries)
    return bill(pricing(text, monthly, own), hourly(JUNE, 10, peaks), JUNE, **options)


def restriction(cause="planned-works", more="", period=A_DAY):
    return f'kind = "restriction", {period}, allowed_kwh_per_h = 200, cause = "{cause}"{more}'


def outcome(statement):
    return [*amounts(statement, "restriction-rebate"), *amounts(statement, "restriction-breach")]


@pytest.mark.parametrize(("tariff", "rebate"), [(GEN, "-30.96"), (ESV, "-30.24"), (GAZ, "-12.39")])
def test_a_restriction_that_was_kept_earns_its_depth_and_hours(tariff, rebate):
    assert outcome(june(tariff, restriction())) == [rebate]


@pytest.mark.parametrize(
    ("tariff", "cause", "amount"),
    [
        (GEN, "repair", ["6501.60"]),  # 350 × 720 × 6 × 0.43
        (ESV, "gas-change", ["6350.40"]),
        (GAZ, "connection-works", ["43.37"]),  # 350 × 24 × 3 × 0.1721
        (GEN, "failure", []),  # 7.2 denies the rebate, and 7.4 b does not list the cause
        (ESV, "fire", ["-30.24"]),  # 7.3 denies it only for the causes c to f
        (GAZ, "failure", []),
    ],
)
def test_only_the_causes_that_a_text_lists_can_be_breached(tariff, cause, amount):
    statement = june(tariff, restriction(cause), peaks={"2026-06-10T10:00": 50})
    assert outcome(statement) == amount
    assert amounts(statement, "overrun") == []


def test_a_tariff_file_may_measure_a_breach_from_the_booking():
    own = shipped_text(GEN).replace('breach_above = "allowed"', 'breach_above = "booked"')
    statement = june(GEN, restriction(), peaks={"2026-06-10T10:00": 50}, own=[own])
    assert outcome(statement) == ["928.80"]


def test_reverse_flow_gets_back_no_more_than_it_paid():
    text = network(GAZ, "Ewy", "2026-01-01")
    text += capacity('kwh_per_h = 500, from = 2026-01-01, firmness = "reverse-flow"')
    text += events('kind = "restriction", from = 2026-01-01, allowed_kwh_per_h = 0')
    statement = bill(pricing(text), hourly(JUNE, 0), JUNE)
    assert (outcome(statement), statement.net_pln) == (["-123.91"], 0)


def test_the_operator_may_deny_the_rebate():
    assert outcome(june(GAZ, restriction(more=", rebate = false"))) == []


def test_overlapping_restrictions_earn_no_hour_twice():
    deeper = 'kind = "restriction", from = 2026-06-10T18:00:00, until = 2026-06-11'
    statement = june(GEN, restriction(), deeper + ", allowed_kwh_per_h = 150")
    assert outcome(statement) == ["-15.48", "-18.06"]


@pytest.mark.parametrize(("until", "rebate"), [("11:00", []), ("11:30", ["-0.77"])])
def test_low_pressure_in_transmission_must_last_over_an_hour(until, rebate):
    period = f"from = 2026-06-10T10:00:00, until = 2026-06-10T{until}:00"
    assert outcome(june(GAZ, restriction("low-pressure", period=period))) == rebate


@pytest.mark.parametrize(("peak_m3", "rebate"), [(40, ["-30.24"]), (50, [])])
def test_low_pressure_earns_nothing_if_the_customers_overrun_caused_it(peak_m3, rebate):
    statement = june(ESV, restriction("low-pressure"), peaks={"2026-06-10T10:00": peak_m3})
    assert outcome(statement) == rebate


def test_a_monthly_fee_falls_by_the_time_that_supply_was_cut():
    cut = 'kind = "restriction", from = 2026-06-10, until = 2026-06-13, allowed_kwh_per_h = 0'
    text = network(ESV, "GW-11", "2026-01-01") + events(cut)
    assert outcome(bill(pricing(text), hourly(JUNE, 0), JUNE)) == ["-10.23"]


def quality(parameter, value, period=A_DAY):
    return f'kind = "quality", {period}, parameter = "{parameter}", value = {value}'


@pytest.mark.parametrize(
    ("parameter", "value", "rebate"),
    [  # of 2640 kWh, worth 528 zł
        ("hydrogen-sulphide", 7, []),
        ("hydrogen-sulphide", 10.5, ["-528.00"]),
        ("mercury", 33, ["-105.60"]),
        ("total-sulphur", 50, ["-264.00"]),
        ("mercaptan-sulphur", 20, ["-264.00"]),
        ("dew-point", 3.7, []),
        ("dew-point", 13.7, ["-1.91"]),  # 52.8 × 10 / 276.85
        ("heat-of-combustion", 10, ["-27.81"]),  # 528 × (1 − 10 / 10.556)
    ],
)
def test_each_parameter_past_its_limit_earns_a_rebate(parameter, value, rebate):
    assert amounts(june(ESV, quality(parameter, value)), "quality-rebate") == rebate


def test_transmission_has_no_limit_for_mercaptan_sulphur():
    with pytest.raises(RatingError, match="has no rebate for 'mercaptan-sulphur'"):
        june(GAZ, quality("mercaptan-sulphur", 20))


def test_an_event_across_a_months_end_earns_only_this_months_gas():
    event = quality("mercury", 33, "from = 2026-06-30, until = 2026-07-05")
    assert amounts(june(GEN, event), "quality-rebate") == ["-105.60"]


CONSENT = 'kind = "lean-gas-consent", from = 2026-01-01'


@pytest.mark.parametrize(
    ("tariff", "heat", "consent", "rebate"),
    [
        (ESV, "10.556", (), []),
        (GEN, "10.555", (), []),
        (ESV, "10", (), ["-758.47"]),  # 72000 kWh × 0.2 × (1 − 10 / 10.556)
        (GEN, "10", (), ["-757.18"]),
        (ESV, "9", (), ["-3820.72"]),  # 64800 kWh × 0.2 × 2 × (1 − 9 / 10.556)
        (ESV, "10", (CONSENT,), []),
        (GEN, "9", (CONSENT,), []),
        (GAZ, "10", (CONSENT,), ["-379.23"]),
        (GAZ, "9", (CONSENT,), ["-3820.72"]),
    ],
)
def test_a_low_published_heat_earns_its_rebate_unless_agreed(tariff, heat, consent, rebate):
    statement = june(tariff, *consent, monthly=flat_monthly(heat))
    assert amounts(statement, "quality-rebate") == rebate


@pytest.mark.parametrize(
    ("tariff", "group", "rebate"), [(GEN, "S-3", "-460.36"), (GAZ, "Lwy", "-920.72")]
)
def test_lean_gas_lw_earns_once_in_distribution_and_twice_in_transmission(tariff, group, rebate):
    statement = june(tariff, group=group, gas="Lw", monthly=flat_monthly("8"))
    assert amounts(statement, "quality-rebate") == [rebate]  # 11520 zł × (1 − 8 / 8.333)


def test_an_entry_point_earns_no_quality_rebate():
    assert amounts(june(GAZ, group="Ewe", monthly=flat_monthly("10")), "quality-rebate") == []


def test_last_months_low_heat_earns_nothing_while_this_months_is_awaited():
    statement = june(ESV, monthly=flat_monthly("10"), today=date(2026, 7, 1))
    assert (statement.status, amounts(statement, "quality-rebate")) == ("provisional", [])


def test_a_rebate_without_a_reference_price_is_a_named_error():
    with pytest.raises(RatingError, match="no reference price for 2026-06"):
        june(ESV, quality("mercury", 33), monthly=flat_monthly(reference_price=None))


@pytest.mark.parametrize(("until", "rebate"), [("09:00", []), ("10:00", ["-1.03"])])
def test_any_other_cause_in_transmission_must_last_over_an_hour_too(until, rebate):
    hours = f"from = 2026-06-10T08:00:00, until = 2026-06-10T{until}:00"  # 5.2.3
    assert outcome(june(GAZ, restriction("other", period=hours))) == rebate


def test_low_pressure_earns_nothing_at_an_entry_point():
    assert outcome(june(GAZ, restriction("low-pressure"), group="Ewe")) == []  # 5.2.3
    assert outcome(june(GAZ, restriction("buy-back"), group="Ewe")) == ["-20.92"]  # 5.2.2


@pytest.mark.parametrize(("plain", "rebate"), [((), "-21.60"), ((300,), "-16.07")])
def test_capacity_won_at_an_auction_is_rebated_at_the_rate_that_it_paid(plain, rebate):
    """5.2.1 lowers the fixed charge: 300 kWh/h × 24 h at 0.3 gr, or at the mean with 0.1721."""
    won = f"kwh_per_h = {500 - sum(plain)}, from = 2026-01-01, rate_gr_per_kwh_per_h = 0.3"
    booked = capacity(won, *(f"kwh_per_h = {each}, from = 2026-01-01" for each in plain))
    point = pricing(network(GAZ, "Ewy", "2026-01-01") + booked + events(restriction()))
    assert outcome(bill(point, hourly(JUNE, 10), JUNE)) == [rebate]
