import msgspec
import pytest

from tariffs.contract_checks import mistakes, warnings
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GAZ,
    GEN,
    capacity,
    contract,
    entry,
    events,
    network,
    pricing,
    terms,
)

W3 = network(GEN, "W-3", "2026-01-01")
ANNUAL = "kwh_per_h = 400, from = 2026-01-01"
BOOKED = W3 + capacity(ANNUAL)
EXIT = network(GAZ, "Ewy", "2017-02-01")
INTERRUPTIBLE = W3 + capacity(ANNUAL + ', firmness = "interruptible", level = 1')


def curtailed(start, until, more=""):
    return f'kind = "curtailment", from = {start}, until = {until}, allowed_kwh_per_h = 0{more}'


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        (
            network("gen-operator-2024", "W-3", "2026-01-01"),
            "terms[0].network.tariff",
            "Did you mean",
        ),
        (network(GEN, "W3", "2026-01-01"), "terms[0].network.group", "Did you mean 'W-3'"),
        (network(ENERGA, "W-1", "2026-01-01"), "terms[0].network.group", "name it under `sale`"),
        (
            terms(entry("2026-01-01", sale=(GEN, "W-0"))),
            "terms[0].sale.group",
            "no price_gr_per_kwh",
        ),
        (W3, "capacity", "charges for capacity"),
        (
            W3 + capacity(ANNUAL + ', firmness = "reverse-flow"'),
            "capacity[0]",
            "no rule for firmness",
        ),
        (
            W3 + capacity(ANNUAL + ', firmness = "interruptible", level = 3'),
            "capacity[0]",
            "level = 3",
        ),
        (BOOKED + 'overrun_group = "town"', "overrun_group", "no rule for overrun_group"),
        (
            BOOKED + events('kind = "quality", from = 2026-02-01, parameter = "sulfur", value = 1'),
            "events[0]",
            "no rebate for 'sulfur'",
        ),
        (
            BOOKED + events('kind = "odorisation", from = 2026-02-01, mg_per_m3 = 15'),
            "events[0]",
            "no rates for odorisation",
        ),
        (
            BOOKED + events('kind = "connection", at = 2026-02-01, m3_per_h = 40'),
            "events[0]",
            "give m3_per_h and length_m",
        ),
        (
            BOOKED
            + events(
                'kind = "allocation", from = 2026-03-01, share = 0.5',
                'kind = "allocation", from = 2026-02-01, share = 0.4',
            ),
            "events[0]",
            "overlaps events[1]",
        ),
    ],
)
def test_what_would_stop_a_statement_is_found_at_its_key(text, key, message):
    ((found_key, found),) = mistakes(pricing(text))
    assert found_key == key
    assert message in found


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ('gas = "Lw"\n' + BOOKED, "terms[0]", "S-3 would fit"),
        (
            "household = true\n" + network(ESV, "GW-11", "2026-01-01"),
            "terms[0]",
            "GW-11g would fit",
        ),
        (network(ESV, "GW-11", "2025-01-01"), "terms[0]", "not yet in force"),
        (
            terms(entry("2026-01-01", sale="price_gr_per_kwh = 214.5")),
            "terms[0].sale",
            "write 21.45",
        ),
        (BOOKED + "connection_kwh_per_h = 300", "capacity[0]", "more than the connection's 300"),
        (
            EXIT
            + capacity(
                'kwh_per_h = 9, from = 2017-02-01, until = 2017-05-01, product = "quarterly"'
            ),
            "capacity[0]",
            "whole quarters",
        ),
        (
            EXIT
            + capacity(
                'kwh_per_h = 9, from = 2017-02-01, until = 2017-05-01, product = "commissioning"'
            ),
            "capacity[0]",
            "allows 2 months",
        ),
        (
            W3
            + capacity(
                ANNUAL + ", until = 2026-03-01",
                "kwh_per_h = 300, from = 2026-03-01, until = 2027-02-01",
                "kwh_per_h = 400, from = 2027-02-01",
            ),
            "capacity",
            "lowered on 2026-03-01, which holds until 2027-03-01",
        ),
        (
            terms(
                entry("2025-01-01", network=(GEN, "W-2")),
                entry("2026-01-01", network=(GEN, "W-3")),
                entry("2026-12-01", network=(GEN, "W-2")),
            )
            + capacity(ANNUAL + ", until = 2026-12-01"),
            "capacity",
            "holds until 2027-01-01",
        ),
        (
            INTERRUPTIBLE + events(curtailed("2026-02-01", "2026-03-14")),
            "capacity[0]",
            "the 40 days",
        ),
        (
            INTERRUPTIBLE
            + events(curtailed("2026-01-01", "2026-02-01"), curtailed("2026-04-01", "2026-05-01")),
            "capacity[0]",
            "61 days are curtailed",
        ),
        (
            INTERRUPTIBLE
            + events(curtailed("2026-02-01", "2026-02-02", ", notified_at = 2026-02-01")),
            "events[0]",
            "not announced in time",
        ),
        (BOOKED + events(curtailed("2026-02-01", "2026-02-02")), "events[0]", "no interruptible"),
        (
            BOOKED + events('kind = "service", at = 2025-02-01, services = ["seal"]'),
            "events[0]",
            "on no statement",
        ),
    ],
)
def test_what_is_doubtful_is_a_warning_and_no_mistake(text, key, message):
    point = pricing(text)
    ((found_key, found),) = warnings(point)
    assert (mistakes(point), found_key) == ([], key)
    assert message in found


