"""One-off events on a statement. Every amount is worked from the text's own table."""

import pytest

from tariffs.errors import RatingError
from tests.tariffs.points import (
    ENERGA,
    ESV,
    GAZ,
    GEN,
    GEN_SALE,
    bill,
    capacity,
    entry,
    events,
    pricing,
    readings,
    span,
    terms,
)

IDLE = readings({"2022-06-01": 0, "2026-06-01": 0, "2026-07-01": 0})
SMALL, LARGE = {"network": (GEN, "W-1")}, {"network": (GEN, "W-3")}
ESV_SMALL, ESV_LARGE = {"network": (ESV, "GW-11")}, {"network": (ESV, "GW-21")}
EXIT = {"network": (GAZ, "Ewy")}


def priced(sides, kind, keys, day="2026-06-10"):
    text = terms(entry("2022-01-01", **sides)) + capacity("kwh_per_h = 110, from = 2022-01-01")
    point = pricing(text + events(f'kind = "{kind}", at = {day}, {keys}'))
    return [line for line in bill(point, IDLE, span(day[:7])).lines if line.kind == kind]


def net(sides, kind, keys):
    return [str(line.net_pln) for line in priced(sides, kind, keys)]


@pytest.mark.parametrize(
    ("sides", "keys", "expected"),
    [
        (SMALL, 'services = ["suspension"]', ["172.20"]),
        (LARGE, 'services = ["suspension"]', ["315.70"]),
        (
            SMALL,
            'services = ["meter-check", "seal", "ordered-resumption"]',
            ["139.23", "117.02", "70.60"],
        ),
        (
            SMALL,
            'services = ["prepaid-meter", "seal"], extra_seals = 3',
            ["954.00", "139.23", "16.17"],
        ),
        (SMALL, 'services = ["extra-reading", "extra-reading"]', ["38.68", "12.37"]),
        (LARGE, 'services = ["extra-reading", "extra-reading"]', ["38.68", "16.47"]),
        (LARGE, 'services = ["reverification"], cost_pln.reverification = 500', ["670.16"]),
        (ESV_LARGE, 'services = ["extra-reading", "extra-reading"]', ["29.61", "9.72"]),
        (ESV_LARGE, 'services = ["resumption"]', ["247.85"]),
        (
            ESV_SMALL,
            'services = ["meter-check", "seal"], extra_seals = 1',
            ["202.05", "94.14", "5.91"],
        ),
        (ESV_SMALL, 'services = ["meter-check"], fault_found = true', ["0.00"]),
        (EXIT, 'services = ["suspension", "resumption"]', ["880.00", "880.00"]),
        ({"sale": (ENERGA, "W-1"), **SMALL}, 'services = ["extra-bill"]', ["5.58"]),
        (
            {"sale": (ENERGA, "W-1"), **SMALL},
            'services = ["extra-bill", "extra-reading"]',
            ["38.68", "5.58"],
        ),
        (
            {"sale": (GEN_SALE, "W-3"), **ESV_LARGE},
            'services = ["resumption"], side = "sale"',
            ["220.00"],
        ),
    ],
)
def test_service_fees(sides, keys, expected):
    assert net(sides, "service", keys) == expected


def test_the_relief_on_gas_does_not_cover_a_service():
    (line,) = priced(SMALL, "service", 'services = ["seal"]', "2022-06-10")
    assert line.vat_percent == 23


@pytest.mark.parametrize(
    ("sides", "keys", "expected"),
    [
        (SMALL, 'standard = "unannounced-break"', "-163.63"),
        (LARGE, 'standard = "unannounced-break"', "-818.17"),
        (SMALL, 'standard = "late-repair"', "-545.45"),
        (ESV_SMALL, 'standard = "late-repair"', "-545.54"),
        (EXIT, 'standard = "late-answer", days = 3', "-46.80"),
        ({"sale": (ENERGA, "W-1")}, 'standard = "late-answer", days = 2', "-36.68"),
        (
            {"sale": (GEN_SALE, "W-1")},
            'standard = "late-answer", days = 5, average_wage_pln = 4585.03',
            "-91.70",
        ),
    ],
)
def test_rebates_for_a_standard_missed(sides, keys, expected):
    assert net(sides, "service-rebate", keys) == [expected]


