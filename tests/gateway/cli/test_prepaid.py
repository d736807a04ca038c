"""The prepaid commands, as their users run them."""

import json
import subprocess

import pytest
from click.testing import CliRunner

from gateway.cli.main import gasgate as group
from gateway.errors import InputError
from tests.conftest import GASGATE, gasgate
from tests.gateway.accounting.prepaid.flat import MONTHLY, TERMS, Flat

SITE = f"""
[gateway]
id = "block"
[points.flat]
monthly = "monthly.csv"
terms = [{TERMS}]
prepaid = {{ low_credit_pln = 20, emergency_credit_pln = 30, code_key_file = "flat.codes" }}
[points.shop]
terms = [{TERMS}]
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "monthly.csv").write_text(MONTHLY)
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def run(*arguments):
    result = CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert "--json" in arguments or all(len(row) <= 80 for row in result.stdout.splitlines())
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def test_top_ups_from_several_processes_at_once_count_once_each(site):
    command = [*GASGATE, "topup", site, "--point", "flat", "--amount", "12,50", "--json", "--id"]
    running = [subprocess.Popen([*command, id], stdout=subprocess.PIPE) for id in "aab"]
    answers = [json.loads(each.communicate(timeout=120)[0]) for each in running]
    assert sorted(each["repeated"] for each in answers) == [False, False, True]
    assert run("prepaid", "balance", site, "--point", "flat", "--json")["balance_pln"] == "25.00"


def test_the_same_id_with_another_amount_exits_with_2(site):
    run("topup", site, "--point", "flat", "--amount", 100, "--id", "a")
    result = gasgate("topup", site, "--point", "flat", "--amount", 99, "--id", "a")
    assert (result.returncode, result.stdout) == (2, "")
    assert 'The id "a" is taken: top-up, 100.00 zł' in result.stderr


@pytest.mark.parametrize(
    ("point", "complaint"), [("flt", 'Did you mean "flat"'), ("shop", "not prepaid")]
)
def test_a_wrong_point_is_named_and_no_database_is_made(site, point, complaint):
    with pytest.raises(InputError, match=complaint):
        run("topup", site, "--point", point, "--amount", 1, "--id", "a")
    assert not site.with_name("data").exists()


def test_a_code_goes_from_the_centre_to_the_ledger(site):
    centre = site.with_name("centre.key")
    run("keys", "new", centre)
    binding = "--key", centre, "--gateway", "block", "--point", "flat"
    CliRunner().invoke(
        group, list(map(str, ["code", "key", site.with_name("flat.codes"), *binding]))
    )
    assert site.with_name("flat.codes").stat().st_mode & 0o077 == 0
    code = run("code", "make", *binding, "--amount", 75, "--serial", 3, "--factor", "11.5")
    entered = run("code", "enter", site, "--point", "flat", *code.split(), "--json")
    assert [entered[key] for key in ("id", "balance_pln", "factor_kwh_per_m3")] == [
        "code-3",
        "75.00",
        "11.500",
    ]
    assert "It counts once" in " ".join(run("code", "enter", site, "--point", "flat", code).split())

    wrong = run("code", "make", *binding[:-1], "shop", "--amount", 75, "--serial", 4)
    for complaint in ["not made for point flat"] * 5 + ["Too many wrong codes"]:
        with pytest.raises(InputError, match=complaint):
            run("code", "enter", site, "--point", "flat", wrong)


def test_corrections_and_emergency_credit_reach_the_ledger(site):
    flat = site, "--point", "flat"
    run("topup", *flat, "--amount", 100, "--id", "x" * 128)
    run("prepaid", "adjust", *flat, "--amount", "-12.50", "--id", "a", "--reason", "too high " * 20)
    run("prepaid", "refund", *flat, "--amount", 80, "--id", "r", "--reason", "moving out")
    run("prepaid", "debt", *flat, "--amount", 600, "--id", "d", "--reason", "unpaid")
    assert "30.00 zł of it left" in run("prepaid", "emergency", *flat)
    assert [(e["entry"], e["balance_pln"]) for e in run("prepaid", "ledger", *flat, "--json")] == [
        ("top-up", "100.00"),
        ("adjustment", "87.50"),
        ("refund", "7.50"),
        ("debt", "7.50"),
        ("emergency-credit", "7.50"),
    ]
    assert "moving out" in run("prepaid", "ledger", *flat)


def test_the_table_gives_a_row_to_each_day_or_each_hour(tmp_path):
    flat = Flat(tmp_path)
    flat.top_up(100)
    flat.use(*["0.5"] * 24)
    flat.db.close()
    ledger = "prepaid", "ledger", flat.path, "--point", "flat"
    rows = run(*ledger, "--month", "2026-01").splitlines()[3:]
    assert [" ".join(row.split()) for row in rows] == [
        "2026-01-14 10:00 use, 10.0 m³ at 11.200 kWh/m³ -42.96 57.04",
        "2026-01-15 06:00 use, 2.0 m³ at 11.200 kWh/m³ -8.59 48.45",
    ]
    assert len(run(*ledger, "--hours").splitlines()) == 27
    assert run(*ledger, "--month", "2026-02") == "No entries.\n"
