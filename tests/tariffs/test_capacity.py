"""Bookings, overruns and curtailments. June has 720 hours, and every factor is 11."""

import pytest

from tariffs.calendar import Period
from tariffs.errors import RatingError
from tariffs.rating import Peer, usage_needed
from tariffs.usage import Usage
from tests.tariffs.points import (
    ESV,
    GAZ,
    GEN,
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
    span,
    terms,
)

JUNE, JUNE_2017 = span("2026-06"), span("2017-06")
W3, W4 = network(GEN, "W-3", "2026-01-01"), network(GEN, "W-4", "2026-01-01")
EXIT = network(GAZ, "Ewy", "2017-02-01")
BOOKED = W3 + capacity("kwh_per_h = 400, from = 2026-01-01")
EXIT_BOOKED = EXIT + capacity("kwh_per_h = 2000, from = 2017-02-01")
MIXED = W3 + capacity(
    "kwh_per_h = 400, from = 2026-01-01",
    'kwh_per_h = 300, from = 2026-01-01, firmness = "interruptible"',
)


def june(text, peaks=None):
    return bill(pricing(text), hourly(JUNE, 10, peaks), JUNE)


def june_2017(text, peaks=None, **options):
    return bill(pricing(text), hourly(JUNE_2017, 50, peaks), JUNE_2017, **options)


def without(usage, period):
    rows = usage.meters["meter"]
    return Usage({"meter": [row for row in rows if not period.start < row.at < period.end]})


@pytest.mark.parametrize(
    ("volume", "overrun"), [("36.49", []), ("36.5", ["130.03"]), ("50", ["2786.40"])]
)
def test_an_hours_power_is_its_whole_m3_times_the_factor(volume, overrun):
    assert amounts(june(BOOKED, {"2026-06-10T10:00": volume}), "overrun") == overrun


def test_only_the_months_largest_excess_is_charged():
    statement = june(BOOKED, {"2026-06-10T10:00": 40, "2026-06-12T23:00": 50})
    (line,) = (line for line in statement.lines if line.kind == "overrun")
    assert line.formula == "(550 kWh/h − 400 kWh/h) × 720 h × 6 × 0.4300 gr / 100"
    assert (line.clause, line.inputs["peak_at"]) == ("4.2.7", "2026-06-12T21:00:00Z")


def test_an_agreed_excess_raises_the_limit_for_its_hours():
    agreed = (
        'kind = "agreed-excess", from = 2026-06-10, until = 2026-06-11, allowed_kwh_per_h = 540'
    )
    statement = june(BOOKED + events(agreed), {"2026-06-10T10:00": 50})
    assert amounts(statement, "overrun") == ["185.76"]


def test_a_gaps_mean_power_counts_and_its_hidden_peak_does_not():
    usage = hourly(JUNE, 10, {"2026-06-10T10:00": 70})
    gap = span("2026-06-10T10:00", "2026-06-10T12:00")
    statement = bill(pricing(BOOKED), without(usage, gap), JUNE)
    assert amounts(statement, "overrun") == ["743.04"]  # a mean of 40 m³, so 440 kWh/h
    assert any("2 hours of 2026-06 were not measured" in each for each in statement.warnings)


def test_an_overrun_counts_the_hours_in_which_there_is_a_booking():
    text = W3 + capacity(
        'kwh_per_h = 400, from = 2026-06-10, until = 2026-06-12, product = "daily"'
    )
    statement = june(text, {"2026-06-10T10:00": 50, "2026-06-20T10:00": 90})
    assert amounts(statement, "network-fixed") == ["181.63"]  # 0.43 × 2.2 × 400 × 48
    assert amounts(statement, "overrun") == ["185.76"]  # 150 × 48 × 6 × 0.43


def test_a_group_that_charges_for_capacity_needs_a_booking():
    with pytest.raises(RatingError, match="has no capacity"):
        june(W3)


def test_a_product_that_the_tariff_lacks_is_a_named_error():
    booking = 'kwh_per_h = 400, from = 2026-06-01, until = 2026-07-01, product = "monthly"'
    with pytest.raises(RatingError, match='has no rule for product = "monthly"'):
        june(network(ESV, "GW-21", "2026-01-01") + capacity(booking))


