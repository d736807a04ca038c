"""Brute force here is every booking tried through the rating function."""

import random
from decimal import Decimal
from itertools import product

import pytest
from msgspec.structs import replace

from tariffs.advice.adviser import advise, advised_months
from tariffs.calendar import HOUR, Period, day_period, gas_day, month_period, months_in
from tariffs.contract import Booking
from tariffs.errors import RatingError
from tariffs.rating import rate
from tariffs.usage import Usage
from tests.tariffs.points import LATER, at, flat_monthly, hourly, network, pricing, readings, span

GEN, ESV, TSO = "gen-operator-2025", "esv-wislosan-2025", "gaz-system-2017"
TEN = [value for value in flat_monthly("10") if value.month.year in (2017, 2025, 2026)]
YEAR = span("2026-01-01", "2027-01-01")
LINES_ROUNDED = Decimal("0.05")


def point(tariff, group, kwh_per_h=None, more="", since="2026-01-01", monthly=TEN):
    booked = f"capacity = [{{ kwh_per_h = {kwh_per_h}, from = {since} }}]\n" if kwh_per_h else ""
    return pricing(network(tariff, group, since) + booked + more, monthly)


def peaky(period, m3_per_h, peaks):
    """Only the peak hours and the months' edges are kept, which rates the same and is quick."""
    kept = {at(start) + step * HOUR for start in peaks for step in (0, 1)}
    kept |= {period.end, *(month_period(month).start for month in months_in(period))}
    rows = hourly(period, m3_per_h, peaks).meters["meter"]
    return Usage({"meter": [row for row in rows if row.at in kept]})


def advice_on(terms, usage, shortest="monthly"):
    months = advised_months(terms, Period(usage.first, usage.last), None)
    return advise(terms, usage, months, LATER, shortest)


def cost(terms, usage, bookings):
    capacity = tuple(Booking(kwh_per_h=size, **kind) for size, kind in bookings if size)
    booked = replace(terms, contract=replace(terms.contract, capacity=capacity))
    months = map(month_period, months_in(Period(usage.first, usage.last)))
    return sum(rate(booked, usage, month, LATER).net_pln for month in months)


def kind(name, period):
    return {"product": name, "start": period.start, "until": period.end}


def test_one_peak_a_year_is_cheaper_overrun_than_booked():
    # 200 kWh/h × 0.420 gr: for 8760 h it is 7358.40 zł; overrun in January, 6 × 744 h, 3749.76 zł.
    peaks = {f"2026-{month:02}-10T08:00": 50 if month == 1 else 30 for month in range(1, 13)}
    advice = advice_on(point(ESV, "GW-21", 500), peaky(YEAR, 3, peaks))
    assert (advice.best.group, advice.best.kwh_per_h, advice.best.short_term) == ("GW-21", 300, ())
    assert advice.best.overrun_pln == Decimal("3749.76")
    assert abs(advice.saving_pln - Decimal("3608.64")) <= LINES_ROUNDED
    assert (advice.peaks[0].kwh_per_h, advice.peaks[0].at) == (500, at("2026-01-10T08:00"))
    assert any("accepts overruns in 1 of" in each for each in advice.warnings)
    assert any("12 months (pt 3.5" in each for each in advice.warnings)


def test_a_winter_is_booked_as_one_short_term_contract():
    # Three months at 1.7 cost 5.1 months' rate, against 6.6 one by one and 12 for the year.
    peaks = {f"2026-{month:02}-10T08:00": 50 for month in (1, 2, 3)}
    advice = advice_on(point(GEN, "W-3", 500), peaky(YEAR, 20, peaks))
    winter = Booking(kwh_per_h=300, **kind("quarterly", span("2026-01-01", "2026-04-01")))
    assert (advice.best.kwh_per_h, advice.best.short_term) == (200, (winter,))
    assert advice.best_annual.kwh_per_h == 500
    saved = Decimal("0.0043") * 300 * (8760 - Decimal("1.7") * 2159)
    assert abs(advice.saving_pln - saved) <= LINES_ROUNDED


