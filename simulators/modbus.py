"""The device's side of Modbus. It shares no code with the drivers, so each checks the other."""

import struct
from collections import deque
from collections.abc import Mapping
from typing import Protocol

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, TARGET_SILENT = 1, 2, 3, 11
_REQUEST_BYTES = 8


class Declined(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Unit(Protocol):
    def answer(self, function: int, address: int, quantity: int) -> bytes | None:
        """The reply after its function code, or None for silence. It may raise Declined."""


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


class ModbusResponder:
    """One connection to several units. Bytes may come in any pieces, with noise between."""

    def __init__(self, units: Mapping[int, Unit], framing: str = "rtu") -> None:
        self._units = units
        self._take = {"rtu": self._take_rtu, "ascii": self._take_ascii, "tcp": self._take_tcp}[
            framing
        ]
        self._buffer = b""

    def feed(self, data: bytes) -> bytes:
        self._buffer = (self._buffer + data)[-4096:]
        replies = b""
        while (reply := self._take()) is not None:
            replies += reply
        return replies

    def _take_rtu(self) -> bytes | None:
        # Functions 1 to 6 all have requests of one length.
        while len(self._buffer) >= _REQUEST_BYTES:
            frame = self._buffer[:_REQUEST_BYTES]
            if crc(frame[:6]) == frame[6:]:
                self._buffer = self._buffer[_REQUEST_BYTES:]
                reply = self._reply(frame[:6])
                return reply and reply + crc(reply)
            self._buffer = self._buffer[1:]
        return None

    def _take_ascii(self) -> bytes | None:
        line, ended, rest = self._buffer.partition(b"\r\n")
        if not ended:
            return None
        self._buffer = rest
        try:
            frame = bytes.fromhex(line.rpartition(b":")[2].decode())
        except ValueError:
            return b""
        reply = b"" if sum(frame) % 256 else self._reply(frame[:-1])
        return reply and b":%s%02X\r\n" % (reply.hex().upper().encode(), -sum(reply) % 256)

    def _take_tcp(self) -> bytes | None:
        end = 6 + int.from_bytes(self._buffer[4:6])
        if len(self._buffer) < end:
            return None
        frame, self._buffer = self._buffer[:end], self._buffer[end:]
        reply = self._reply(frame[6:])
        return reply and frame[:4] + len(reply).to_bytes(2) + reply

    def _reply(self, request: bytes) -> bytes:
        if len(request) < 2 or request[0] not in self._units:
            return b""
        unit, function = request[:2]
        try:
            if len(request) != 6:
                raise Declined(ILLEGAL_FUNCTION)
            body = self._units[unit].answer(function, *struct.unpack(">HH", request[2:]))
        except Declined as refusal:
            return bytes([unit, function | 0x80, refusal.code])
        return b"" if body is None else request[:2] + body


class RegisterBank:
    """A unit whose registers and bits are plain dictionaries, such as a relay module.

    A register is 2 bytes, or 4 in Enron's ranges.
    """

    def __init__(self) -> None:
        self.holding: dict[int, bytes] = {}
        self.input: dict[int, bytes] = {}
        self.coils: dict[int, bool] = {}
        self.discrete: dict[int, bool] = {}
        self.requests: deque[tuple[int, int, int]] = deque(maxlen=10_000)
        """The latest requests: function, address and quantity."""

    def answer(self, function: int, address: int, quantity: int) -> bytes | None:
        self.requests.append((function, address, quantity))
        if function == 5:
            if quantity not in (0, 0xFF00):
                raise Declined(ILLEGAL_VALUE)
            self.write_coil(address, bool(quantity))
            return struct.pack(">HH", address, quantity)
        if function in (1, 2):
            data = _packed(self.coils if function == 1 else self.discrete, address, quantity)
        elif function in (3, 4):
            data = self.read_registers(function, address, quantity)
        else:
            raise Declined(ILLEGAL_FUNCTION)
        return bytes([len(data)]) + data

    def read_registers(self, function: int, address: int, quantity: int) -> bytes:
        return read_from(self.holding if function == 3 else self.input, address, quantity)

    def write_coil(self, number: int, on: bool) -> None:
        if number not in self.coils:
            raise Declined(ILLEGAL_ADDRESS)
        self.coils[number] = on


def registers(start: int, data: bytes, width: int = 2) -> dict[int, bytes]:
    return {start + n: data[n * width : (n + 1) * width] for n in range(len(data) // width)}


def read_from(table: Mapping[int, bytes], address: int, quantity: int) -> bytes:
    if not 1 <= quantity <= 125:
        raise Declined(ILLEGAL_VALUE)
    try:
        return b"".join(table[number] for number in range(address, address + quantity))
    except KeyError:
        raise Declined(ILLEGAL_ADDRESS) from None


def _packed(bits: Mapping[int, bool], address: int, quantity: int) -> bytes:
    if not 1 <= quantity <= 2000:
        raise Declined(ILLEGAL_VALUE)
    if any(address + n not in bits for n in range(quantity)):
        raise Declined(ILLEGAL_ADDRESS)
    value = sum(bits[address + n] << n for n in range(quantity))
    return value.to_bytes((quantity + 7) // 8, "little")
