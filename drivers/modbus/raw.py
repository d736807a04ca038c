"""Registers with no profile: reads them and lists everything that their bytes could mean."""

import struct

from msgspec import Struct

from drivers import numbers
from drivers.errors import NotAValue
from drivers.line import Line
from drivers.modbus import framing
from drivers.modbus.client import WrongLength, client_of
from drivers.modbus.decoding import byte_positions
from drivers.modbus.profile import Order

ORDERS: dict[str, tuple[Order, Order]] = {
    "ABCD": ("big", "big"),
    "CDAB": ("little", "big"),
    "BADC": ("big", "little"),
    "DCBA": ("little", "little"),
}
"""As manuals name them, each with its `word_order` and `byte_order`."""

_TYPES = {
    2: ("uint16", "int16", "bcd16"),
    4: ("uint32", "int32", "float32", "bcd32"),
    6: ("bcd48",),
    8: ("uint64", "int64", "float64", "bcd64"),
}


class Decoding(Struct, frozen=True):
    register: int
    type: str
    values: dict[str, str | None]
    """By order. None where the bytes are no value of the type."""


class RawRead(Struct, frozen=True):
    register: int
    register_bytes: int
    bytes: str
    decodings: list[Decoding]


async def read_raw(line: Line, address: int, table: str, register: int, count: int) -> RawRead:
    try:
        data = await client_of(line, address).ask(framing.read_registers(table, register, count))
    except WrongLength as error:
        if len(error.data) != 4 * count:
            raise
        data = error.data  # Enron's registers hold 4 bytes.
    width = len(data) // count
    return RawRead(register, width, data.hex(" ").upper(), decodings(data, register, width))


def decodings(data: bytes, register: int, width: int) -> list[Decoding]:
    """All the bytes as one value, if a type is that long; then each register and each pair."""
    sizes = dict.fromkeys(size for size in (len(data), 4, 2) if size in _TYPES and size >= width)
    return [
        Decoding(register + start // width, type, _in_each_order(type, data[start : start + size]))
        for size in sizes
        for start in range(0, len(data) - size + 1, width)
        for type in _TYPES[size]
    ]


def _in_each_order(type: str, data: bytes) -> dict[str, str | None]:
    return {
        name: _decoded(type, bytes(data[at] for at in byte_positions(len(data), *orders)))
        for name, orders in ORDERS.items()
    }


def _decoded(type: str, data: bytes) -> str | None:
    try:
        return f"{numbers.decoder(type)(data):f}"
    except NotAValue:
        if type.startswith("float"):  # Shown though implausible: it is how a wrong order looks.
            return f"{struct.unpack('>f' if len(data) == 4 else '>d', data)[0]:.2g}"
        return str(int.from_bytes(data)) if type.startswith("uint") else None
