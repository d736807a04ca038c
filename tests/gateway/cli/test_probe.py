import asyncio
import json
import tomllib

import pytest
from click.testing import CliRunner

from drivers.errors import NoAnswer
from gateway.cli.commands.probe import command
from gateway.errors import Failure, InputError
from simulators.mbus import MbusMeter
from simulators.modbus_devices import Corrector
from simulators.port import serve, serve_modbus
from tests.conftest import gasgate
from tests.drivers.modbus.rig import bank, meter
from tests.simulators.running import simulating

PATIENT = ("--timeout", "10s")


def probe(*arguments):
    return asyncio.to_thread(CliRunner().invoke, command, list(map(str, arguments)))


async def test_a_meter_and_its_last_hours_are_shown():
    async with serve_modbus({1: Corrector(meter())}) as port:
        options = "--profile", "gasgate-corrector", "--hours", 2
        lines = (await probe(port.settings.place, *options, *PATIENT)).output.splitlines()
    assert lines[0].split()[:2] == ["index_m3", "40846.830"]
    assert [line.split()[:2] for line in lines[-2:]] == [
        ["2026-01-14T07:00:00Z", "40830.830"],
        ["2026-01-14T08:00:00Z", "40842.830"],
    ]


async def test_a_float_in_the_wrong_word_order_is_shown_in_all_four(tmp_path):
    profile = tmp_path / "mine.toml"
    profile.write_text('protocol="modbus"\nvalues.index_m3 = { register = 8, type = "float32" }')
    async with serve_modbus({1: bank({8: "0000 4365"})}) as port:
        result = await probe(port.settings.place, "--profile", profile, *PATIENT)
    assert isinstance(result.exception, Failure)
    (row,) = (line.split() for line in result.output.splitlines() if "float32" in line)
    assert row == ["8", "float32", "2.4e-41", "229", "3.6e-41", "5.8e+22"]
    assert max(map(len, result.output.splitlines())) <= 80


async def test_raw_enron_registers_are_recognised():
    async with serve_modbus({3: bank({7001: "4365028F"}, width=4)}, tcp=True) as port:
        options = "--address", 3, "--register", 7001, "--count", 1, "--json"
        (read,) = json.loads((await probe(port.settings.place, *options)).output)["registers"]
    assert read["register_bytes"] == 4
    assert {each["type"]: each["values"]["ABCD"] for each in read["decodings"]}[
        "float32"
    ] == "229.01"


@pytest.mark.parametrize(
    ("profile", "tcp"),
    [("gasgate-corrector", False), ("gasgate-corrector", True), ("mbus-gas", False)],
)
async def test_recorded_frames_are_replayed_by_the_simulator(tmp_path, profile, tcp):
    file, options = tmp_path / "frames.toml", ["--profile", profile, "--json", *PATIENT]
    if profile == "mbus-gas":
        device = serve(lambda: MbusMeter(meter(), address=9))
    else:
        device = serve_modbus({1: Corrector(meter())}, tcp=tcp)
        options += ["--hours", 3]
    async with device as port:
        live = await probe(port.settings.place, *options, "--record", file)
    with simulating(tmp_path, "--replay", file) as announced:
        replayed = await probe(announced["port"], *options)
    assert json.loads(replayed.output) == json.loads(live.output)
    assert tomllib.loads(file.read_text())["samples"][0]["values"]["index_m3"] == "40846.830"


async def test_no_answer_says_what_to_check_and_is_recorded_too(tmp_path):
    async with serve_modbus({}) as port:
        options = "--register", 0, "--timeout", "50ms", "--record", tmp_path / "frames.toml"
        error = (await probe(port.settings.place, *options)).exception
    assert isinstance(error, NoAnswer)
    assert "power and address, the baud and parity (now 9600 8N1), and the wires" in str(error)
    assert 'answer = ""' in (tmp_path / "frames.toml").read_text()


def test_a_missing_port_is_a_failure_with_no_traceback(tmp_path):
    result = gasgate("probe", tmp_path / "ttyUSB0", "--register", 0)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "no such port" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --profile"),
        ("--profile plum-macbat5", "plum-macbat-5"),
        ("--profile plum-macbat-5 --hours 1", "describes an archive"),
        ("--profile plum-macbat-5 --key 1", "LIS-200"),
        ("--profile plum-macbat-5 --address 300", "1 to 247"),
        ("--profile gasgate-recorder --pulse-m3 much", "--pulse-m3"),
        ("--register 65535 --count 2", "past 65535"),
        ("--register 0 --word-order little", "go with --profile"),
        ("--register 0 --timeout soon", "timeout"),
        ("--register 0 --baud 1", "such as 9600"),
        (f"--register 0 --record {__file__}", "new file"),
    ],
)
async def test_a_mistake_is_named_before_the_port_is_opened(tmp_path, arguments, message):
    error = (await probe(tmp_path / "port", *arguments.split())).exception
    assert isinstance(error, InputError)
    assert message in str(error)
