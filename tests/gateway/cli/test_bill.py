import json
from contextlib import closing

import pytest

from gateway.errors import InputError
from gateway.store.database import open_database, transaction
from tests.conftest import gasgate
from tests.gateway.cli.bakery import invoke, run, run_json, steady, write_hours, write_site

MONTH = ("--point", "bakery", "--month", "2026-01")
# 744 h × 10 m³ × 11.2 = 83 328 kWh. W-3 charges 0.430 gr for each kWh/h and hour, and 6.787 gr/kWh.
CHARGES = {
    "gas": "16665.60",
    "subscription": "100.00",
    "network-fixed": "1535.62",
    "network-variable": "5655.47",
}
INVOICE = (
    "Nazwa;Wartość netto\nPaliwo gazowe;16 665,60\nAbonament;100,00\n"
    "Opłata dystrybucyjna stała;1 535,62\nOpłata dystrybucyjna zmienna;5 655,47\n"
)


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path)


@pytest.fixture
def january(tmp_path):
    return write_hours(tmp_path / "january.csv", steady(744))


def test_every_worked_case_comes_out_to_the_grosz(shared):
    cases = shared / "cases"
    rows = json.loads((cases / "expected.json").read_text())
    assert rows
    for row in rows:
        readings = cases / row.pop("readings")
        period = ("--from", row["from"], "--until", row["until"])
        statement = run_json(
            "bill", cases / "site.toml", "--point", row["point"], *period, "--readings", readings
        )
        assert {name: statement[name] for name in row} == row
    assert not (cases / "data").exists()


