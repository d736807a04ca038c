"""What must hold for any use, on points of every kind."""

from datetime import date
from decimal import Decimal
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from tariffs import live
from tariffs.calendar import DAY, HOUR, Period, day_start, days_in, month_period
from tariffs.rating import rate, usage_needed
from tariffs.usage import Index, Usage
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GAZ,
    GEN,
    LATER,
    bill,
    capacity,
    entry,
    events,
    flat_monthly,
    network,
    pricing,
    span,
    terms,
)

OWN = "price_gr_per_kwh = 21.45, subscription_pln = 9.99"
FIRM = "kwh_per_h = 300, from = 2026-01-01"
POINTS = [
    terms(entry("2026-01-01", network=(GEN, "W-3"), sale=OWN)) + capacity(FIRM),
    terms(entry("2026-01-01", network=(ESV, "GW-11g"), sale=(ESV, "GW-11g"))),
    terms(
        entry("2026-01-01", network=(GEN, "W-1"), sale=(ENERGA, "W-1")),
        entry("2026-03-12", network=(GEN, "W-2"), sale=(ENERGA, "W-3")),
        entry("2026-10-20", network=(GEN, "W-2"), sale=OWN),
    ),
    network(GAZ, "Ewy", "2026-01-01")
    + capacity(FIRM, FIRM + ', firmness = "interruptible"')
    + events(
        'kind = "curtailment", from = 2026-03-05, until = 2026-03-08, allowed_kwh_per_h = 50',
        'kind = "restriction", from = 2026-10-05, until = 2026-10-07, allowed_kwh_per_h = 90',
    ),
    network(GEN, "W-4", "2026-01-01")
    + "connection_kwh_per_h = 800\n"
    + capacity('kwh_per_h = 711, from = 2026-01-01, until = 2026-12-01, product = "commissioning"'),
]
points = st.sampled_from(POINTS)
months = st.sampled_from([date(2026, 3, 1), date(2026, 10, 1), date(2026, 2, 1)])
factors = st.decimals("10.600", "11.800", places=3)
seeds = st.integers(0, 2**32)
quick = settings(max_examples=30)


def volumes(period, seed):
    random = Random(seed)
    return [Decimal(random.randrange(4000)) / 100 for _ in range(period.hours)]


def usage_of(period, *meters):
    indexes = {}
    for name, hours in enumerate(meters):
        rows = indexes[str(name)] = [Index(period.start, Decimal("999.5"))]
        for volume in hours:
            rows.append(Index(rows[-1].at + HOUR, rows[-1].index_m3 + volume))
    return Usage(indexes)


def charged(statement):
    return sum(line.net_pln for line in statement.lines if "rebate" not in line.kind)


@quick
@given(points, months, factors, seeds)
def test_days_add_up_to_their_month(text, month, factor, seed):
    point, period = pricing(text, flat_monthly(factor)), month_period(month)
    usage = usage_of(period, volumes(period, seed), volumes(period, seed + 1))
    days = [live.day_energy(point, usage, day, factor) for day in days_in(period)]
    assert sum(days) == bill(point, usage, period).energy_kwh


@quick
@given(months, seeds, st.integers(0, 15000))
def test_a_prepaid_points_days_add_up_too(month, seed, gives_way_m3):
    point = pricing(terms(entry("2026-01-01", network=(GEN, "W-0"), sale=OWN)))
    period = month_period(month)
    usage = usage_of(period, volumes(period, seed))
    bought = [(Decimal(0), Decimal("11.2")), (Decimal(gives_way_m3), Decimal("11.3"))]
    days = [live.day_energy(point, usage, day, Decimal(11), bought) for day in days_in(period)]
    assert sum(days) == bill(point, usage, period, prepaid_factors=bought).energy_kwh


