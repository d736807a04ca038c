"""Debian's mbpoll, as an independent client, reads the simulated Modbus devices."""

import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.modbus import ModbusResponder
from simulators.modbus_devices import Corrector, Recorder
from simulators.port import serve_modbus
from tests.conftest import need_program
from tests.drivers.modbus.rig import NOW, bank, meter
from tests.drivers.modbus.test_framing import REPLIES, REQUESTS


async def mbpoll(unit, tcp, options):
    program = need_program("mbpoll")
    async with serve_modbus({7: unit}, tcp=tcp) as port:
        host, _, number = port.settings.place.partition(":")
        line = ["-m", "tcp", "-p", number] if tcp else ["-m", "rtu", "-P", "none"]
        arguments = [*line, *f"-1 -0 -a 7 -o 10 {options}".split(), host]
        process = await asyncio.create_subprocess_exec(program, *arguments, stdout=-1, stderr=-2)
        output, _ = await process.communicate()
    return re.findall(r"^\[\d+\]:\s+(\S+)", output.decode(), re.M) or output.decode()


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        (Corrector, "-t 4:int -B -r 100 -c 2", ["0", "40846830"]),
        (Corrector, "-t 4:float -B -r 108 -c 4", ["12", "310.4", "6.3", "0.9951"]),
        (Corrector, "-t 4:hex -r 118 -c 4", ["0x2026", "0x0114", "0x0820", "0x0000"]),
        (Recorder, "-t 3:int -B -r 0 -c 2", ["4084683", f"{NOW.timestamp():.0f}"]),
        (Recorder, "-t 3:int -B -r 1002 -c 3", ["4048283", "1768273200", "4049483"]),
    ],
    ids=["index", "floats", "clock", "pulses", "ring"],
)
async def test_mbpoll_reads_the_simulator(tcp, kind, options, expected):
    assert await mbpoll(kind(meter()), tcp, options) == expected


async def test_mbpoll_is_refused_a_register_that_is_not_there():
    assert "Illegal data address" in await mbpoll(Corrector(meter()), False, "-r 5000")


@pytest.mark.parametrize("framing", REQUESTS)
def test_the_specifications_request_is_answered_whole_and_byte_by_byte(framing):
    responder = ModbusResponder({17: bank({107: "AE41 5652 4340"})}, framing)
    assert responder.feed(REQUESTS[framing]) == REPLIES[framing]
    assert b"".join(responder.feed(bytes([byte])) for byte in REQUESTS[framing]) == REPLIES[framing]


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@given(noise=st.binary(max_size=60))
def test_noise_hides_no_request(framing, noise):
    responder = ModbusResponder({17: bank({107: "AE41 5652 4340"})}, framing)
    assert responder.feed(noise + REQUESTS[framing]) == REPLIES[framing]
