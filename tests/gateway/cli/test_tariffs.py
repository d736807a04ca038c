import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from gateway.cli.commands.tariffs import command
from tariffs.library import shipped_ids
from tests.conftest import gasgate

DOCS = Path(__file__).parents[3] / "docs"


def run(*arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


def test_alone_it_lists_the_shipped_tariffs():
    assert [each["id"] for each in json.loads(run("--json"))] == list(shipped_ids())
    assert "gaz-system-2017, from 2017-02-01 until 2018-01-01" in run()


@pytest.mark.parametrize("tariff_id", shipped_ids())
def test_a_tariff_is_shown_within_80_columns_and_its_copy_passes_the_check(tariff_id, tmp_path):
    copy = tmp_path / "copy.toml"
    copy.write_text(run("show", tariff_id, "--toml"), encoding="utf-8-sig")

    assert max(map(len, run("show", tariff_id).splitlines())) <= 80
    assert run("show", copy, "--json") == run("show", tariff_id, "--json")
    assert run("check", tmp_path) == f"{copy}: nothing wrong found\n"


def test_rates_are_shown_as_the_text_prints_them():
    assert ["W-3", "-", "0.4300", "6.787"] in map(
        str.split, run("show", "gen-operator-2025").splitlines()
    )


def test_check_reports_every_file_and_exits_with_2(tmp_path):
    text = run("show", "esv-wislosan-2025", "--toml")
    (tmp_path / "a.toml").write_text(text.replace("6.604", "660.4"), encoding="utf-8")
    (tmp_path / "b.toml").write_text(text.replace("multiple = 6", "multipel = 6"), encoding="utf-8")

    result = gasgate("tariffs", "check", "a.toml", "b.toml", "c.toml", cwd=tmp_path)

    assert result.returncode == 2
    assert "a.toml: groups.GW-21.variable_gr_per_kwh: 660.4 looks 100 times" in result.stdout
    assert 'b.toml: overrun.multipel: unknown key. Did you mean "multiple"?' in result.stdout
    assert "error: c.toml: " in result.stdout


def test_qualify_names_the_group_that_fits_or_why_none_does():
    small = run("qualify", "gen-operator-2025", "--kwh-per-h", 110, "--m3-per-year", 900, "--json")
    assert json.loads(small)["groups"] == ["W-2"]
    assert "W-1: it is for households" in run("qualify", "energa-obrot-2019", "--business")


def test_the_manuals_own_tariff_is_checked_listed_and_billed(tmp_path):
    tariff, site = re.findall(r"```toml\n(.*?)```", (DOCS / "tariffs.md").read_text("utf-8"), re.S)[
        :2
    ]
    (tmp_path / "tariffs").mkdir()
    (tmp_path / "tariffs/psg.toml").write_text(tariff, encoding="utf-8")
    (tmp_path / "site.toml").write_text(site, encoding="utf-8")
    (tmp_path / "monthly.csv").write_text("month,kwh_per_m3\n2024-12,11.450\n2025-01,11.450\n")
    (tmp_path / "home.csv").write_text(
        "time,index_m3\n2024-12-31T06:00+01:00,10213\n2025-02-26T06:00+01:00,11018\n"
    )

    bill = "bill site.toml --point home --from 2024-12-31 --until 2025-02-26 --readings home.csv"
    result = gasgate(*bill.split(), "--json", cwd=tmp_path)

    assert "nothing wrong found" in run("check", tmp_path / "tariffs")
    assert f"psg, dates unknown\n  {tmp_path}/tariffs/psg.toml" in run(
        "list", "--site", tmp_path / "site.toml"
    )
    assert json.loads(result.stdout)["gross_pln"] == "3479.29", result.stderr
