"""The shipped files against their texts, and the checks on anyone's file."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

import tariffs
from tariffs.library import shipped, shipped_ids, shipped_text
from tariffs.tariff_checks import findings
from tests.tariffs.points import ENERGA, ESV, GAZ, GEN, GEN_SALE, tariff


def text_of(shared, tariff_id):
    return (shared / "tariff-texts" / f"{tariff_id[:-5]}.txt").read_text(encoding="utf-8")


def decimals_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [figure for each in value for figure in decimals_in(each)]
    return [value] if isinstance(value, Decimal) else []


def polish(figure):
    return f"{figure:f}".replace(".", ",")


def test_five_tariffs_are_shipped():
    assert set(shipped_ids()) == {ENERGA, ESV, GAZ, GEN, GEN_SALE}


@pytest.mark.parametrize("tariff_id", shipped_ids())
def test_a_shipped_file_passes_its_checks_and_its_worked_example(tariff_id):
    assert shipped(tariff_id).id == tariff_id
    assert shipped(tariff_id).examples
    assert findings(shipped(tariff_id)) == []


@pytest.mark.parametrize("tariff_id", shipped_ids())
def test_each_groups_rates_stand_in_its_own_row_of_the_text(shared, tariff_id):
    text = text_of(shared, tariff_id)
    for name, group in shipped(tariff_id).groups.items():
        rates = [polish(rate) for rate in group.stated().values()]
        rows = [rates[:2], rates[2:]] if name == "GW-11g" else [rates]
        label = re.escape(name.replace("-PMG", " PMG"))
        for row in rows:
            pattern = label + r"(, GW-11g)?" + "".join(rf"[\s-]+{rate}" for rate in row) + r"\s"
            assert re.search(pattern, text), (name, row)


@pytest.mark.parametrize("tariff_id", shipped_ids())
def test_each_fee_and_limit_is_a_figure_of_the_text(shared, tariff_id):
    text = re.sub(r"(?<=\d) (?=\d{3},)", "", text_of(shared, tariff_id)) + text_of(
        shared, tariff_id
    )
    table = tomllib.loads(shipped_text(tariff_id), parse_float=Decimal)
    del table["examples"]
    in_words_or_pictures = {"0,25", "0,5", "0,1"}
    for figure in map(polish, decimals_in(table)):
        assert figure in text or figure in in_words_or_pictures


def test_the_code_names_no_operator():
    for path in Path(tariffs.__file__).parent.rglob("*.py"):
        assert not re.search(r"(?i)energa|gaz-system|g\.en\.|wis[lł]osan|\besv\b", path.read_text())


@pytest.mark.parametrize(
    ("old", "new", "key", "message"),
    [
        ("{ above = 110, up_to = 710 }", "{ above = 110, up_to = 800 }", "groups.W-4", "overlap"),
        ("{ above = 110, up_to = 710 }", "{ above = 110, up_to = 700 }", "groups", "gas E at 701"),
        ("{ above = 110, up_to = 710 }", "{ above = 110, below = 710 }", "groups", "gas E at 710"),
        ("{ above = 300 }", "{ above = 400 }", "groups", "301 m³ a year"),
        ("9.565", "0.09565", "groups.W-1.variable_gr_per_kwh", "Did you mean 9.565?"),
        ("0.5920", "59.20", "groups.W-4.fixed_gr_per_kwh_per_h", "100 times too large"),
        ("23.27", "2327", "groups.W-2.fixed_pln_per_month", "Did you mean 23.27?"),
        ("fixed_pln_per_month = 7.50\n", "", "groups.W-1", "give fixed_pln_per_month"),
        ('overrun = { clause = "4.2.7",', "overrun = {", "overrun", "give its clause"),
        ('clause = "9.5", ', "", "services.prepaid-meter", "give its clause"),
        ("6.787", "6.878", "examples[0]", "not 8881.12"),
        (
            "above = 65, up_to = 300",
            "above = 66, up_to = 300",
            "connection.bands[2]",
            "begin where",
        ),
    ],
)
def test_a_slip_in_a_file_is_found_at_its_key(old, new, key, message):
    (finding,) = findings(tariff(shipped_text(GEN).replace(old, new)))
    assert finding.key == key
    assert message in finding.message


@pytest.mark.parametrize("tariff_id", shipped_ids())
@pytest.mark.parametrize("scale", [-2, 2])
def test_any_shipped_rate_a_hundred_times_off_is_found(tariff_id, scale):
    for name, group in shipped(tariff_id).groups.items():
        for key, rate in group.stated().items():
            head, tail = shipped_text(tariff_id).split(f"[groups.{name}]")
            tail = tail.replace(f"\n{key} = {rate}", f"\n{key} = {rate.scaleb(scale):f}", 1)
            found = findings(tariff(f"{head}[groups.{name}]{tail}"))
            assert f"groups.{name}.{key}" in [finding.key for finding in found]
