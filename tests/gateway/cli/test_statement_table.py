from datetime import date

from msgspec import structs

from gateway.cli.statement_table import statement_rows
from gateway.records import StatementRecord
from tariffs.rating import correction
from tests.tariffs.points import ESV, bill, entry, events, pricing, readings, span, terms

HOUSEHOLD = terms(entry("2026-01-01", network=(ESV, "GW-11g"), sale=(ESV, "GW-11g")))
JUNE = span("2026-06")
READ = readings({"2026-06-01": "1000.4", "2026-07-01": "1100.4"})


def shown(statement):
    rows = list(statement_rows(statement))
    assert max(map(len, rows)) <= 80
    return " ".join(" ".join(rows).split())


def test_it_shows_the_indexes_volume_factor_energy_and_that_the_use_is_actual():
    text = shown(bill(pricing(HOUSEHOLD), READ, JUNE))
    assert "Status final, actual use" in text
    assert "Index meter: from 1000 to 1100 m³ Volume 100 m³ Factor 11.000 kWh/m³" in text
    assert "Energy 1100 kWh" in text


def test_each_line_shows_its_formula_tariff_and_clause():
    text = shown(bill(pricing(HOUSEHOLD), READ, JUNE))
    assert "23 % 220.03 20.003 gr/kWh × 1100 kWh / 100 esv-wislosan-2025 pt 4.2.4" in text
    assert text.endswith("Net 423.76 VAT at 23 % on 423.76 97.46 Gross 521.22")


def test_a_forecast_shows_what_was_read_and_what_was_not():
    usage = readings({"2026-06-01": 0, "2026-06-11": 100})
    text = shown(bill(pricing(HOUSEHOLD), usage, JUNE, date(2026, 6, 11), forecast=True))
    assert "provisional, forecast use" in text
    assert "from 0 to 100 m³, last read at 2026-06-11 06:00" in text
    assert "Forecast 200 m³ from 2026-06-11 until 2026-07-01: 100 m³ × 480 h / 240 h" in text


def test_a_revision_shows_its_difference_and_the_advances():
    point = pricing(HOUSEHOLD + events('kind = "advance", at = 2026-06-05, amount_pln = 600'))
    old = bill(point, readings({"2026-06-01": 1000, "2026-07-01": 1090}), JUNE)
    new = bill(point, READ, JUNE)
    change = correction(point, old, new, date(2027, 1, 1))

    text = shown(
        StatementRecord(**structs.asdict(new), revision=2, reason="why", correction=change)
    )

    assert "Revision 2: why" in text
    assert "Paid in advance -600.00 Overpaid, carried forward 78.78" in text
    assert "+10 m³, +110 kWh" in text
    assert text.endswith("Of which may be collected 0.00")


def test_a_name_cannot_steer_the_terminal():
    assert "\x1b" not in shown(bill(pricing(HOUSEHOLD, point="a\x1b[2J" + "b" * 90), READ, JUNE))
