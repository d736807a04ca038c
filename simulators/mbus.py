"""A wired M-Bus gas meter's side of the line. It shares no code with the driver."""

import re
from datetime import datetime
from decimal import Decimal

from simulators.meter import SimulatedMeter

_REQUEST = re.compile(
    rb"\x10(?P<short>[\x40\x5b\x7b].)(?P<sum>.)\x16"
    rb"|\x68\x0b\x0b\x68(?P<long>[\x53\x73]\xfd\x52.{8})(?P<long_sum>.)\x16",
    re.DOTALL,
)
_ACK = b"\xe5"
_SELECTED, _ANY = 0xFD, 0xFE
_MAKER = bytes.fromhex("3a 63")  # XYZ
_MORE_FOLLOWS = b"\x1f"


def _bcd(number: Decimal | int, digits: int) -> bytes:
    return bytes.fromhex(f"{int(number) % 10**digits:0{digits}}")[::-1]


def _type_f(at: datetime) -> bytes:
    year = at.year % 100
    return bytes([at.minute, at.hour, at.day | year % 8 << 5, at.month | year // 8 << 4])


class MbusMeter:
    """A converting meter that sends two telegrams, with stored and uncorrected volumes first."""

    def __init__(self, meter: SimulatedMeter, *, address: int = 1) -> None:
        self._meter = meter
        self._address = address
        self._buffer = b""
        self._selected = False
        self._count_bit: int | None = None
        self._telegrams: list[bytes] = []

    def feed(self, data: bytes) -> bytes:
        self._buffer = (self._buffer + data)[-256:]
        replies = b""
        while found := _REQUEST.search(self._buffer):
            self._buffer = self._buffer[found.end() :]
            body, check = found["short"] or found["long"], found["sum"] or found["long_sum"]
            if sum(body) % 256 == check[0]:
                replies += self._reply(body)
        return replies

    def _reply(self, body: bytes) -> bytes:
        control, address = body[:2]
        if len(body) > 2:
            self._selected = body[3:7] == _bcd(self._meter.shown().serial, 8)
        is_ours = self._selected if address == _SELECTED else address in (self._address, _ANY)
        if not is_ours or not self._meter.answers:
            return b""
        if control & 0x1F != 0x1B:
            self._count_bit, self._telegrams = None, []
            return _ACK
        if control & 0x20 != self._count_bit:  # The same bit again asks for a repeat.
            self._count_bit = control & 0x20
            self._telegrams = self._telegrams[1:] or self._compose()
        return self._telegrams[0]

    def _compose(self) -> list[bytes]:
        meter = self._meter
        shown = meter.shown()
        index = b"\xff" * 6 if meter.faults.active("all-ones") else _bcd(shown.index_m3 * 1000, 12)
        first = [
            b"\x4e\x13" + _bcd(meter.index_at(meter.start) * 1000, 12),
            b"\x0e\x93\x3a" + _bcd(shown.measured_m3 * 1000, 12),
            b"\x04\x6d" + _type_f(meter.wall(shown.clock)),
            _MORE_FOLLOWS,
        ]
        second = [
            b"\x04\x3b" + int(shown.flow_m3_per_h * 1000).to_bytes(4, "little"),
            b"\x02\x5a" + int(shown.temperature_c * 10).to_bytes(2, "little", signed=True),
            b"\x02\xfd\x74" + (shown.battery_months * 30).to_bytes(2, "little"),
            b"\x0e\x13" + index,
        ]
        head = bytes([0x08, self._address, 0x72]) + _bcd(shown.serial, 8) + _MAKER
        head += bytes([1, 3, 0, 0x04 * shown.low_battery, 0, 0])
        bodies = [head + b"".join(records) for records in (first, second)]
        return [bytes([0x68, len(b), len(b), 0x68, *b, sum(b) % 256, 0x16]) for b in bodies]