def test_a_steady_heavy_user_books_up_into_the_group_with_cheaper_gas():
    # At 650 kWh/h all year, GW-21 costs 0.420 × 650 + 6.604 × 650 gr an hour, and GW-22 at its
    # least 0.610 × 711 + 4.648 × 650: 1110.69 gr less.
    advice = advice_on(point(ESV, "GW-21", 650), peaky(YEAR, 65, {"2026-05-05T10:00": 65}))
    assert (advice.best.group, advice.best.kwh_per_h) == ("GW-22", 711)
    assert abs(advice.saving_pln - Decimal("11.1069") * 8760) <= LINES_ROUNDED
    assert {(710, "GW-21"), (711, "GW-22")} <= {(p.kwh_per_h, p.group) for p in advice.curve}


@pytest.mark.parametrize("seed", range(2))
def test_no_capacity_in_any_group_beats_the_annual_advice(seed):
    chance = random.Random(seed)
    period = span("2026-01-01", "2026-08-01")
    peaks = {f"2026-{month:02}-10T08:00": chance.randint(60, 78) for month in range(1, 8)}
    usage, monthly = peaky(period, (4, 30)[seed], peaks), flat_monthly("10.371")[120:132]
    advice = advice_on(point(GEN, "W-3", 500, monthly=monthly), usage, "annual")
    groups = {group: point(GEN, group, 500, monthly=monthly) for group in ("W-3", "W-4")}
    tried = {
        size: cost(groups["W-3" if size <= 710 else "W-4"], usage, [(size, {"start": YEAR.start})])
        for size in [*range(111, 600, 61), *range(600, 820)]
    }
    assert advice.best.net_pln == tried[advice.best.kwh_per_h]
    assert advice.best.net_pln <= min(tried.values()) + LINES_ROUNDED
    assert advice.best.group == ("W-3", "W-4")[seed]
    assert all(each.net_pln == tried.get(each.kwh_per_h, each.net_pln) for each in advice.curve)


def test_no_mix_of_quarter_and_months_beats_the_advice():
    period = span("2017-04-01", "2017-09-01")
    peaks = {"2017-04-10T08:00": 40, "2017-05-10T08:00": 30, "2017-06-10T08:00": 40}
    terms, usage = point(TSO, "Ewy", 400, since="2017-04-01"), peaky(period, 20, peaks)
    kinds = [{"start": period.start}, kind("quarterly", span("2017-04-01", "2017-07-01"))]
    kinds += [kind("monthly", span(f"2017-{month:02}")) for month in (4, 5, 6)]
    sizes = product((200, 300, 400), *[(0, 100, 200)] * 2, (0, 100), (0, 100, 200))
    least = min(cost(terms, usage, zip(each, kinds, strict=True)) for each in sizes)
    advice = advice_on(terms, usage)
    assert advice.best.net_pln == least
    assert sorted(b.product for b in advice.best.short_term) == ["monthly", "monthly", "quarterly"]
    assert [plan.group for plan in advice.groups] == ["Ewy"]


@pytest.mark.parametrize(("tariff", "group"), [(GEN, "W-3"), (TSO, "Ewy")])
def test_no_mix_of_days_and_hours_beats_the_daily_advice(tariff, group):
    peaks = {"2026-01-10T08:00": 30, "2026-01-10T22:00": 40, "2026-01-20T06:00": 40}
    terms, usage = point(tariff, group, 400), hourly(span("2026-01"), 20, peaks)
    days = [day_period(gas_day(at(start))) for start in peaks]
    kinds = [{"start": YEAR.start}, kind("daily", days[0]), kind("daily", days[2])]
    if tariff == TSO:
        kinds += [kind("within-day", Period(at(start), days[0].end)) for start in list(peaks)[:2]]
    sizes = product((200, 300, 400), *[(0, 100, 200)] * (len(kinds) - 1))
    least = min(cost(terms, usage, zip(each, kinds, strict=True)) for each in sizes)
    best = advice_on(terms, usage, "daily").best
    assert (best.net_pln, best.overrun_pln) == (least, 0)


