"""Turns a value's bytes into a number, a text or a wall time, or says why they are none."""

import struct
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from operator import itemgetter

from drivers import numbers
from drivers.errors import NotAValue
from drivers.modbus.profile import Encoding, ModbusProfile, Order

_YEARS = range(1970, 2200)
_NO_TIME = "not a date and time"


def ordered(encoding: Encoding, profile: ModbusProfile) -> Callable[[bytes], bytes] | None:
    """What brings the bytes to big-endian order; None if they are in it."""
    # A device's word order is about numbers. Text and calendar fields come in reading order.
    is_one_number = encoding.is_number or encoding.type in ("unix-clock", "enron-clock")
    words = encoding.word_order or (profile.word_order if is_one_number else "big")
    size = encoding.size
    unit = 4 if encoding.type == "enron-clock" else size
    positions = byte_positions(unit, words, encoding.byte_order or profile.byte_order)
    positions = [start + position for start in range(0, size, unit) for position in positions]
    if positions == sorted(positions):
        return None
    pick = itemgetter(*positions)
    return lambda data: bytes(pick(data))


def byte_positions(size: int, word_order: Order, byte_order: Order) -> list[int]:
    words = range(0, size, 2) if word_order == "big" else range(size - 2, -1, -2)
    within = (0, 1) if byte_order == "big" else (1, 0)
    return [word + byte for word in words for byte in within]


def number_decoder(
    encoding: Encoding, profile: ModbusProfile, *, lower_part: bool = False
) -> Callable[[bytes], Decimal]:
    """The lower part of a split counter passes through all ones on its way round."""
    plain = numbers.decoder(encoding.type)
    if lower_part and encoding.type.startswith("uint"):
        plain = _any_unsigned
    order, scale, offset = ordered(encoding, profile), profile.weight(encoding), encoding.offset
    if order is None and scale == 1 and not offset:
        return plain
    if order is None and not offset:
        return lambda data: plain(data) * scale
    return lambda data: plain(order(data) if order else data) * scale + offset


def resolution(encoding: Encoding, scale: Decimal, value: Decimal) -> Decimal:
    return numbers.resolution(encoding.type, scale, value - encoding.offset)


def _any_unsigned(data: bytes) -> Decimal:
    return Decimal(int.from_bytes(data))


def text(data: bytes) -> str:
    stripped = data.strip(b"\0 ").decode("latin-1")
    if not (stripped and stripped.isascii() and stripped.isprintable()):
        raise NotAValue("not text")
    return stripped


def wall_time(type: str, data: bytes) -> datetime:
    """The time as the device shows it, with no zone."""
    if type == "unix-clock":
        return _checked(*datetime.fromtimestamp(int(numbers.unsigned(data)), UTC).timetuple()[:6])
    if type == "enron-clock":
        return enron_time(numbers.float32(data[:4]), numbers.float32(data[4:]))
    if type == "word-clock":
        year, *rest = struct.unpack(">6H", data)
        return _checked(year + 2000 if year < 100 else year, *rest)
    digits = data.hex()
    try:
        wall = datetime.fromisoformat(f"{digits[:8]}T{digits[8:14]}")
        if wall.year in _YEARS:
            return wall
    except ValueError:
        pass
    raise NotAValue(_NO_TIME)


def enron_time(mmddyy: Decimal, hhmmss: Decimal) -> datetime:
    date, time = int(mmddyy), int(hhmmss)
    if date != mmddyy or not (0 < date < 130000 and 0 <= time <= 240000):
        raise NotAValue("not a date as MMDDYY and a time as HHMMSS")
    day = _checked(2000 + date % 100, date // 10000, date // 100 % 100)
    if time == 240000:
        return datetime.fromordinal(day.toordinal() + 1)
    return _checked(day.year, day.month, day.day, time // 10000, time // 100 % 100, time % 100)


def _checked(*parts: int) -> datetime:
    year, month, day, hour, minute, second = (*parts, 0, 0, 0)[:6]
    try:
        if year in _YEARS:
            return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        pass
    raise NotAValue(_NO_TIME)
