import json
import shlex

import pytest
from click.testing import CliRunner

from gateway.cli.commands.quote import command
from tests.conftest import gasgate


@pytest.mark.parametrize(
    ("arguments", "net_pln"),
    [
        ("connection --tariff gen-operator-2025 --m3-per-h 40 --length-m 22", "4180.35"),
        (
            "illegal-use --tariff esv-wislosan-2025 --installed-kw 150 --reference-price 0,18",
            "148500.00",
        ),
        ("odorisation --tariff gaz-system-2017 --volume-m3 '924 339' --mg-per-m3 20", "2130.07"),
        (
            "service meter-check seal --tariff gen-operator-2025 --group W-3 --extra-seals 2",
            "328.89",
        ),
        ("service meter-check --tariff gaz-system-2017 --cost-pln meter-check 99.5", "99.50"),
        ("service-rebate late-answer --tariff esv-wislosan-2025 --days 3", "-98.19"),
    ],
)
def test_each_kind_of_charge_is_quoted_as_json_and_as_a_table(arguments, net_pln):
    as_json = CliRunner().invoke(command, [*shlex.split(arguments), "--json"]).output
    table = CliRunner().invoke(command, shlex.split(arguments)).output.splitlines()

    assert json.loads(as_json)["net_pln"] == net_pln
    assert ["Net", net_pln] in [row.split() for row in table]
    assert max(map(len, table)) <= 80


def test_the_day_chooses_the_vat():
    arguments = "illegal-use --tariff gen-operator-2025 --appliance cooker --reference-price 0.5"
    result = CliRunner().invoke(command, [*arguments.split(), "--at", "2022-06-01", "--json"])
    assert json.loads(result.output)["gross_pln"] == "3300.00"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("service seal --tariff gen-operator-2025", "give --group"),
        ("service seal --tariff gen-operator", "Did you mean 'gen-operator-2025'"),
        ("connection --tariff gen-operator-2025 --m3-per-h 40", "give --m3-per-h and --length-m"),
        ("connection --tariff gaz-system-2017 --cost-pln 1,500", "could be 1500 or 1.500"),
        ("illegal-use --tariff esv-wislosan-2025 --installed-kw 1 --reference-price 18", "zł/kWh"),
    ],
)
def test_bad_input_gets_its_cure_and_status_2(arguments, message):
    result = gasgate("quote", *arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