@pytest.mark.parametrize(
    ("sides", "keys", "expected"),
    [  # at 3 × 0.2 zł for each kWh
        (SMALL, 'appliances = ["cooker", "combi-boiler"]', "14460.00"),
        (LARGE, "installed_kw = 30, months = 2", "36000.00"),
        (LARGE, "installed_kw = 30, energy_kwh = 1000", "600.00"),
        (LARGE, "installed_kw = 30, energy_kwh = 99000", "18000.00"),
        (ESV_SMALL, "installed_kw = 10", "1320.00"),
        (ESV_SMALL, "installed_kw = 10.1", "5940.00"),
        (ESV_SMALL, "installed_kw = 100", "99000.00"),
        (ESV_LARGE, "installed_kw = 150, reference_price_pln_per_kwh = 0.18", "148500.00"),
        (ESV_SMALL, "energy_kwh = 500", "300.00"),
        (EXIT, "installed_m3_per_h = 100, hours = 10", "6583.20"),
        (EXIT, "kwh_per_h = 2000, hours = 10", "12000.00"),
    ],
)
def test_illegal_use_under_each_tariffs_own_table(sides, keys, expected):
    assert net(sides, "illegal-use", keys) == [expected]


@pytest.mark.parametrize(
    ("sides", "keys", "expected"),
    [
        (SMALL, "m3_per_h = 40, length_m = 22", ["4180.35"]),
        (SMALL, "m3_per_h = 25, length_m = 15.4", ["2213.43"]),
        (SMALL, "m3_per_h = 700, length_m = 16", ["29787.43"]),
        (SMALL, "m3_per_h = 10, dormant = true", ["1106.72"]),
        (SMALL, "m3_per_h = 10, length_m = 17, shared_by = 2", ["1182.79"]),
        (SMALL, "m3_per_h = 10, length_m = 5, cost_pln = 1000", ["2213.43", "250.00"]),
        (SMALL, 'work = "upgrade", cost_pln = 1000', ["250.00"]),
        (SMALL, 'work = "rebuild", cost_pln = 1000', ["1000.00"]),
        (SMALL, "utility = true, cost_pln = 1000", ["1000.00"]),
        (ESV_LARGE, "m3_per_h = 65, length_m = 25", ["8145.00"]),
        (EXIT, "cost_pln = 1000000", ["250000.00"]),
        (EXIT, 'work = "meter", utility = true, cost_pln = 1000', ["1000.00"]),
    ],
)
def test_connection_fees(sides, keys, expected):
    assert net(sides, "connection", keys) == expected


@pytest.mark.parametrize(
    ("sides", "kind", "keys", "message"),
    [
        (SMALL, "service", 'services = ["meter-chek"]', "Did you mean 'meter-check'"),
        (SMALL, "service", 'services = ["meter-lab-check"]', "passes on an invoice"),
        (SMALL, "service-rebate", 'standard = "late-answer"', "give days"),
        (ESV_SMALL, "illegal-use", 'appliances = ["cooker"]', "give installed_kw, or energy_kwh"),
        (ESV_SMALL, "connection", "m3_per_h = 10, length_m = 5", "no connection fee for 10 m³/h"),
        ({"sale": "price_gr_per_kwh = 20"}, "service", 'services = ["seal"]', "name no tariff"),
        (EXIT, "illegal-use", "kwh_per_h = 99999999999, hours = 99999999999", "comes to over"),
    ],
)
def test_what_cannot_be_priced_is_a_named_error(sides, kind, keys, message):
    with pytest.raises(RatingError, match=message):
        priced(sides, kind, keys)
