from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import NotAValue
from drivers.modbus import decoding, framing, raw
from drivers.modbus.rows import RowDecoder
from drivers.profile import load_shipped

# The example of function 03 that accompanies the specification: registers 107 to 109 of unit 17.
READ = framing.read_registers("holding", 107, 3)
PDU = bytes.fromhex("03 06 AE41 5652 4340")
REQUESTS = {
    "rtu": bytes.fromhex("11 03 006B 0003 7687"),
    "ascii": b":1103006B00037E\r\n",
    "tcp": bytes.fromhex("0001 0000 0006 11 03 006B 0003"),
}
REPLIES = {
    "rtu": b"\x11" + PDU + bytes.fromhex("49AD"),
    "ascii": b":110306AE4156524340CC\r\n",
    "tcp": bytes.fromhex("0001 0000 0009 11") + PDU,
}
each_framing = pytest.mark.parametrize("kind", REPLIES)
# Random bytes seldom look like the start of a frame, so noise is also made of pieces of frames.
pieces = st.sampled_from(
    [reply[a:b] for reply in REPLIES.values() for a, b in ((0, 1), (0, 3), (0, 7), (-2, None))]
)
noise = st.lists(pieces | st.binary(max_size=8), max_size=8).map(b"".join)


def find(kind, data, request=READ, address=17):
    return framing.find_reply(kind, address, 1, request, data)


@each_framing
def test_a_request_is_the_specifications_bytes(kind):
    assert framing.frame(kind, 17, 1, READ) == REQUESTS[kind]


def test_enron_requests_are_the_published_bytes():
    def sent(request):
        return framing.frame("rtu", 1, 0, request).hex(" ").upper()

    assert sent(framing.read_enron_record(701, 10, 8)) == "01 03 02 BD 00 0A 54 51"
    assert sent(framing.read_registers("holding", 7001, 17, 4)) == "01 03 1B 59 00 11 53 31"


@each_framing
def test_a_reply_is_found_with_its_last_byte_and_no_sooner(kind):
    reply = REPLIES[kind]
    assert [find(kind, reply[:size]) for size in range(len(reply))] == [None] * len(reply)
    assert find(kind, reply) == PDU


@each_framing
@given(before=noise, after=noise)
def test_noise_hides_no_reply(kind, before, after):
    assert find(kind, before + REPLIES[kind] + after) == PDU


@each_framing
@given(data=noise | st.binary(max_size=300))
def test_arbitrary_bytes_are_no_reply(kind, data):
    assert find(kind, data) is None


@pytest.mark.parametrize("kind", ["rtu", "ascii"])
def test_no_single_flipped_bit_gives_other_data(kind):
    reply = REPLIES[kind]
    for bit in range(8 * len(reply)):
        damaged = (int.from_bytes(reply) ^ 1 << bit).to_bytes(len(reply))
        assert find(kind, damaged) in (None, PDU)  # ASCII's hex digits may change their case.


@each_framing
def test_a_reply_to_another_question_is_passed_over(kind):
    assert find(kind, REPLIES[kind], address=18) is None
    assert find(kind, REPLIES[kind], framing.read_registers("holding", 107, 2)) is None
    assert find(kind, REPLIES[kind], framing.read_registers("input", 107, 3)) is None


def test_a_tcp_reply_to_an_earlier_transaction_is_passed_over():
    assert framing.find_reply("tcp", 17, 2, READ, REPLIES["tcp"]) is None


@given(data=st.binary(min_size=16, max_size=16))
def test_arbitrary_registers_give_a_finite_value_or_a_named_error(data):
    for type, size in [("unix", 4), ("bcd", 8), ("enron", 8), ("word", 12)]:
        with suppress(NotAValue):
            assert 1970 <= decoding.wall_time(f"{type}-clock", data[:size]).year < 2200
    for id in ("gasgate-corrector", "gasgate-recorder"):
        profile = load_shipped(id)
        with suppress(NotAValue):
            row = RowDecoder(profile, profile.archive).decode(data[: profile.archive.record_bytes])
            assert row is None or row.index_m3.is_finite()
    assert len(raw.decodings(data[:8], 0, 2)) == 4 + 3 * 4 + 4 * 3
