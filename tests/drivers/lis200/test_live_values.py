import asyncio
import os
import termios
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from drivers.bus import Bus
from drivers.errors import NoAnswer, Refused
from drivers.line import LineSettings
from drivers.profile import load_shipped
from tests.drivers.lis200.rig import NOW, SHORT, connected, elster

ONLY_INDEX = {"values": {"index_m3": "2:302"}, "alarms": {}}


@dataclass
class Tap:
    """Stands between the line and a device, and notes what `look` sees as each piece arrives."""

    device: object
    look: object
    heard: list

    def feed(self, data):
        self.heard.append((data, self.look()))
        return self.device.feed(data)


@pytest.mark.parametrize("tcp", [True, False])
async def test_a_corrector_is_read_in_one_session(tcp):
    unit = elster()
    shown = unit.meter.shown()
    async with connected(unit, port={"tcp": tcp}) as (device, _):
        reading = await device.read()
    assert reading.values == {
        "index_m3": unit.meter.index_at(NOW),
        "measured_m3": shown.measured_m3,
        "flow_m3_per_h": shown.flow_m3_per_h,
        "pressure_kpa": Decimal("310.4"),
        "temperature_c": Decimal("6.3"),
        "conversion": shown.conversion,
        "compressibility": Decimal("0.9951"),
        "battery_months": 54,
        "serial": "1234567",
        "clock": NOW,
    }
    assert (reading.alarms, reading.refused, unit.sessions) == (frozenset(), {}, 1)
    assert {command[:2] for command in unit.commands} <= {"R1", "B0"}


async def test_a_recorder_is_read_at_its_input_and_tells_of_its_battery():
    unit = elster(input=2)
    unit.meter.faults.inject("low-battery")
    async with connected(unit, input=2) as (device, _):
        reading = await device.read()
    assert reading.values["index_m3"] == unit.meter.index_at(NOW)
    assert reading.alarms == {"low-battery"}


@pytest.mark.parametrize("hour", [0, 1])
async def test_the_clock_is_right_in_both_of_autumns_0230s(hour):
    now = datetime(2026, 10, 25, hour, 30, tzinfo=UTC)
    async with connected(elster(now)) as (device, _):
        assert (await device.read()).values["clock"] == now


async def test_a_value_that_cannot_be_used_is_absent_and_the_others_count():
    unit = elster()
    unit.overrides = {"7:310": "(2.1*barg)", "2:404": "(#0002)", "6:310_1": "(279.45*K)"}
    unit.meter.faults.inject("all-ones")
    async with connected(unit) as (device, _):
        reading = await device.read()
    assert reading.refused.keys() == {"pressure_kpa", "battery_months", "index_m3"}
    assert not reading.refused.keys() & reading.values.keys()
    assert reading.values["temperature_c"] == Decimal("6.3")


async def test_dropped_zeros_do_not_make_the_counter_coarse():
    unit = elster()
    async with connected(unit) as (device, _):
        for text in ("(129.9975*m3)", "(130*m3)"):
            unit.overrides = {"2:302": text}
            assert (await device.read()).resolution_m3 == Decimal("0.0001")


async def test_a_closed_lock_is_opened_once_with_the_key():
    unit = elster(key="4711")
    async with connected(unit, key="4711") as (device, _):
        readings = [await device.read(), await device.read()]
    assert [reading.refused for reading in readings] == [{}, {}]
    assert [command for command in unit.commands if command[0] == "W"] == ["W1 4:171.0(4711)"]