@pytest.mark.parametrize(
    "text",
    [
        EXIT + capacity("kwh_per_h = 9, from = 2017-02-01"),
        INTERRUPTIBLE + events(curtailed("2026-02-01", "2026-03-13")),
        W3 + capacity(ANNUAL + ", until = 2026-03-01", "kwh_per_h = 500, from = 2026-03-01"),
        BOOKED + events('kind = "advance", at = 2025-11-01, amount_pln = 100'),
    ],
)
def test_a_sound_contract_has_no_findings(text):
    assert (mistakes(pricing(text)), warnings(pricing(text))) == ([], [])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (events('kind = "analysis", from = 2026-02-01, kwh_per_m3 = 39.5'), "divided by 3.6"),
        (events('kind = "allocation", from = 2026-02-01, share = 40'), "such as 0.4"),
        (events('kind = "allocation", from = 2026-02-01, share = 1e-999999999'), "12 decimals"),
        (events('kind = "overrun-waiver", from = 2026-02-01, until = 2026-02-01'), "must be later"),
        (capacity('kwh_per_h = 5, from = 2026-02-01, product = "daily"'), "needs `until`"),
        (capacity("kwh_per_h = 5, from = 2026-02-01T10:30:00"), "on the hour"),
        ("vat = [{ from = 2026-01-01, percent = 0.23 }]", "write 23 for 23 %"),
    ],
)
def test_a_figure_in_the_wrong_unit_or_shape_is_refused_with_its_cure(more, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        contract(W3 + more)


def test_one_parameter_cannot_earn_its_rebate_twice_for_the_same_gas():
    found = 'kind = "quality", from = 2026-02-01, until = 2026-02-05, value = 50, parameter = "{}"'
    text = BOOKED + events(*map(found.format, ("mercury", "total-sulphur", "mercury")))
    assert [key for key, _ in mistakes(pricing(text))] == ["events[2]"]


def test_a_restriction_with_no_network_in_the_terms_is_warned_of():
    text = terms(entry("2026-01-01", sale=(ENERGA, "W-2")))
    text += events('kind = "restriction", from = 2026-02-01, allowed_kwh_per_h = 0')
    assert [key for key, _ in warnings(pricing(text))] == ["events[0]"]


def test_a_point_has_one_level_of_interruptible_service():
    booking = 'kwh_per_h = 200, from = 2026-01-01, firmness = "interruptible", level = {}'
    text = W3 + capacity(booking.format(1), booking.format(2))  # G.EN. 12.4
    assert [key for key, _ in warnings(pricing(text))] == ["capacity[1]"]
