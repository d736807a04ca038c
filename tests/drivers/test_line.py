import os
import random
from contextlib import closing
from datetime import timedelta

import pytest
from msgspec.structs import replace

from drivers.bus import Bus
from drivers.errors import BadFrame, NoAnswer, PortError
from drivers.line import Line, LineSettings
from drivers.profile import load_shipped
from simulators.port import serve

NOBODY = 65534
SHORT = timedelta(milliseconds=100)


class Answering:
    def __init__(self, reply):
        self.feed = lambda data: reply


async def failure_of(**settings):
    with closing(Line(LineSettings(**settings))) as line, pytest.raises(PortError) as caught:
        await line.open()
    return str(caught.value)


async def test_a_missing_port_says_what_to_check(tmp_path):
    assert "/dev/serial/by-id" in await failure_of(serial=str(tmp_path / "ttyUSB0"))


async def test_permission_denied_says_what_to_check(tmp_path):
    path = tmp_path / "port"
    await failure_of(serial=str(path))  # Imports pyserial while that is surely allowed.
    path.touch(mode=0)
    user = os.geteuid()
    os.seteuid(user or NOBODY)  # Root may open anything.
    try:
        message = await failure_of(serial=str(path))
    finally:
        os.seteuid(user)
    assert "permission denied. Add this user" in message


async def test_port_busy_says_what_to_check():
    async with serve(lambda: Answering(b"")) as port:
        with closing(Line(port.settings)) as holder:
            await holder.open()
            assert "port busy. Another program" in await failure_of(serial=port.settings.serial)


async def test_a_file_that_is_no_port_says_so_and_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("kept")
    assert "not a serial port" in await failure_of(serial=str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "kept"


async def test_a_connection_that_stays_silent_is_made_anew():
    connections = []

    def connect():
        connections.append(Answering(b"back" if connections else b""))
        return connections[-1]

    async with serve(connect, tcp=True, timeout=SHORT) as port:
        with closing(Line(port.settings)) as line:
            for _ in range(2):
                with pytest.raises(NoAnswer):
                    await line.exchange(b"?", bytes)
            assert await line.exchange(b"?", bytes, timeout=10) == b"back"


@pytest.mark.parametrize("id", ["gasgate-corrector", "elster-ek2x0", "mbus-gas", "gazmodem"])
@pytest.mark.parametrize("size", [40, 20_000], ids=["some", "a flood"])
async def test_arbitrary_bytes_on_the_line_give_a_named_error_and_no_reading(id, size):
    profile = load_shipped(id)
    quick = {"least_timeout": timedelta(0)} if hasattr(profile, "least_timeout") else {}
    babble = Answering(random.Random(size).randbytes(size))
    async with serve(lambda: babble, tcp=True, timeout=SHORT) as port:
        bus = Bus(replace(port.settings, baud=1_000_000))
        with pytest.raises((BadFrame, NoAnswer)):
            await bus.device(profile, 1, **quick).read()
        await bus.close()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either serial"),
        ({"serial": "/dev/a", "tcp": "127.0.0.1"}, "either serial"),
        ({"tcp": "127.0.0.1:70000"}, "HOST:PORT"),
        ({"tcp": "tcp://127.0.0.1:502"}, "HOST:PORT"),
        ({"serial": "/dev/a", "framing": "tcp"}, '"rtu" or "ascii"'),
        ({"serial": "/dev/a", "baud": 0}, "such as 9600"),
        ({"serial": "/dev/a", "timeout": timedelta(0)}, "above zero"),
    ],
)
def test_settings_that_cannot_be_right_say_what_is_expected(settings, message):
    with pytest.raises(ValueError, match=message):
        LineSettings(**settings)