@pytest.mark.parametrize(("key", "message", "writes"), [(None, "closed", 0), ("1", "wrong", 1)])
async def test_a_missing_or_wrong_key_says_so(key, message, writes):
    unit = elster(key="4711")
    async with connected(unit, key=key) as (device, _):
        with pytest.raises(Refused, match=f"{message}; set `key`"):
            await device.read()
    assert sum(command[0] == "W" for command in unit.commands) == writes


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"key": "1)(2"}, "customer key"),
        ({"address": "a!b"}, "letters and digits"),
        ({"input": 9}, "1 to 4"),
        ({"values": {"index_m3": "Vb"}}, "expected an address"),
        ({"archive": "hourly"}, "archive is a number"),
    ],
)
def test_a_setting_that_cannot_be_right_is_refused_before_anything_is_sent(setting, message):
    bus = Bus(LineSettings(tcp="127.0.0.1:1"))
    with pytest.raises(ValueError, match=message):
        bus.device(load_shipped("elster-ek2x0"), **{"address": 0} | setting)


async def test_only_the_device_that_is_addressed_answers():
    unit = elster(address="22")
    async with connected(unit, address=22) as (device, _):
        assert "index_m3" in (await device.read()).values
    async with connected(unit, address=23, port={"timeout": SHORT}) as (device, _):
        with pytest.raises(NoAnswer, match="address"):
            await device.read()


@pytest.mark.parametrize(
    ("baud", "speeds"),
    [(None, [termios.B300, termios.B19200] * 2), (9600, [termios.B9600] * 4)],
    ids=["changes", "fixed"],
)
async def test_each_session_opens_at_300_baud_and_speeds_up_unless_the_bus_names_a_speed(
    baud, speeds
):
    def speed():
        terminal = os.open(port.settings.serial, os.O_RDONLY | os.O_NOCTTY)
        try:
            return termios.tcgetattr(terminal)[5]
        finally:
            os.close(terminal)

    unit, heard = elster(), []
    tap = Tap(unit.connect(), speed, heard)
    line = {"tcp": False, "baud": baud}
    async with connected(unit, connect=lambda: tap, port=line, **ONLY_INDEX) as (device, port):
        await device.read()
        await device.read()
    assert [seen for data, seen in heard if b"/?" in data or b"R1" in data] == speeds


async def test_a_battery_device_is_woken_and_given_its_pauses():
    unit, heard = elster(battery=True), []
    tap = Tap(unit.connect(), asyncio.get_running_loop().time, heard)
    slow = {"battery": True, "pause": timedelta(milliseconds=200), **ONLY_INDEX}
    async with connected(unit, connect=lambda: tap, port={"tcp": False}, **slow) as (device, _):
        began = asyncio.get_running_loop().time()
        assert "index_m3" in (await device.read()).values
    zeros = b"".join(data for data, _ in heard if not any(data))
    turns = [at for data, at in heard if any(data)]
    assert 2.1 <= len(zeros) * 10 / 300 <= 2.3
    assert turns[0] - began >= 2.1 + 1.5
    assert all(later - earlier >= 0.2 for earlier, later in pairwise(turns))


async def test_a_sleeping_device_that_is_not_woken_gives_the_cure():
    async with connected(elster(battery=True), port={"timeout": SHORT}) as (device, _):
        with pytest.raises(NoAnswer, match="battery = true"):
            await device.read()


@pytest.mark.parametrize("fault", ["echo", "noise"])
async def test_echo_and_noise_change_nothing(fault):
    unit = elster(key="4711")
    async with connected(unit, key="4711") as (device, port):
        port.faults.inject(fault)
        spoilt = await device.read()
        port.faults.clear()
        assert spoilt == await device.read()


@pytest.mark.parametrize(
    ("fault", "seconds"), [("bad-check", None), ("late-reply", 0.4), ("late-reply", 0.65)]
)
async def test_a_damaged_or_late_answer_is_asked_for_again_and_shifts_nothing(fault, seconds):
    def spoil_the_pressure():
        if len(heard) == 4:
            port.faults.inject(fault, times=1, amount=seconds)

    unit, heard = elster(), []
    tap = Tap(unit.connect(), spoil_the_pressure, heard)
    async with connected(unit, connect=lambda: tap, port={"timeout": SHORT}) as (device, port):
        spoilt = await device.read()
        assert b"7:310" in heard[4][0]
        assert heard[5][0] == (b"\x15" if fault == "bad-check" else heard[4][0])
        assert spoilt == await device.read()