def test_a_file_is_billed_with_no_database(site, january):
    done = gasgate("bill", site, *MONTH, "--readings", january, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    statement = json.loads(done.stdout)
    assert (statement["status"], statement["charges"]) == ("final", CHARGES)
    assert not (site.parent / "data").exists()


def test_the_table_fits_80_plain_columns(site, january):
    text = run("bill", site, *MONTH, "--readings", january)
    assert "5655.47" in text.replace(",", "").replace(" ", "")
    assert max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text


def test_the_database_gives_the_files_statement_even_during_a_write(site, january):
    run("import", site, january, "--point", "bakery")
    with closing(open_database(site.parent / "data")) as db, transaction(db):
        db.execute("DELETE FROM indexes")
        stored = run_json("bill", site, *MONTH)
    assert stored == run_json("bill", site, *MONTH, "--readings", january)


def test_no_database_is_made_just_to_read_it(site):
    done = gasgate("bill", site, *MONTH)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--readings" in done.stderr
    assert not (site.parent / "data").exists()


def test_a_running_month_is_billed_so_far_or_forecast(site, tmp_path):
    readings = write_hours(tmp_path / "part.csv", steady(14 * 24))
    bill = ("bill", site, *MONTH, "--readings", readings, "--as-of", "2026-01-15")
    so_far, forecast = run_json(*bill), run_json(*bill, "--forecast")
    assert (so_far["use"], so_far["volume_m3"]) == ("so-far", "3360")
    assert (forecast["use"], forecast["volume_m3"]) == ("forecast", "7440")
    assert (forecast["status"], forecast["factor_kwh_per_m3"]) == ("provisional", "11.000")


def test_columns_find_their_meters_by_name_and_are_summed(tmp_path):
    site = write_site(tmp_path, meters=("a", "b"))
    rows = [f"{index / 10},{index}" for index in steady(744)]
    readings = write_hours(tmp_path / "two.csv", rows, heading="Stan b,Stan a")
    statement = run_json("bill", site, *MONTH, "--readings", readings)
    volumes = {each["meter"]: each["volume_m3"] for each in statement["indexes"]}
    assert (volumes, statement["volume_m3"]) == ({"a": "7440", "b": "744"}, "8184")


def test_a_missing_meter_is_never_billed_as_zero(tmp_path, january):
    with pytest.raises(InputError, match="one column for each meter"):
        run("bill", write_site(tmp_path, meters=("a", "b")), *MONTH, "--readings", january)


def test_a_stated_exchange_is_carried_and_any_other_fall_refused(tmp_path):
    exchange = "exchanges = [{ at = 2026-01-05T10:30:00, closing_m3 = 2004, opening_m3 = 1 }]"
    site = write_site(tmp_path, meter_keys=exchange)
    indexes = [index if index <= 2000 else index - 2003 for index in steady(744)]
    readings = write_hours(tmp_path / "exchanged.csv", indexes)
    statement = run_json("bill", site, *MONTH, "--readings", readings)
    assert statement["charges"] == CHARGES
    run("import", site, readings, "--point", "bakery")
    assert run_json("bill", site, *MONTH) == statement
    indexes[500] = 5
    with pytest.raises(InputError, match=r"5 at 2026-01-22 02:00.*the counter fell"):
        run("bill", site, *MONTH, "--readings", write_hours(readings, indexes))


def test_an_overrun_group_is_judged_with_its_peers_files(site, tmp_path):
    point = """
    monthly = "monthly.csv"
    overrun_group = "town"
    terms = [{ from = 2026-01-01, network = { tariff = "gaz-system-2017", group = "Ewy" } }]
    capacity = [{ kwh_per_h = 100, from = 2026-01-01 }]
    """
    site.write_text(f'[gateway]\nid = "test"\n[points.bakery]{point}[points.mill]{point}')
    bill = ("bill", site, *MONTH, "--readings", write_hours(tmp_path / "own.csv", steady(744)))
    for peer_m3_per_h, overruns in ((7, False), (8, True)):  # 112 + 78, or + 90, against 200 kWh/h
        peer = write_hours(tmp_path / "peer.csv", [n * peer_m3_per_h for n in range(745)])
        statement = run_json(*bill, "--peer", "mill", peer)
        assert (statement["status"], "overrun" in statement["charges"]) == ("final", overruns)


def test_energy_goes_back_to_volume_by_the_months_own_factor(site, tmp_path):
    readings = write_hours(tmp_path / "kwh.csv", [112] * 744, heading="Zużycie [kWh]")
    statement = run_json("bill", site, *MONTH, "--readings", readings, "--kwh-per-m3", "monthly")
    assert statement["charges"] == CHARGES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give --month, or --from and --until"),
        (("--from", "2026-01-01"), "both --from and --until"),
        (("--month", "2026-01", "--until", "2026-02-01"), "either --month"),
        (("--from", "2026-02-01", "--until", "2026-02-01"), "must be later"),
        (("--month", "2026-13"), "like 2026-01"),
        (("--from", "2026-02-30", "--until", "2026-03-01"), "like 2026-01-31"),
        (("--month", "2026-01", "--unit", "kwh"), "need --readings"),
        (("--month", "2026-01", "--timezone", "Mars"), "like Europe/Warsaw"),
    ],
)
def test_a_wrong_command_line_gives_status_2_and_the_cure(site, arguments, message):
    result = invoke("bill", site, "--point", "bakery", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_an_unknown_point_suggests_the_nearest(site, january):
    with pytest.raises(InputError, match='Did you mean "bakery"'):
        run("bill", site, "--point", "bakry", "--month", "2026-01", "--readings", january)


def against(site, january, invoice):
    path = site.parent / "invoice.csv"
    path.write_text(invoice, "cp1250")
    return "bill", site, *MONTH, "--readings", january, "--against", path


def test_a_right_invoice_agrees(site, january):
    command = against(site, january, INVOICE + "VAT 23%;5 510,04\nDo zapłaty;29 466,73\n")
    assert run_json(*command)["agrees"] is True
    assert run(*command).endswith("The invoice agrees with our statement.\n")


def test_a_wrong_invoice_shows_where_and_by_how_much(site, january):
    wrong = INVOICE.replace("1 535,62", "1 545,62").replace("Abonament;100,00", "Odsetki;7,00")
    command = against(site, january, wrong)
    comparison = run_json(*command)
    assert comparison["agrees"] is False
    assert {
        item["name"]: (item["invoice"], item["ours"], item["difference"])
        for item in comparison["items"]
        if item["invoice"] != item["ours"]
    } == {
        "subscription": (None, "100.00", "-100.00"),
        "network-fixed": ("1545.62", "1535.62", "10.00"),
        "unknown": ("7.00", None, "7.00"),
        "net_pln": ("23873.69", "23956.69", "-83.00"),
    }
    text = run(*command)
    assert "Invoice, line 4" in text
    assert "gen-operator-2025 pt" in " ".join(text.split())
    assert text.endswith("The invoice asks for 83.00 zł less, net.\n")
    assert max(map(len, text.splitlines())) <= 80


def test_an_invoice_that_does_not_add_up_is_pointed_out(site, january):
    comparison = run_json(*against(site, january, INVOICE + "Razem netto;24 000,00\n"))
    assert comparison["agrees"] is False
    assert "add up to 23956.69" in comparison["notes"][0]
