import struct
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import BadFrame
from drivers.gazmodem import parameters
from drivers.gazmodem.framing import Frame, encode, find_frames
from drivers.gazmodem.parameters import Parameter

CAPTURED = {
    "68 05 00 01 00 64 00 09 05 74 16": Frame(1, 100, 0x09),
    "68 08 00 01 00 FF FF 40 64 2C 01 79 15 16": Frame(1, 0xFFFF, 0x40, parameters.span(300, 100)),
    "68 05 00 64 00 A5 00 7F 30 69 16": Frame(100, 165, 0x7F),
}


@pytest.mark.parametrize(("text", "frame"), CAPTURED.items())
def test_a_captured_frame_is_written_and_is_found_with_its_last_byte(text, frame):
    data = bytes.fromhex(text)
    assert encode(frame) == data
    assert not any(list(find_frames(data[:size])) for size in range(len(data)))
    assert list(find_frames(data)) == [frame]


@pytest.mark.parametrize("text", CAPTURED)
@given(before=st.binary() | st.just(b"\x68\xff\x7f") | st.just(b"\x68\x08\x00"), after=st.binary())
def test_noise_is_no_frame_and_hides_none(text, before, after):
    assert list(find_frames(before + after)) == []
    assert list(find_frames(before + bytes.fromhex(text) + after)) == [CAPTURED[text]]


@pytest.mark.parametrize("text", CAPTURED)
def test_no_single_flipped_bit_leaves_a_frame(text):
    data = bytes.fromhex(text)
    for bit in range(8 * len(data)):
        assert not list(find_frames((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))))


@given(st.binary(max_size=60))
def test_an_arbitrary_payload_gives_a_named_error_unless_it_fills_the_layout(rest):
    asked = [Parameter(7, "Site", "", 0, 12), Parameter(8, "Vb", "m3", 0, 9)]
    try:
        site, volume = parameters.split_values(b"\x02\x07\x00" + rest, asked)
        assert (len(volume), len(site) + 10) == (8, len(rest))
    except BadFrame as error:
        assert "experimental" in str(error)
    try:
        assert len(parameters.parse_table(rest)) == rest[0]
    except BadFrame as error:
        assert "experimental" in str(error)


@pytest.mark.parametrize(
    ("name", "unit", "exponent", "type", "data", "value", "step"),
    [
        ("index_m3", "m3", -2, 6, struct.pack("<I", 4048283), "40482.83", "0.01"),
        ("index_m3", "m³", 1, 14, struct.pack("<Q", 5), "50", "10"),
        ("index_m3", "m3", 0, 7, struct.pack("<f", 9_000_001), "9000001", "1"),
        ("pressure_kpa", "MPa", -3, 5, struct.pack("<H", 310), "310", "1"),
        ("temperature_c", "°C", 0, 1, struct.pack("<b", -5), "-5", "1"),
    ],
)
def test_a_value_is_scaled_to_the_unit_of_its_name(name, unit, exponent, type, data, value, step):
    parameter = Parameter(0, "x", unit, exponent, type)
    assert parameters.decode(name, parameter, data) == (Decimal(value), Decimal(step))