@pytest.mark.parametrize(
    ("booking", "fixed"),
    [
        ('from = 2017-04-01, until = 2017-07-01, product = "quarterly"', "1363.03"),
        ('from = 2017-06-01, until = 2017-07-01, product = "monthly"', "1610.86"),
        ('from = 2017-06-05, until = 2017-06-07, product = "daily"', "161.09"),
        ('from = 2017-06-05T18:00:00, until = 2017-06-06, product = "within-day"', "40.27"),
        ("from = 2017-02-01, rate_gr_per_kwh_per_h = 0.25", "1800.00"),
        ("from = 2017-06-21", "413.04"),
    ],
)
def test_transmission_products(booking, fixed):
    statement = june_2017(EXIT + capacity(f"kwh_per_h = 1000, {booking}"))
    assert amounts(statement, "network-fixed") == [fixed]


def test_an_auctions_rate_leaves_the_overrun_at_the_plain_one():
    text = EXIT + capacity("kwh_per_h = 1000, from = 2017-02-01, rate_gr_per_kwh_per_h = 0.25")
    assert amounts(june_2017(text, {"2017-06-05T10:00": 100}), "overrun") == ["371.74"]


def curtailment(allowed, more="", period="from = 2026-06-08, until = 2026-06-11"):
    return f'kind = "curtailment", {period}, allowed_kwh_per_h = {allowed}{more}'


def test_in_distribution_any_curtailed_hour_lowers_d_and_power_above_what_remains_is_an_overrun():
    statement = june(MIXED + events(curtailment(100)), {"2026-06-09T10:00": 50})
    assert amounts(statement, "network-fixed") == ["1238.40", "835.92"]  # D = 0.9
    assert amounts(statement, "overrun") == ["928.80"]  # 550 against 400 + 100


def test_d_is_never_under_a_twentieth():
    whole_month = curtailment(0, period="from = 2026-06-01, until = 2026-07-01")
    assert amounts(june(MIXED + events(whole_month)), "network-fixed") == ["1238.40", "46.44"]


@pytest.mark.parametrize(
    ("told", "overrun"), [("2026-06-07T18:00:00", ["2786.40"]), ("2026-06-07T19:00:00", [])]
)
def test_a_curtailment_binds_only_with_twelve_hours_notice(told, overrun):
    text = MIXED + events(curtailment(0, f", notified_at = {told}"))
    assert amounts(june(text, {"2026-06-09T10:00": 50}), "overrun") == overrun


@pytest.mark.parametrize("firmness", ["interruptible", "conditionally-firm"])
def test_in_transmission_a_curtailment_counts_in_proportion_and_is_broken_day_by_day(firmness):
    text = EXIT + capacity(
        "kwh_per_h = 600, from = 2017-02-01",
        f'kwh_per_h = 1000, from = 2017-02-01, firmness = "{firmness}"',
    )
    text += events(curtailment(400, period="from = 2017-06-08, until = 2017-06-11"))
    statement = june_2017(text, {"2017-06-08T10:00": 100, "2017-06-10T10:00": 110})
    # 1239.12 × (720 − 72 × 0.6) / 720, and 100 then 210 kWh/h × 720 × 3 × 0.1721
    assert amounts(statement, "network-fixed") == ["743.47", "1164.77"]
    assert amounts(statement, "overrun") == ["371.74", "780.65"]


def test_reverse_flow_takes_the_multiplier_d_and_a_fifth():
    booking = (
        'from = 2017-06-01, until = 2017-07-01, product = "monthly", firmness = "reverse-flow"'
    )
    text = EXIT + capacity(f"kwh_per_h = 1000, {booking}")
    text += events(curtailment(0, ", notified = false", "from = 2017-06-08, until = 2017-06-11"))
    assert charges(june_2017(text)) == {"network-fixed": "289.95"}


COMMISSIONING = W4 + "connection_kwh_per_h = 2000\n"
COMMISSIONING += capacity(
    'kwh_per_h = 711, from = 2026-05-01, until = 2026-07-01, product = "commissioning"'
)


@pytest.mark.parametrize(
    ("peak_m3", "fixed", "overrun"),
    [(10, "3030.57", []), (100, "4688.64", []), (200, "8524.80", ["5114.88"])],
)
def test_commissioning_in_distribution_bills_the_peak_between_711_and_the_connection(
    peak_m3, fixed, overrun
):
    statement = june(COMMISSIONING, {"2026-06-09T10:00": peak_m3})
    assert (amounts(statement, "network-fixed"), amounts(statement, "overrun")) == (
        [fixed],
        overrun,
    )