@quick
@given(
    points, months, seeds, st.sets(st.integers(1, 27), max_size=4), st.sampled_from([1, 97, 800])
)
def test_splitting_a_period_loses_no_m3(text, month, seed, cuts, read_every):
    point, period = pricing(text), month_period(month)
    rows = usage_of(period, volumes(period, seed)).meters["0"]
    usage = Usage({"meter": [*rows[:-1:read_every], rows[-1]]})
    whole = bill(point, usage, period)

    pieces = [bill(point, usage, p) for p in period.cut(day_start(month + n * DAY) for n in cuts)]

    assert sum(piece.volume_m3 for piece in pieces) == whole.volume_m3
    for kind in {"gas", "network-variable"} & whole.charges.keys():
        lines = [line for line in whole.lines if line.kind == kind]
        assert sum(Decimal(line.inputs["volume_m3"]) for line in lines) == whole.volume_m3
    subscriptions = sum(piece.charges.get("subscription", 0) for piece in pieces)
    assert subscriptions == whole.charges.get("subscription", 0)


@quick
@given(points, months, seeds, st.integers(0, 671), st.integers(1, 200))
def test_more_gas_never_costs_less(text, month, seed, hour, more_m3):
    point, period = pricing(text), month_period(month)
    hours = volumes(period, seed)
    before = bill(point, usage_of(period, hours), period)
    hours[hour] += more_m3
    assert charged(bill(point, usage_of(period, hours), period)) >= charged(before)


@quick
@given(points, months, seeds, st.integers(0, 671), st.integers(45, 200))
def test_the_live_price_of_an_hour_is_what_the_statement_then_adds(text, month, seed, hour, m3):
    point, period = pricing(text), month_period(month)
    hours, start = volumes(period, seed), period.start + hour * HOUR
    hours[hour] = Decimal(0)
    before = usage_of(period, hours)
    hours[hour] = Decimal(m3)

    limit = live.capacity_at(point, start)
    excess = live.charged_excess(point, before, start, LATER)

    old, new = (bill(point, each, period).charges for each in (before, usage_of(period, hours)))
    added = sum(new.get(kind, 0) - old.get(kind, 0) for kind in ("overrun", "restriction-breach"))
    assert added == (limit.added_pln(m3 * 11, excess) if limit else 0)


@quick
@given(points, months)
def test_the_live_fixed_fees_are_an_idle_months_statement(text, month):
    point, period = pricing(text.split("events")[0]), month_period(month)
    idle = usage_of(period, [Decimal(0)] * period.hours)
    assert live.fixed_fees(point, period) == bill(point, idle, period).gross_pln


YEAR = span("2026-01-01", "2026-12-01")
A_YEARS_USE = usage_of(YEAR, volumes(YEAR, 1))
EXTRAS = [
    "",
    events('kind = "advance", at = 2026-01-10, amount_pln = 100'),
    events('kind = "meter-fault", from = 2026-03-10, until = 2026-03-20'),
]


@quick
@given(st.sampled_from(POINTS[:3]), st.sampled_from(EXTRAS), months)
def test_the_indexes_that_a_gateway_loads_give_the_whole_files_statement(text, extra, month):
    point, period = pricing(text + extra), month_period(month)
    loaded = Usage({"0": A_YEARS_USE.around("0", usage_needed(point, period))})
    assert rate(point, loaded, period, LATER) == rate(point, A_YEARS_USE, period, LATER)


@quick
@given(points, months, st.integers(0, 27), st.integers(0, 27), st.booleans())
def test_a_statement_changes_with_the_day_only_when_something_is_published(
    text, month, one, other, running
):
    period = month_period(month)
    point = pricing(text, [value for value in flat_monthly() if value.month < month])
    read = Period(period.start, period.start + 2 * DAY) if running else period
    usage, first = Usage({"0": A_YEARS_USE.around("0", read)}), month + (2 if running else 31) * DAY
    scale = 25 / 27 if running else 40
    days = [first + int(each * scale) * DAY for each in (one, other)]
    assert rate(point, usage, period, days[0]) == rate(point, usage, period, days[1])
