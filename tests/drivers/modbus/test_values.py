from datetime import UTC, datetime
from decimal import Decimal

import pytest

from drivers.errors import BadFrame, Refused
from simulators.modbus import registers
from simulators.modbus_devices import Corrector, Recorder
from tests.drivers.modbus.rig import NOW, SHORT, bank, connected, meter, on_bus, profile, read

INDEX = '[values]\nindex_m3 = { register = 0, type = "uint16" }\n'


async def value_of(keys, data, name="other", top="", **options):
    text = f"{top}\n{INDEX}{name} = {{ register = 10, {keys} }}"
    reading = await read(bank({0: "0001", 10: data}), text, **options)
    return reading.values.get(name, reading.refused.get(name))


@pytest.mark.parametrize(
    "line",
    [
        {},
        {"framing": "ascii"},
        {"tcp": True},
        {"tcp": True, "framing": "rtu"},
        {"tcp": True, "framing": "ascii"},
    ],
    ids=str,
)
async def test_a_corrector_is_read_over_every_framing(line):
    reading = await read(Corrector(meter()), **line)
    assert reading.values["index_m3"] == Decimal("40846.83")
    assert reading.values["pressure_kpa"] == Decimal("310.4")
    assert (reading.values["clock"], reading.values["serial"]) == (NOW, "1234567")
    assert (reading.resolution_m3, reading.refused) == (Decimal("0.001"), {})


@pytest.mark.parametrize(
    ("type", "data", "expected"),
    [
        ("uint16", "AE41", "44609"),
        ("int16", "AE41", "-20927"),
        ("uint32", "AE41 5652", "2923517522"),
        ("int32", "AE41 5652", "-1371449774"),
        ("float32", "4365 028F", "229.01"),
        ("uint64", "0020 0000 0000 0001", "9007199254740993"),
        ("int64", "FFFF FFFF FFFF FFFE", "-2"),
        ("float64", "4009 21FB 5444 2D18", "3.14159265358979"),
        ("bcd16", "1234", "1234"),
        ("bcd32", "0404 8283", "4048283"),
        ("bcd48", "0012 3456 7890", "1234567890"),
        ("bcd64", "1234 5678 9012 3456", "1234567890123456"),
    ],
)
@pytest.mark.parametrize("word_order", ["big", "little"])
@pytest.mark.parametrize("byte_order", ["big", "little"])
async def test_every_type_is_read_in_every_order(type, data, expected, word_order, byte_order):
    words = [word if byte_order == "big" else word[2:] + word[:2] for word in data.split()]
    sent = "".join(words if word_order == "big" else reversed(words))
    keys = f'type = "{type}", word_order = "{word_order}", byte_order = "{byte_order}"'
    assert await value_of(keys, sent) == Decimal(expected)


async def test_scale_and_offset_are_exact():
    keys = 'type = "uint16", scale = 0.01, offset = -273.15'
    assert str(await value_of(keys, "6D29")) == "6.30"


async def test_text_and_serial_numbers_are_text():
    assert await value_of('type = "text", length = 5', "454B 3238 3000") == "EK280"
    assert await value_of('type = "bcd32"', "0441 2345", name="serial") == "4412345"


async def test_digits_that_are_not_bcd_are_refused():
    assert await value_of('type = "bcd16"', "12A4") == "12A4 is not BCD"


@pytest.mark.parametrize(
    ("upper", "lower", "data", "expected", "step"),
    [
        ('"uint32"', '"uint16", scale = 0.0001', "0000 BC66 047E", "48230.1150", "0.0001"),
        ('"uint32", scale = 10000', '"float32"', "0000 0004 4600 9880", "48230.125", 2**-10),
        ('"uint32", scale = 1000000', '"uint32"', "0000 0002 0000 BC66", "2048230", "1"),
        ('"uint32", scale = 65536', '"uint16"', "0000 0001 FFFF", "131071", "1"),
    ],
    ids=["whole and fraction", "MacBAT IV", "Tancy", "lower part all ones"],
)
async def test_a_split_counter_is_joined(upper, lower, data, expected, step):
    plus = f"{{ register = 2, type = {lower} }}"
    text = f"[values]\nindex_m3 = {{ register = 0, type = {upper}, plus = {plus} }}"
    reading = await read(bank({0: data}), text)
    assert reading.values == {"index_m3": Decimal(expected)}
    assert reading.resolution_m3 == Decimal(step)


@pytest.mark.parametrize(
    ("data", "index", "step"), [("4980 0001", "1048576.125", "0.125"), ("4B00 0001", 8388609, 1)]
)
async def test_a_large_float_counter_tells_how_coarse_it_is(data, index, step):
    reading = await read(bank({0: data}), INDEX.replace("uint16", "float32"))
    assert (reading.values["index_m3"], reading.resolution_m3) == (Decimal(index), Decimal(step))


