"""Figures that others computed: a real invoice, printed prices and published conversions."""

import pytest

from tariffs.factor import energy_kwh
from tariffs.library import shipped
from tariffs.live import gross_price
from tariffs.rounding import half_up
from tests.tariffs.points import (
    ENERGA,
    GEN,
    D,
    amounts,
    at,
    bill,
    entry,
    flat_monthly,
    pricing,
    readings,
    span,
    terms,
)

# The invoice is quoted in the public repository a-mickiewicz/water-billing-system.
PGNIG_SALE = """
id = "pgnig"
groups.W-3 = { price_gr_per_kwh = 23.965, subscription_pln = 6.40 }
sale = { clause = "5.3", subscription_clause = "5.5" }
"""
PSG_NETWORK = """
id = "psg"
network = { clause = "5.3.2", monthly_fee = "month-starts" }
groups.W-3 = { fixed_pln_per_month = 50.83, variable_gr_per_kwh = 4.411 }
versions = [{ from = 2025-01-01, groups.W-3 = { variable_gr_per_kwh = 5.502 } }]
"""


def test_a_real_invoice_comes_out_of_a_users_own_tariff_files():
    point = pricing(
        terms(entry("2020-01-01", network=("psg", "W-3"), sale=("pgnig", "W-3"))),
        flat_monthly("11.450"),
        own=[PGNIG_SALE, PSG_NETWORK],
    )
    usage = readings({"2024-12-31": "10213", "2025-02-26": "11018"})

    statement = bill(point, usage, span("2024-12-31", "2025-02-26"))

    assert statement.energy_kwh == 9217
    assert amounts(statement, "gas") == ["2208.85"]
    assert amounts(statement, "network-variable") == ["7.06", "498.32"]
    assert amounts(statement, "subscription") == ["12.80"]
    assert amounts(statement, "network-fixed") == ["101.66"]
    totals = statement.net_pln, statement.vat_pln, statement.gross_pln
    assert totals == (D("2828.69"), D("650.60"), D("3479.29"))
    first, second = (line.text for line in statement.lines if line.kind == "network-variable")
    assert "14 m³ (1 of 57 days of 805 m³)" in first
    assert "791 m³ (the rest of 805 m³)" in second


@pytest.mark.parametrize(
    ("group", "exempt", "heating", "subscription"),
    [
        ("W-1", "14.631", "15.076", "4.91"),
        ("W-2", "14.590", "15.036", "7.37"),
        ("W-3", "14.525", "14.970", "8.60"),
        ("W-4", "14.523", "14.968", "20.90"),
        ("W-5", "14.505", "14.951", "49.19"),
    ],
)
def test_energas_printed_gross_prices_follow_from_the_net(group, exempt, heating, subscription):
    for excise, printed in (("exempt", exempt), ("heating", heating)):
        sale = f'tariff = "{ENERGA}", group = "{group}", excise = "{excise}"'
        point = pricing(terms(entry("2019-08-01", sale=sale)))
        assert half_up(gross_price(point, at("2019-09-01")) * 100, 3) == D(printed)
    idle = readings({"2019-09-01": "5", "2019-10-01": "5"})
    assert bill(point, idle, span("2019-09")).gross_pln == D(subscription)
    assert shipped(ENERGA).groups[group].household


@pytest.mark.parametrize(
    ("volume", "factor", "energy"),
    [(47, "11.238", 528), (30, "11.056", 332), (110, "10.972", 1207), (110, "11.201", 1232)],
)
def test_published_conversions(volume, factor, energy):
    assert energy_kwh(D(volume), D(factor)) == energy


def test_a_prepaid_kwh_costs_gas_and_network_with_vat():
    point = pricing(
        terms(entry("2026-01-01", network=(GEN, "W-0"), sale="price_gr_per_kwh = 20.003"))
    )
    assert gross_price(point, at("2026-01-05")) == D("0.3835755")
