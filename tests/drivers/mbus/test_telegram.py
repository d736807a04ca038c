import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.device import DeviceError
from drivers.mbus import framing, telegram
from drivers.mbus.profile import MbusProfile

NOW = datetime(2026, 1, 14, tzinfo=UTC)
# Each volume, its step and the meter's number are as libmbus decodes them.
REAL = {
    "oms_frame1": ("28504.27", "0.01", "12345678"),
    "LGB_G350": ("10834.092", "0.001", "12082058"),
    "itron_cyble_m-bus_v1.4_gas": ("0.26", "0.01", "10020387"),
    "REL-Relay-Padpuls2": ("28760.81", "0.01", "11216301"),
}


def long_frame(body):
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def frame(records, medium="03", status="00", signature="0000"):
    head = f"08 01 72 78563412 9315 33 {medium} 2A {status} {signature}"
    return long_frame(bytes.fromhex(head + records))


def read(data, **options):
    return telegram.reading([telegram.parse(data)], MbusProfile(**options), NOW)


def real(shared, name):
    return bytes.fromhex((shared / "data" / "mbus" / f"{name}.hex").read_text())


@pytest.mark.parametrize("name", REAL)
def test_a_real_telegram_gives_its_volume_exactly_whole_in_pieces_and_in_noise(shared, name):
    data = real(shared, name)
    assert not any(framing.find_response(data[:size], framing.ANY) for size in range(len(data)))
    for received in (data, b"\xe5\x68\xff\xff\x68\x08" + data + b"\x68\x16"):
        reading = read(framing.find_response(received, framing.ANY))
        found = reading.values["index_m3"], reading.resolution_m3, reading.values["serial"]
        assert tuple(map(str, found)) == REAL[name]


def test_the_dates_that_libraries_get_wrong(shared):
    options = {"clock": True, "timezone": "UTC"}
    clock = read(real(shared, "oms_frame1"), **options).values["clock"]
    assert clock == datetime(2008, 5, 31, 23, 50, tzinfo=UTC)
    assert "not set" in read(real(shared, "REL-Relay-Padpuls2"), **options).refused["clock"]


def test_a_clock_with_seconds_is_read_in_the_profiles_zone():
    reading = read(frame("06 6D 1E 00 08 16 27 00"), clock=True)
    assert reading.values["clock"] == datetime(2016, 7, 22, 7, 0, 30, tzinfo=UTC)


def test_requests_are_the_standards_bytes():
    assert framing.reset(0x40).hex(" ") == "10 40 40 80 16"
    assert [framing.request(0x40, n).hex(" ") for n in (0, 1)] == [
        "10 7b 40 bb 16",
        "10 5b 40 9b 16",
    ]
    assert (
        framing.select("12345678").hex(" ") == "68 0b 0b 68 53 fd 52 78 56 34 12 ff ff ff ff b2 16"
    )


@pytest.mark.parametrize(
    ("records", "index", "step"),
    [
        pytest.param("0C 14 00005000", "5000.00", "0.01", id="round"),
        pytest.param("0C 17 05000000", "50", "10", id="tens"),
        pytest.param("07 10 0100000000002001", "81064793292.668929", "0.000001", id="64 bits"),
        pytest.param("05 16 CDCC4C3E", "0.2", Decimal(2) ** -23, id="float"),
        pytest.param("0C 93 75 78563412", "1234.5678", "0.0001", id="with a multiplier"),
        pytest.param("4C 16 01000000 0C 16 02000000", "2", "1", id="after last year's"),
        pytest.param("8C 10 16 01000000 1C 16 03000000 0C 16 02000000", "2", "1", id="no tariff"),
        pytest.param("0C 96 3C 01000000 0C 96 3B 02000000", "2", "1", id="forward, not reverse"),
        pytest.param("0C 96 3A 01000000 0C 16 02000000", "2", "1", id="after the uncorrected"),
        pytest.param("0C 16 01000000 0C 96 3E 02000000", "2", "1", id="at base conditions"),
        pytest.param("0C 16 02000000 0C 3B FFFFFFFF", "2", "1", id="before a broken record"),
    ],
)
def test_the_index_is_the_present_corrected_volume(records, index, step):
    reading = read(frame(records))
    assert (str(reading.values["index_m3"]), reading.resolution_m3) == (index, Decimal(step))


@pytest.mark.parametrize(
    ("records", "reason"),
    [
        ("4C 13 01000000 0C 13 FFFFFFFF", "not valid"),
        ("4C 13 01000000 00 13", "no number"),
        ("04 13 FFFFFFFF", "all ones"),
        ("05 16 0000C07F", "not a number"),
        ("0C FB 21 78563412", "metric"),
        ("0C 93 18 78563412", "no volume"),
        ("0C 93 3A 78563412", "mbus-gas-uncorrected"),
    ],
)
def test_no_other_number_stands_in_for_a_missing_index(records, reason):
    reading = read(frame(records))
    assert "index_m3" not in reading.values
    assert reason in reading.refused["index_m3"]


def test_an_adapters_second_counter_is_chosen_by_subunit():
    assert read(frame("0C 16 01000000 8C 40 16 02000000"), subunit=1).values["index_m3"] == 2


def test_status_bits_and_error_flags_are_alarms():
    reading = read(frame("0C 16 01000000 02 FD 17 0001", status="0C"))
    assert reading.alarms == {"low-battery", "permanent-error", "error-flags"}


@pytest.mark.parametrize(
    ("options", "message"), [({"medium": "07"}, "medium 7"), ({"signature": "1005"}, "encrypts")]
)
def test_a_water_meter_or_an_encrypted_one_is_refused(options, message):
    with pytest.raises(DeviceError, match=message):
        read(frame("0C 16 01000000", **options))


def test_another_meters_telegram_or_a_flipped_bit_is_no_answer():
    data = frame("0C 16 01000000")
    assert framing.find_response(data, 2) is None
    for position in range(len(data)):
        damaged = data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :]
        assert framing.find_response(damaged, 1) is None


@given(st.binary(max_size=300), st.binary())
def test_noise_is_no_telegram_and_hides_none(before, after):
    data = frame("0C 16 01000000")
    assert framing.find_response(before, framing.ANY) is None
    assert framing.find_response(before + data + after, 1) == data


@given(st.binary(min_size=1, max_size=200))
def test_arbitrary_bytes_in_a_good_frame_give_a_named_error(data):
    with pytest.raises(DeviceError):
        read(long_frame(b"\x08\x01" + data))


@given(st.binary(min_size=1, max_size=1), st.sampled_from(["13", "93", "3B", "6D"]), st.binary())
def test_arbitrary_records_give_an_exact_index_or_a_reason(coding, quantity, rest):
    reading = read(frame(coding.hex() + quantity + rest[:200].hex()), clock=True)
    assert "index_m3" in reading.refused or reading.values["index_m3"] >= Decimal(0)


def test_the_library_is_loaded_only_for_an_m_bus_meter():
    code = "import sys, drivers.bus; print('pymbusparser' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