def test_with_no_booking_after_commissioning_its_peak_becomes_the_capacity():
    point, september = pricing(COMMISSIONING), span("2026-09")
    needed = usage_needed(point, september)
    statement = bill(point, hourly(needed, 10, {"2026-05-09T10:00": 100}), september)
    assert needed == Period(at("2026-05-01"), september.end)
    assert amounts(statement, "network-fixed") == ["4688.64"]


@pytest.mark.parametrize(
    ("ceiling", "peak_m3", "fixed", "overrun"),
    [
        ("", 50, "1239.12", []),
        ("", 200, "2726.06", []),
        (", ceiling_kwh_per_h = 2000", 200, "2478.24", ["743.47"]),
    ],
)
def test_commissioning_in_transmission_charges_no_excess_twice(ceiling, peak_m3, fixed, overrun):
    booking = 'kwh_per_h = 1000, from = 2017-06-01, until = 2017-08-01, product = "commissioning"'
    statement = june_2017(EXIT + capacity(booking + ceiling), {"2017-06-09T10:00": peak_m3})
    assert (amounts(statement, "network-fixed"), amounts(statement, "overrun")) == (
        [fixed],
        overrun,
    )


@pytest.mark.parametrize(("peer_m3", "overrun"), [(163, []), (164, ["743.47"])])
def test_in_a_group_an_hour_counts_only_if_all_the_points_together_are_over(peer_m3, overrun):
    text = EXIT_BOOKED + 'overrun_group = "town"'
    peer = Peer(pricing(text, point="q"), hourly(JUNE_2017, 50, {"2017-06-09T10:00": peer_m3}))
    statement = june_2017(text, {"2017-06-09T10:00": 200}, peers=[peer])
    assert (amounts(statement, "overrun"), statement.status) == (overrun, "final")


def test_a_grouped_point_billed_alone_says_so():
    statement = june_2017(EXIT_BOOKED + 'overrun_group = "town"')
    assert statement.status == "provisional"
    assert "the overrun is judged alone" in statement.warnings[0]


def test_a_shared_point_bills_this_users_part_of_the_gas_and_of_the_peak():
    text = EXIT_BOOKED + events('kind = "allocation", from = 2017-02-01, share = 0.4')
    statement = june_2017(text, {"2017-06-09T10:00": 500})
    assert statement.volume_m3 == 14580  # of 36450
    assert amounts(statement, "overrun") == ["743.47"]  # 2200 of 5500 kWh/h
    assert "the point is shared" in statement.warnings[0]


def test_a_bundled_point_pays_the_sum_of_two_tariffs():
    transit = """
    id = "transit"
    network.clause = "3"
    groups.Out = { fixed_gr_per_kwh_per_h = 0.1, entry = true, without = ["variable"] }
    """
    text = terms(entry("2017-02-01", network=(GAZ, "Ewe"), bundled=("transit", "Out")))
    point = pricing(text + capacity("kwh_per_h = 1000, from = 2017-02-01"), own=[transit])
    statement = bill(point, hourly(JUNE_2017, 500), JUNE_2017)
    assert [(line.tariff, str(line.net_pln)) for line in statement.lines] == [
        (GAZ, "2091.60"),
        ("transit", "720.00"),
    ]


def test_entry_from_the_lng_terminal_is_free():
    text = network(GAZ, "LNG", "2017-02-01") + capacity("kwh_per_h = 100, from = 2017-02-01")
    statement = june_2017(text)
    assert (statement.lines, statement.gross_pln, statement.volume_m3) == ((), 0, 36000)


def test_odorisation_adds_the_gas_at_each_dose_to_one_monthly_fee():
    text = EXIT_BOOKED + events(
        'kind = "odorisation", from = 2017-02-01, until = 2017-06-11, mg_per_m3 = 15',
        'kind = "odorisation", from = 2017-06-11, mg_per_m3 = 20',
    )
    assert charges(june_2017(text))["odorisation"] == "1211.99"  # 1178 + 12 × 0.7725 + 24 × 1.03
