"""Faults that users of other metering software met, as far as a driver can answer for them."""

import asyncio
import gc
import logging
import struct
from decimal import Decimal
from functools import partial

import pytest
from msgspec.structs import replace

from drivers.bus import Bus
from drivers.device import DeviceError
from drivers.errors import BadFrame, NoAnswer, PortError, Refused
from drivers.modbus.client import Client
from drivers.modbus.framing import read_registers
from drivers.profile import load_shipped
from simulators.modbus import RegisterBank, registers
from simulators.modbus_devices import Corrector, Recorder
from tests.drivers.modbus.rig import SHORT, answered, bank, connected, meter, on_bus, read

INDEX_M3 = Decimal("40846.83")
LINES = [{}, {"framing": "ascii"}, {"tcp": True}, {"tcp": True, "framing": "rtu"}]
each_line = pytest.mark.parametrize("line", LINES, ids=str)


def counter(register=0, type="uint32"):
    return f'[values]\nindex_m3 = {{ register = {register}, type = "{type}" }}'


@each_line
@pytest.mark.parametrize("timeouts", [1.2, 2.5], ids=["while draining", "after draining"])
async def test_a_reply_after_its_timeout_is_never_taken_as_the_next_answer(line, timeouts):
    async def value_at(register):
        return int.from_bytes(await client.ask(read_registers("holding", register, 1)))

    unit = bank({number: f"{number:04X}" for number in (100, 200, 300, 400)})
    async with on_bus({1: unit}, timeout=SHORT, **line) as (bus, port):
        client = Client(bus.line, 1)
        port.faults.inject("late-reply", times=1, amount=timeouts * SHORT.total_seconds())
        with pytest.raises(NoAnswer):
            await value_at(100)
        assert [await answered(partial(value_at, n)) for n in (200, 300, 400)] == [200, 300, 400]


async def test_a_late_reply_shifts_no_value_into_the_next_poll():
    class SlowOnce(RegisterBank):
        def answer(self, *request):
            if len(self.requests) == 1:
                port.faults.inject("late-reply", times=1, amount=2.5 * SHORT.total_seconds())
            return super().answer(*request)

    unit = SlowOnce()
    unit.holding = bank({100: "0064", 200: "00C8", 300: "012C 0000 0000"}).holding
    more = '\na = { register = 100, type = "uint16" }\nb = { register = 200, type = "uint16" }'
    async with connected(unit, counter(300, "uint16") + more, timeout=SHORT) as (device, port):
        with pytest.raises(NoAnswer):
            await device.read()
        # One poll alone: a first reading is taken twice, which would hide a shift.
        values, _, _ = await answered(device._poll)
    assert values == {"a": 100, "b": 200, "index_m3": 300}


async def test_a_relay_modules_late_reply_is_not_taken_for_another_contact():
    relay = RegisterBank()
    relay.discrete = {0: True, 1: False}
    async with on_bus({1: relay}, timeout=SHORT) as (bus, port):
        port.faults.inject("late-reply", times=1, amount=2.5 * SHORT.total_seconds())
        with pytest.raises(NoAnswer):
            await bus.read_bit(1, "discrete", 0)
        assert await answered(lambda: bus.read_bit(1, "discrete", 1)) is False


@each_line
@pytest.mark.parametrize("fault", ["echo", "noise"])
async def test_the_adapters_echo_in_pieces_and_noise_are_removed(line, fault):
    async with connected(Corrector(meter()), **line) as (device, port):
        clean = await device.read()
        port.faults.inject(fault)
        assert await device.read() == clean


async def test_the_echo_of_a_write_is_not_taken_for_its_confirmation():
    unit = Corrector(meter())
    unit.add_valve(1)
    async with on_bus({1: unit}, timeout=SHORT) as (bus, port):
        port.faults.inject("echo")
        await answered(lambda: bus.write_coil(1, 1, False))
        assert unit.coils[1] is False
        unit.meter.faults.inject("silent")
        with pytest.raises(NoAnswer):
            await bus.write_coil(1, 1, True)


async def test_an_echo_is_passed_over_even_where_the_site_file_denies_it():
    async with on_bus({1: Corrector(meter())}) as (_, port):
        port.faults.inject("echo")
        bus = Bus(replace(port.settings, echo=False))
        reading = await bus.device(load_shipped("gasgate-corrector"), 1).read()
        await bus.close()
    assert reading.values["index_m3"] == INDEX_M3


async def test_a_damaged_reply_is_a_named_error_and_the_next_poll_is_sound():
    async with connected(Corrector(meter()), timeout=3 * SHORT) as (device, port):
        port.faults.inject("bad-check", times=1)
        with pytest.raises(BadFrame, match="baud and parity"):
            await device.read()
        assert (await answered(device.read)).values["index_m3"] == INDEX_M3