def test_nothing_is_booked_above_the_connection():
    peaks = {f"2026-{month:02}-10T08:00": 60 for month in range(1, 13)}
    terms = point(GEN, "W-3", 300, "connection_kwh_per_h = 500")
    advice = advice_on(terms, peaky(YEAR, 40, peaks), "daily")
    assert max(point.kwh_per_h for point in advice.curve) == 500
    assert all(advice.best.kwh_per_h + b.kwh_per_h <= 500 for b in advice.best.short_term)
    assert advice.best.overrun_months == 12


def test_a_waived_peak_is_not_booked_for():
    waiver = 'events = [{ kind = "overrun-waiver", from = 2026-01-10, until = 2026-01-11 }]'
    usage = peaky(span("2026-01"), 2, {"2026-01-10T08:00": 60, "2026-01-20T08:00": 30})
    assert advice_on(point(ESV, "GW-21", 600, waiver), usage).best.kwh_per_h == 300


@pytest.mark.parametrize(("peak", "group"), [(11, "W-2"), (12, "W-3")])
def test_a_small_group_is_open_only_to_a_point_that_stays_within_110(peak, group):
    usage = peaky(YEAR, "0.5", {"2026-01-10T08:00": peak})
    advice = advice_on(point(GEN, "W-3", 200), usage)
    assert (advice.best.group, advice.best.kwh_per_h is None) == (group, group == "W-2")


def test_the_sellers_group_moves_with_the_operators():
    sides = (
        f'network = {{ tariff = "{GEN}", group = "W-4" }}, '
        'sale = { tariff = "gen-gaz-energia-2019", group = "W-4" }'
    )
    text = f"terms = [{{ from = 2026-01-01, {sides} }}]\n"
    terms = pricing(text + "capacity = [{ kwh_per_h = 900, from = 2026-01-01 }]", TEN)
    advice = advice_on(terms, peaky(span("2026-01"), 10, {"2026-01-10T08:00": 20}))
    assert [(p.group, p.sale_group) for p in advice.groups] == [("W-3", "W-3"), ("W-4", "W-4")]
    assert any("only 1 of a year's 12 months" in each for each in advice.warnings)


def test_yearly_readings_only_sort_a_small_point_among_the_small_groups():
    advice = advice_on(point(GEN, "W-2"), readings({"2026-01-01": 0, "2027-01-01": 200}))
    assert ([plan.group for plan in advice.groups], advice.curve) == (["W-1"], ())


def test_present_terms_that_nothing_beats_are_the_advice():
    advice = advice_on(point(GEN, "W-1"), readings({"2026-01-01": 0, "2027-01-01": 400}))
    assert (advice.best, advice.saving_pln) == (advice.current, 0)
    assert any("still qualifies" in each for each in advice.warnings)


def test_an_entry_point_gets_no_advice():
    with pytest.raises(RatingError, match="entry point"):
        advice_on(point(TSO, "Ewe", 500), hourly(span("2026-01"), 20))


def test_the_last_twelve_whole_months_are_taken():
    months = advised_months(point(GEN, "W-3", 300), span("2026-01-05", "2027-06-15"), None)
    assert (months[0], months[-1], len(months)) == (span("2026-06"), span("2027-05"), 12)


@pytest.mark.parametrize(
    ("usage", "complaint"),
    [
        (hourly(span("2026-01-05", "2026-02-20"), 20), "no whole gas month"),
        (hourly(span("2025-03"), 20), "terms begin on 2026-01-01"),
        (readings({"2026-01-01": 0, "2026-03-01": 9000}), "no hourly readings"),
    ],
)
def test_readings_that_cannot_carry_advice_are_refused(usage, complaint):
    with pytest.raises(RatingError, match=complaint):
        advice_on(point(GEN, "W-3", 300), usage)
