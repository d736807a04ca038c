"""Gaz-Modem's parameter table and current values, without I/O.

The layouts are those of Plum's heating controllers. A payload that does not fill one exactly is
refused, so that a gas device which differs gives an error and not a wrong number.
"""

from decimal import Decimal

from msgspec import Struct

from drivers import numbers
from drivers.errors import BadFrame, NotAValue
from drivers.units import convert

_TEXT = 12
# Each type's decoder and its size in bytes.
_TYPES: dict[int, tuple[str, int]] = {
    1: ("int16", 1),
    2: ("int16", 2),
    3: ("int32", 4),
    4: ("uint16", 1),
    5: ("uint16", 2),
    6: ("uint32", 4),
    7: ("float32", 4),
    9: ("float64", 8),
    10: ("uint16", 1),
    13: ("int64", 8),
    14: ("uint64", 8),
}
_SPAN_BYTES = 3
_MOST_EXPONENT = 12
_UNPROVEN = "this device's Gaz-Modem differs from the experimental driver's. Try its Modbus"


class Parameter(Struct, frozen=True):
    index: int
    name: str
    unit: str
    exponent: int
    type: int

    @property
    def is_known(self) -> bool:
        return self.type in _TYPES or self.type == _TEXT


def span(first: int, count: int) -> bytes:
    return bytes([count]) + first.to_bytes(2, "little")


def parse_table(payload: bytes) -> list[Parameter]:
    first, count, rest = _head(payload)
    table = []
    for index in range(first, first + count):
        parts = rest.split(b"\0", 2)
        if len(parts) < 3 or len(parts[2]) < 2:
            raise BadFrame(f"the parameter table is cut short: {_UNPROVEN}")
        name, unit, rest = parts
        exponent = int.from_bytes(rest[:1], signed=True)
        table.append(Parameter(index, text(name), text(unit), exponent, rest[1] & 0x0F))
        rest = rest[2:]
    if rest:
        raise BadFrame(f"the parameter table is too long: {_UNPROVEN}")
    return table


def split_values(payload: bytes, asked: list[Parameter]) -> list[bytes]:
    """Each value's bytes, less its status. A device may send fewer than it was asked for."""
    first, count, rest = _head(payload)
    if first != asked[0].index or not 0 < count <= len(asked):
        raise BadFrame(f"the values are not those asked for: {_UNPROVEN}")
    values = []
    for parameter in asked[:count]:
        size = rest.find(0, 1) if parameter.type == _TEXT else _TYPES[parameter.type][1]
        if not 0 < size < len(rest):
            raise BadFrame(f"the values are cut short: {_UNPROVEN}")
        values.append(rest[1 : 1 + size])
        rest = rest[1 + size :]
    if rest:
        raise BadFrame(f"the values are too long: {_UNPROVEN}")
    return values


def decode(name: str, parameter: Parameter, data: bytes) -> tuple[Decimal | str, Decimal]:
    """The value in the unit of its name, and its smallest step."""
    if parameter.type == _TEXT:
        if name.endswith(("_m3", "_per_h", "_kpa", "_c", "_kwh", "_months")):
            raise NotAValue(f"{parameter.name} is a text, not a number")
        return text(data[:-1]), Decimal(1)
    if abs(parameter.exponent) > _MOST_EXPONENT:
        raise NotAValue(f"{parameter.name} has the implausible exponent {parameter.exponent}")
    type, _ = _TYPES[parameter.type]
    raw = numbers.decoder(type)(data[::-1])
    if name == "serial":
        return str(raw), Decimal(1)
    if raw < 0 and name.endswith("_m3"):
        raise NotAValue("it is negative or all ones, as a device sends when it has no value")
    scale = Decimal(10) ** parameter.exponent
    step = numbers.resolution(type, scale, raw * scale)
    return convert(name, raw * scale, parameter.unit), convert(name, step, parameter.unit)


def find(table: list[Parameter], name: str) -> Parameter:
    """By its exact name, or else whatever the letter case, if that leaves no doubt."""
    found = [each for each in table if each.name == name]
    found = found or [each for each in table if each.name.casefold() == name.casefold()]
    if not found:
        raise NotAValue(f"the device has no parameter named {name}")
    if len(found) > 1:
        raise NotAValue(f"the device has {len(found)} parameters named {name}")
    if not found[0].is_known:
        raise NotAValue(f"{name} is of type {found[0].type}, which is not known")
    return found[0]


def text(data: bytes) -> str:
    try:
        decoded = data.decode()
    except UnicodeDecodeError:
        decoded = data.decode("latin-1")
    return "".join(filter(str.isprintable, decoded)).strip()


def _head(payload: bytes) -> tuple[int, int, bytes]:
    if len(payload) < _SPAN_BYTES:
        raise BadFrame(f"the answer is cut short: {_UNPROVEN}")
    return int.from_bytes(payload[1:_SPAN_BYTES], "little"), payload[0], payload[_SPAN_BYTES:]