@pytest.mark.parametrize("tcp", [False, True])
async def test_an_unplugged_adapter_comes_back_through_its_stable_path(tcp):
    async with connected(Corrector(meter()), tcp=tcp, timeout=SHORT) as (device, port):
        await answered(device.read)
        port.faults.inject("unplug")
        with pytest.raises(DeviceError):
            await device.read()
        with pytest.raises(PortError, match="refused" if tcp else "plugged in"):
            await device.read()
        port.faults.clear()
        while not port.is_plugged:
            await asyncio.sleep(0.01)
        assert (await answered(device.read)).values["index_m3"] == INDEX_M3


async def test_a_dead_device_on_a_bus_spoils_no_other_devices_poll():
    units = {1: Corrector(meter()), 2: Corrector(meter(serial=2))}
    units[1].meter.faults.inject("silent")
    async with on_bus(units, timeout=SHORT) as (bus, _):
        dead, sound = (bus.device(load_shipped("gasgate-corrector"), n) for n in units)
        with pytest.raises(NoAnswer, match=r"power and address.*device 1"):
            await dead.read()
        assert (await answered(sound.read)).values["serial"] == "2"


@pytest.mark.parametrize("line", [{"tcp": True}, {}], ids=str)
async def test_a_converter_that_answers_exception_11_for_days_leaves_nothing_behind(line, caplog):
    async def objects_after(polls):
        for _ in range(polls):
            with pytest.raises(Refused, match="does not answer the converter"):
                await device.read()
        unit.requests.clear()
        gc.collect()
        return len(gc.get_objects())

    caplog.set_level(logging.INFO)
    unit = Corrector(meter())
    unit.meter.faults.inject("exception-11")
    async with connected(unit, **line) as (device, _):
        before = await objects_after(200)
        assert await objects_after(1000) - before < 500
        unit.meter.faults.clear()
        assert (await device.read()).values["index_m3"] == INDEX_M3
    assert not caplog.records


@pytest.mark.parametrize(
    ("kind", "fault", "missing"),
    [
        (Corrector, "all-ones", "index_m3"),
        (Recorder, "all-ones", "index_m3"),
        (Corrector, "nan", "pressure_kpa"),
    ],
)
async def test_all_ones_or_nan_is_missing_and_the_other_values_count(kind, fault, missing):
    unit = kind(meter())
    unit.meter.faults.inject(fault)
    reading = await read(unit)
    assert missing not in reading.values
    assert "while it starts" in reading.refused[missing]
    assert reading.values["serial"] == "1234567"


@pytest.mark.parametrize("type", ["int32", "uint32", "float32", "bcd32"])
async def test_an_index_of_all_ones_is_missing_whatever_its_type(type):
    reading = await read(bank({0: "FFFF FFFF"}), counter(type=type))
    assert (reading.values, list(reading.refused)) == ({}, ["index_m3"])


async def test_a_float_in_the_wrong_word_order_is_refused_as_implausible():
    unit = bank({0: "0000 4365"})  # 229, which reads as 2.4e-41.
    assert "word_order" in (await read(unit, counter(type="float32"))).refused["index_m3"]
    mended = await read(unit, counter(type="float32"), overrides={"word_order": "little"})
    assert mended.values == {"index_m3": 229}


async def test_a_corrector_set_to_the_other_word_order_gives_no_index():
    unit = Corrector(meter())
    unit.meter.faults.inject("word-order")
    assert "word_order" in (await read(unit)).refused["index_m3"]


async def test_small_steps_on_a_large_float_total_never_arrive_as_floats():
    reading = await read(bank({0: struct.pack(">f", 401.86).hex()}), counter(type="float32"))
    assert repr(reading.values["index_m3"]) == "Decimal('401.86')"


class Counting(RegisterBank):
    """Shows the given counts in turn, one to a request."""

    def __init__(self, *counts):
        super().__init__()
        self.counts = list(counts)

    def read_registers(self, function, address, quantity):
        self.holding = registers(0, self.counts.pop(0).to_bytes(4))
        return super().read_registers(function, address, quantity)


@pytest.mark.parametrize("torn", [0x2_FFFF, 0x1_0000], ids=["high word first", "low word first"])
async def test_a_counter_torn_between_two_registers_is_read_again(torn):
    unit = Counting(0x1_FFFE, 0x1_FFFE, torn, 0x2_0000, 0x2_0000)
    async with connected(unit, counter()) as (device, _):
        assert [(await device.read()).values["index_m3"] for _ in range(2)] == [0x1_FFFE, 0x2_0000]


async def test_a_torn_first_reading_is_no_baseline():
    assert (await read(Counting(0x2_FFFF, 0x2_0000, 0x2_0000), counter())).values == {
        "index_m3": 0x2_0000
    }


async def test_a_counter_that_never_holds_still_is_missing():
    reading = await read(Counting(0x9_0000, 0x1_0000, 0x5_0000), counter())
    assert reading.refused == {"index_m3": "three reads in a row disagree"}


@pytest.mark.parametrize("kind", [Corrector, Recorder])
async def test_the_simulators_torn_counter_never_reaches_a_reading(kind):
    unit = kind(meter())
    unit.meter.faults.inject("torn")
    async with connected(unit) as (device, _):
        assert {(await device.read()).values["index_m3"] for _ in range(20)} == {INDEX_M3}
