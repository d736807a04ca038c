import csv
import io
from contextlib import closing
from decimal import Decimal

import openpyxl
import pytest

from gateway.accounting.prepaid import credit
from gateway.cli import spreadsheets
from gateway.errors import InputError
from gateway.settings.readings_file import read_readings
from gateway.settings.site import load_site
from gateway.store.database import open_database, transaction
from tests.gateway.cli.bakery import JANUARY, run, run_json, steady, write_hours, write_site

POINT = "=Żółć;1"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    site = write_site(folder, point=POINT)
    run("import", site, write_hours(folder / "readings.csv", steady(768)), "--point", POINT)
    return site


def table(*arguments):
    return list(csv.DictReader(io.StringIO(run("export", *arguments))))


def test_hours_as_csv_and_as_json(site):
    day = ("--from", "2026-01-02", "--until", "2026-01-03")
    rows, records = table(site, "hours", *day), run_json("export", site, "hours", *day)
    assert len(rows) == len(records) == 24
    assert list(rows[0].values()) == [
        f"'{POINT}",
        "2026-01-02T06:00:00+01:00",
        "10.00",
        "measured",
        "1",
    ]
    assert (records[0]["point"], records[0]["start"]) == (POINT, "2026-01-02T05:00:00Z")


def test_days_and_lines_add_up_to_the_statement(site):
    (statement,) = table(site, "statements", "--month", "2026-01")
    days, lines = table(site, "days", "--month", "2026-01"), table(site, "lines")
    assert (statement["energy_kwh"], statement["net_pln"]) == ("83328", "23956.69")
    assert sum(Decimal(day["energy_kwh"]) for day in days) == 83328
    assert sum(Decimal(line["net_pln"]) for line in lines) == Decimal("23956.69")
    assert run_json("export", site, "statements", "--month", "2026-02") == []


def test_polish_excel_gets_a_mark_semicolons_and_commas(site, tmp_path):
    run("export", site, "hours", "--format", "excel", "-o", tmp_path / "hours.csv")
    assert (tmp_path / "hours.csv").read_bytes().decode().split("\r\n")[:2] == [
        "\ufeffpoint;start;volume_m3;quality;revision",
        f'"\'{POINT}";2026-01-01 06:00:00;10,00;measured;1',
    ]


@pytest.mark.parametrize("form", ["csv", "excel", "xlsx"])
def test_exported_hours_and_lines_are_read_back(site, tmp_path, form):
    run("export", site, "hours", "--format", form, "-o", tmp_path / "hours")
    (indexes,) = read_readings(tmp_path / "hours").values()
    assert (indexes[0].at, len(indexes), indexes[-1].index_m3) == (JANUARY, 769, 7680)
    run("export", site, "lines", "--format", form, "-o", tmp_path / "lines")
    bill = ("bill", site, "--point", POINT, "--month", "2026-01", "--against", tmp_path / "lines")
    assert run_json(*bill)["agrees"] is True


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers(site, tmp_path):
    run("export", site, "days", "-o", tmp_path / "days.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "days.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["D2"].value) == (POINT, "s", 240)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "0012", "1-2"])
def test_no_text_becomes_a_formula_or_a_number_in_excel(text):
    file = io.BytesIO()
    spreadsheets.write_excel_csv(file, [[text, Decimal("-1.50")]])
    assert file.getvalue().decode("utf-8-sig") == f"'{text};-1,50\r\n"


def test_the_ledger_keeps_its_signs_and_its_reasons(tmp_path):
    site = write_site(tmp_path)
    site.write_text(site.read_text().replace("monthly =", "prepaid = {}\nmonthly ="))
    with closing(open_database(tmp_path / "data")) as db, transaction(db):
        account = (db, load_site(site), "bakery")
        credit.top_up(*account, "t-1", Decimal("50.00"), JANUARY, via="command")
        credit.adjust(*account, "t-2", Decimal("-1.50"), '=HYPERLINK("x")', JANUARY, via="command")
    assert [
        (row["id"], row["amount_pln"], row["balance_pln"], row["reason"])
        for row in table(site, "ledger")
        if not row["id"].startswith("auto:")
    ] == [("t-1", "50.00", "50.00", ""), ("t-2", "-1.50", "48.50", '\'=HYPERLINK("x")')]


def test_an_export_to_a_link_reaches_the_file_that_it_names(site, tmp_path):
    shared, link = tmp_path / "shared.csv", tmp_path / "hours.csv"
    shared.write_text("older")
    link.symlink_to(shared)
    run("export", site, "hours", "-o", link)
    assert link.is_symlink()
    assert shared.read_text().startswith("point,start,volume_m3,")


def test_a_failed_export_leaves_the_older_file(site, tmp_path):
    output = tmp_path / "hours.csv"
    output.write_text("older")
    with pytest.raises(InputError, match="no point"):
        run("export", site, "hours", "--point", "nowhere", "-o", output)
    with pytest.raises(InputError, match="cannot be written"):
        run("export", site, "hours", "-o", tmp_path / "no-folder" / "hours.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]