async def test_enron_registers_hold_four_bytes():
    unit = bank({5001: "0000BC66", 7001: "4365028F 42880000"}, width=4)
    text = """enron = true
        [values]
        index_m3 = { register = 5001, type = "int32" }
        a = { register = 7001, type = "float32" }
        b = { register = 7002, type = "float32" }"""
    assert (await read(unit, text)).values == {"index_m3": 48230, "a": Decimal("229.01"), "b": 68}
    assert set(unit.requests) == {(3, 5001, 1), (3, 7001, 2)}


async def test_an_enron_device_read_as_a_plain_one_says_so():
    unit = bank({7001: "4365028F 42880000"}, width=4)
    text = '[values]\nindex_m3 = { register = 7001, type = "float32" }'
    with pytest.raises(BadFrame, match=r"8 bytes where 4 are expected.*`enron`"):
        await read(unit, text, timeout=5 * SHORT)


@pytest.mark.parametrize(
    ("type", "data"),
    [
        ("bcd-clock", "2026 0714 0915 3000"),
        ("word-clock", "001A 0007 000E 0009 000F 001E"),
        ("word-clock", "07EA 0007 000E 0009 000F 001E"),
        ("enron-clock", "478B 8100 47B2 C500"),
        ("unix-clock", "6A55 FE32"),
    ],
)
@pytest.mark.parametrize(("zone", "hour"), [("UTC", 9), ("+01:00", 8), ("Europe/Warsaw", 7)])
async def test_a_clock_is_read_in_its_zone(type, data, zone, hour):
    clock = await value_of(f'type = "{type}"', data, "clock", f'timezone = "{zone}"')
    assert clock == datetime(2026, 7, 14, hour, 15, 30, tzinfo=UTC)


@pytest.mark.parametrize("hour", [0, 1])
async def test_autumn_repeats_0230_and_the_clock_is_right_both_times(hour):
    now, top = datetime(2026, 10, 25, hour, 30, tzinfo=UTC), 'timezone = "Europe/Warsaw"'
    assert await value_of('type = "bcd-clock"', "2026102502300000", "clock", top, now=now) == now


async def test_status_bits_are_named_alarms():
    unit = bank({0: "0001 0104"})
    unit.input = registers(5, b"\x80\x00")
    unit.discrete, unit.coils = {3: True}, {3: False}
    alarms = """[alarms]
        low-battery = { register = 1, bit = 2 }
        tamper = { register = 1, bit = 3 }
        case-open = { register = 1, bit = 8 }
        sensor = { table = "input", register = 5, bit = 15 }
        door = { table = "discrete", register = 3 }
        relay = { table = "coil", register = 3 }"""
    reading = await read(unit, INDEX + alarms)
    assert reading.alarms == {"low-battery", "case-open", "sensor", "door"}


async def test_a_recorders_pulses_take_the_meters_own_weight():
    unit = Recorder(meter(), pulse_m3=Decimal("0.1"))
    async with connected(unit, overrides={"pulse_m3": Decimal("0.1")}) as (device, _):
        reading = await device.read()
    assert (reading.values["index_m3"], reading.resolution_m3) == (
        Decimal("40846.8"),
        Decimal("0.1"),
    )
    assert device.modulus_m3 == 10**8


@pytest.mark.parametrize(
    ("top", "requests"),
    [
        ("", [(3, 0, 3), (3, 5, 1)]),
        ("max_gap = 2", [(3, 0, 6)]),
        ("max_registers = 2", [(3, 0, 1), (3, 1, 2), (3, 5, 1)]),
    ],
)
async def test_neighbouring_registers_are_read_together(top, requests):
    unit = bank({0: "0001 0000 0002 0000 0000 0003"})
    more = 'a = { register = 1, type = "uint32" }\nb = { register = 5, type = "uint16" }'
    async with connected(unit, f"{top}\n{INDEX}{more}") as (device, _):
        await device.read()
        unit.requests.clear()
        assert (await device.read()).values == {"index_m3": 1, "a": 2, "b": 3}
    assert list(unit.requests) == requests


async def test_a_register_that_is_not_there_costs_only_its_own_value():
    assert "no such register" in await value_of('type = "uint32"', "0000")
    with pytest.raises(Refused, match="numbered as on the wire"):
        await read(bank({1: "0001"}), INDEX)


@pytest.mark.parametrize("kind", [Corrector, Recorder])
async def test_polls_and_archives_write_nothing(kind):
    unit = kind(meter())
    async with connected(unit) as (device, _):
        await device.read()
        assert [step async for step in device.archive(unit.meter.start)]
    assert {function for function, _, _ in unit.requests} <= {3, 4}


async def test_the_coil_that_clears_an_enron_log_and_a_broadcast_are_never_written():
    unit = bank({})
    unit.coils = {32: False}
    async with on_bus({0: unit, 1: unit}) as (bus, _):
        bus.device(profile(f"enron = true\n{INDEX}"), 1)
        with pytest.raises(Refused, match="clears the event log"):
            await bus.write_coil(1, 32, True)
        with pytest.raises(Refused, match="every device"):
            await bus.write_coil(0, 1, True)
    assert not unit.requests
