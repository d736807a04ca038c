import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.device import DeviceError
from drivers.lis200 import answers, framing, rows
from drivers.lis200.framing import Block, Identification

PROMPT = bytes.fromhex("01 50 30 02 28 31 32 33 34 35 36 37 29 03 50")
CLOCK_ANSWER = b"\x021:400.2(2018-11-01,10:56:06)\x03\x03"  # Captured from an EK270.
SOURCES = "(1:1F8)(3:A20)(0001:0400)(0002:0300)(0002:0302)(0002:0100)(3:A21)()"


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (framing.sign_on(""), "2F 3F 21 0D 0A"),
        (framing.select_programming_mode(19200), "06 30 36 31 0D 0A"),
        (framing.command("R1", "4:170.0(1)"), "01 52 31 02 34 3A 31 37 30 2E 30 28 31 29 03 74"),
        (framing.command("W1", "4:171.0(0)"), "01 57 31 02 34 3A 31 37 31 2E 30 28 30 29 03 71"),
        (framing.command("R1", "2:300.0(1)"), "01 52 31 02 32 3A 33 30 30 2E 30 28 31 29 03 77"),
        (framing.command("R1", "3:V.2(;;;)"), "01 52 31 02 33 3A 56 2E 32 28 3B 3B 3B 29 03 1B"),
        (framing.command("B0"), "01 42 30 03 71"),
    ],
)
def test_requests_are_the_bytes_that_working_drivers_send(frame, expected):
    assert frame == bytes.fromhex(expected)


@pytest.mark.parametrize(
    ("frame", "block"),
    [(PROMPT, Block("(1234567)", "P0")), (CLOCK_ANSWER, Block("1:400.2(2018-11-01,10:56:06)"))],
)
def test_a_block_is_found_with_its_last_byte_and_no_sooner(frame, block):
    assert not any(framing.find_blocks(frame[:size]) for size in range(len(frame)))
    assert framing.find_blocks(frame) == [block]


def test_an_identification_is_found_with_its_last_byte_behind_the_echo():
    frame = b"\x00/?!\r\n/Els6EK270\r\n"
    assert not any(framing.find_identification(frame[:size]) for size in range(len(frame)))
    assert framing.find_identification(frame) == Identification("Els", "EK270", 19200)


@given(st.binary() | st.sampled_from([b"\x02", b"\x02\x03", b"\x01R", b"/Abc1"]), st.binary())
def test_noise_hides_no_message(before, after):
    assert Block("1:400.2(2018-11-01,10:56:06)") in framing.find_blocks(
        before + CLOCK_ANSWER + after
    )
    assert framing.find_identification(before + b"/Els6EK270\r\n" + after).model == "EK270"


def test_no_single_flipped_bit_leaves_a_block_intact():
    for position in range(len(CLOCK_ANSWER)):
        for bit in range(8):
            damaged = bytearray(CLOCK_ANSWER)
            damaged[position] ^= 1 << bit
            assert not any(block.intact for block in framing.find_blocks(bytes(damaged)))


@given(st.binary() | st.text("()#:;.,*-0123x_ \r\n").map(str.encode))
def test_arbitrary_text_gives_a_named_error_and_never_a_row(data):
    columns = rows.find_columns(SOURCES, "()()()(m3)(m3)", "2:302")
    with pytest.raises(DeviceError):
        rows.find_columns(data.decode("latin-1"), "()", "2:302")
    try:
        assert rows.parse_row(data.decode("latin-1"), columns) is None
    except DeviceError as error:
        assert "check" in str(error)


@pytest.mark.parametrize("spelling", ["2:302", "2:302.0", "7-2:302.2", "0002:0302", "02:0302_0"])
def test_an_address_is_known_however_it_is_spelt(spelling):
    assert answers.plain_address(spelling) == "2:302"
