"""A Gaz-Modem corrector's side of the line. It shares no code with the driver.

Its commands are those that the experimental driver assumes, so it proves nothing about a real one.
"""

import math
import struct
from decimal import Decimal

from simulators.meter import SimulatedMeter

_BROADCAST = 0xFFFF
_WRONG_SIZE, _NO_DATA = 0x7E, 0x7F
_MOST_PER_REPLY = 5
_FORMATS = {2: "<h", 6: "<I", 7: "<f", 9: "<d"}
_TEXT = 12
_WRITABLE = 0x20


def _crc(data: bytes) -> bytes:
    value = 0
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ 0x1021 if value & 0x8000 else value << 1) & 0xFFFF
    return value.to_bytes(2, "big")


class GazModemCorrector:
    def __init__(self, meter: SimulatedMeter, *, address: int = 1) -> None:
        self.table = [
            ("Site", "", 0, _TEXT),
            ("Vm", "m3", -3, 6),
            ("Vb", "m3", 0, 9),
            ("dVb", "m3", 0, 7),
            ("E", "kWh", 0, 9),
            ("Qb", "m3/h", 0, 7),
            ("Qm", "m3/h", 0, 7),
            ("p", "kPa", 0, 7),
            ("t", "°C", -2, 2),
            ("T", "K", 0, 7),
        ]
        """Each parameter's name, unit, exponent and type, in the order of their indexes."""
        self._meter = meter
        self._address = address
        self._buffer = b""

    def feed(self, data: bytes) -> bytes:
        replies = b""
        for byte in data:
            self._buffer = (self._buffer + bytes([byte]))[-14:]
            for frame in (self._buffer[-11:], self._buffer):  # The two sizes of request.
                opens = len(frame) >= 11 and frame[:3] == bytes([0x68, len(frame) - 6, 0])
                if opens and frame[-3:] == _crc(frame[1:-3]) + b"\x16":
                    self._buffer = b""
                    replies += self._reply(frame[3:-3])
                    break
        return replies

    def _reply(self, request: bytes) -> bytes:
        destination, source, function = struct.unpack_from("<HHB", request)
        if destination not in (self._address, _BROADCAST) or not self._meter.answers:
            return b""
        function, payload = self._answer(function, request[5:])
        body = struct.pack("<HHHB", 5 + len(payload), source, self._address, function) + payload
        return b"\x68" + body + _crc(body) + b"\x16"

    def _answer(self, function: int, payload: bytes) -> tuple[int, bytes]:
        if function == 0x09:
            return 0x89, b"gasgate\0simulated corrector\0"
        if function not in (0x01, 0x40):
            return _NO_DATA, b""
        if len(payload) != 3:
            return _WRONG_SIZE, b""
        count, first = struct.unpack("<BH", payload)
        asked = self.table[first : first + min(count, _MOST_PER_REPLY)]
        if not asked:
            return _NO_DATA, b""
        if function == 0x01:
            items = [
                f"{name}\0{unit}\0".encode() + struct.pack("<bB", exponent, type | _WRITABLE)
                for name, unit, exponent, type in asked
            ]
        else:
            items = [b"\0" + value for value in self._values(asked)]
        return function + 0x80, struct.pack("<BH", len(asked), first) + b"".join(items)

    def _values(self, asked: list[tuple[str, str, int, int]]) -> list[bytes]:
        shown, faults = self._meter.shown(), self._meter.faults
        numbers = {
            "Vm": shown.measured_m3 % 10**6,
            "Vb": shown.index_m3,
            "E": shown.index_m3 * Decimal("11.2"),
            "Qb": shown.flow_m3_per_h,
            "Qm": shown.flow_m3_per_h / shown.conversion,
            "p": shown.pressure_kpa,
            "t": shown.temperature_c,
            "T": shown.temperature_c + Decimal("273.15"),
        }
        values = []
        for name, _, exponent, type in asked:
            number = numbers.get(name, Decimal(0)).scaleb(-exponent)
            if type == _TEXT:
                values.append(b"boiler house\0")
            elif name == "Vb" and faults.active("all-ones"):
                values.append(b"\xff" * struct.calcsize(_FORMATS[type]))
            elif type in (7, 9):
                values.append(
                    struct.pack(_FORMATS[type], math.nan if faults.active("nan") else number)
                )
            else:
                values.append(struct.pack(_FORMATS[type], int(number)))
        return values
