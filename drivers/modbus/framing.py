"""Builds requests and finds their replies, with no I/O.

pymodbus frames and checks the bytes. Which reply belongs to which request is decided here, because
an RTU or ASCII reply names only its device, its function and its length.
"""

import struct
from functools import lru_cache

from msgspec import Struct
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, ReadHoldingRegistersRequest
from pymodbus.pdu.bit_message import (
    ReadCoilsRequest,
    ReadDiscreteInputsRequest,
    WriteSingleCoilRequest,
)
from pymodbus.pdu.register_message import ReadInputRegistersRequest

from drivers.line_settings import Framing

WRITE_COIL = WriteSingleCoilRequest.function_code
EXCEPTION = 0x80

_READS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_DECODER = DecodePDU(is_server=False)
_ASCII = FramerAscii(_DECODER)
_FRAMERS = {"rtu": FramerRTU(_DECODER), "tcp": FramerSocket(_DECODER), "ascii": _ASCII}
_MBAP = struct.Struct(">HHHB")


class Request(Struct, frozen=True):
    pdu: bytes
    least_bytes: int
    most_bytes: int
    """How much data the reply may carry."""
    subject: str
    """What is asked for, in an error's words."""

    def is_answered_by(self, pdu: bytes) -> bool:
        function = self.pdu[0]
        if len(pdu) == 2 and pdu[0] == function | EXCEPTION:
            return True
        if function == WRITE_COIL:
            return pdu == self.pdu
        size = len(pdu) - 2
        return self.least_bytes <= size <= self.most_bytes and pdu[0] == function and pdu[1] == size


class _EnronRecordRequest(ReadHoldingRegistersRequest):
    """The quantity field carries the record's number, so it has no bounds."""

    def x_encode(self) -> bytes:
        return struct.pack(">HH", self.address, self.count)


def read_registers(table: str, register: int, count: int, width: int = 2) -> Request:
    where = f"registers {register}–{register + count - 1}" if count > 1 else f"register {register}"
    pdu = _encode(_READS[table](address=register, count=count))
    return Request(pdu, count * width, count * width, f"{table} {where}")


def read_bit(table: str, number: int) -> Request:
    return Request(_encode(_READS[table](address=number, count=1)), 1, 1, f"{table} {number}")


def read_enron_record(register: int, number: int, least_bytes: int) -> Request:
    pdu = _encode(_EnronRecordRequest(address=register, count=number))
    return Request(pdu, least_bytes, 255, f"archive {register}")


def write_coil(number: int, on: bool) -> Request:
    pdu = _encode(WriteSingleCoilRequest(address=number, bits=[on]))
    return Request(pdu, 0, 0, f"writing coil {number}")


def _encode(pdu: ModbusPDU) -> bytes:
    return bytes([pdu.function_code]) + _DECODER.encode(pdu)


def frame(framing: Framing, address: int, transaction: int, request: Request) -> bytes:
    framed = _framed(framing, address, request.pdu)
    return transaction.to_bytes(2) + framed[2:] if framing == "tcp" else framed


@lru_cache(maxsize=1024)
def _framed(framing: Framing, address: int, pdu: bytes) -> bytes:
    return _FRAMERS[framing].encode(pdu, address, 0)


def find_reply(
    framing: Framing, address: int, transaction: int, request: Request, data: bytes
) -> bytes | None:
    """The PDU that answers the request, wherever it lies among noise and other replies."""
    if framing == "tcp":
        return _find_tcp(address, transaction, request, data)
    if framing == "rtu":
        return _find_rtu(address, request, data)
    while data:
        used, sender, _, pdu = _ASCII.decode(data)
        if not pdu and not used:
            break
        if sender == address and request.is_answered_by(pdu):
            return pdu
        data = data[used:]
    return None


def _find_tcp(address: int, transaction: int, request: Request, data: bytes) -> bytes | None:
    header = (transaction << 16).to_bytes(4)
    at = data.find(header)
    while 0 <= at <= len(data) - _MBAP.size:
        _, _, length, sender = _MBAP.unpack_from(data, at)
        pdu = data[at + _MBAP.size : at + 6 + length]
        if sender == address and len(pdu) == length - 1 and request.is_answered_by(pdu):
            return pdu
        at = data.find(header, at + 1)
    return None


def _find_rtu(address: int, request: Request, data: bytes) -> bytes | None:
    # pymodbus's own search drops everything at the first bad CRC, the true reply included.
    function = request.pdu[0]
    at = data.find(address)
    while 0 <= at <= len(data) - 5:
        if data[at + 1] in (function, function | EXCEPTION):
            end = at + _DECODER.calculateRtuFrameSize(data[at : at + 3])
            pdu, crc = data[at + 1 : end - 2], int.from_bytes(data[end - 2 : end])
            whole = end <= len(data) and request.is_answered_by(pdu)
            if whole and FramerRTU.check_CRC(data[at : end - 2], crc):
                return pdu
        at = data.find(address, at + 1)
    return None
