import asyncio
import json
import os
import shlex
import termios
from functools import partial

import pytest
from click.testing import CliRunner

from gateway.cli.commands import probe, scan
from gateway.errors import Failure, InputError
from simulators.gazmodem import GazModemCorrector
from simulators.lis200 import Elster
from simulators.mbus import MbusMeter
from simulators.modbus import ModbusResponder
from simulators.modbus_devices import Corrector, Recorder
from simulators.port import serve, serve_modbus
from tests.drivers.modbus.rig import bank, meter


def run(module, *arguments):
    return asyncio.to_thread(CliRunner().invoke, module.command, list(map(str, arguments)))


async def found_on(port, *options):
    result = await run(scan, port.settings.place, "--json", *options)
    return json.loads(result.stdout)["devices"]


class AtOneSpeed:
    """Hears only when the pseudo-terminal is set to its speed."""

    def __init__(self, device, path, speed):
        self.device, self.path, self.speed = device, path, speed

    def feed(self, data):
        terminal = os.open(self.path, os.O_RDONLY | os.O_NOCTTY)
        speed = termios.tcgetattr(terminal)[5]
        os.close(terminal)
        return self.device.feed(data) if speed == self.speed else b""


async def test_the_speed_and_each_address_are_found_with_a_profile_and_nothing_is_written(tmp_path):
    units = {2: Corrector(meter()), 3: Recorder(meter()), 4: bank({0: "0001"})}
    device = AtOneSpeed(ModbusResponder(units), tmp_path / "port", termios.B19200)
    async with serve(lambda: device, path=device.path) as port:
        found = await found_on(port, "--addresses", "2-5", "--timeout", "400ms")
    assert [(each["address"], each["profiles"], each["bus"]["baud"]) for each in found] == [
        (2, ["gasgate-corrector"], 19200),
        (3, ["gasgate-recorder"], 19200),
        (4, [], 19200),
    ]
    assert {request[0] for unit in units.values() for request in unit.requests} <= {3, 4}


@pytest.mark.parametrize("framing", ["tcp", "rtu", "ascii"])
async def test_the_framing_behind_a_tcp_port_is_found(framing):
    async with serve_modbus({1: Corrector(meter())}, tcp=True, framing=framing) as port:
        (found,) = await found_on(port, "--addresses", 1, "--timeout", "400ms")
    assert (found["bus"]["framing"], found["profiles"]) == (framing, ["gasgate-corrector"])


@pytest.mark.parametrize(
    ("protocol", "connect", "address", "profile"),
    [
        ("mbus", partial(MbusMeter, meter(), address=9), 9, "mbus-gas"),
        ("gazmodem", partial(GazModemCorrector, meter(), address=300), 300, "gazmodem"),
        ("lis200", Elster(meter()).connect, 0, "elster-ek2x0"),
    ],
)
async def test_a_device_of_another_protocol_is_found(protocol, connect, address, profile):
    async with serve(connect) as port:
        (found,) = await found_on(port, "--protocol", protocol, "--timeout", "5s")
    assert (found["address"], found["profiles"]) == (address, [profile])


async def test_the_suggested_probe_reads_the_meter():
    async with serve_modbus({5: Corrector(meter())}) as port:
        result = await run(scan, port.settings.place, "--addresses", 5, "--timeout", "5s")
        _, _, *arguments = shlex.split(result.output.splitlines()[-1])
        assert "40846.830" in (await run(probe, *arguments)).output
    assert 'profile = "gasgate-corrector"\naddress = 5\n' in result.output


async def test_a_silent_line_says_what_to_check():
    async with serve_modbus({}) as port:
        options = "--protocol", "modbus", "--addresses", 1, "--timeout", "1ms", "--baud", 115200
        error = (await run(scan, port.settings.place, *options)).exception
    assert isinstance(error, Failure)
    assert all(word in str(error) for word in ("no answer", "power", "wires", "--thorough"))


@pytest.mark.parametrize("addresses", ["0", "9-2", "1-300", "a", ""])
async def test_addresses_that_cannot_be_are_refused(tmp_path, addresses):
    result = await run(scan, tmp_path / "port", "--addresses", addresses)
    assert isinstance(result.exception, InputError)
