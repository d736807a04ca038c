"""Turns big-endian bytes into an exact number, or says why they are none."""

import math
import struct
from collections.abc import Callable
from decimal import Decimal

from drivers.errors import NotAValue

ALL_ONES = "all ones, as a device answers while it starts or has no such value"

_FLOAT32 = struct.Struct(">f")
_FLOAT64 = struct.Struct(">d")
_FLOAT32_BITS, _FLOAT64_DIGITS = 24, 15
_SMALLEST, _LARGEST = 1e-12, 1e12


def decoder(type: str) -> Callable[[bytes], Decimal]:
    """For a type such as `uint32`. An integer's or BCD's decoder takes bytes of any length."""
    return _DECODERS.get(type) or _DECODERS[type[:-2]]


def resolution(type: str, scale: Decimal, value: Decimal) -> Decimal:
    """The smallest step that a scaled value can make at its present size."""
    if not type.startswith("float"):
        return abs(scale)
    if type == "float64":
        return abs(scale).scaleb(max((value / scale).adjusted(), 0) + 1 - _FLOAT64_DIGITS)
    exponent = max(math.frexp(value / scale)[1], 1)
    return abs(scale) * Decimal(2) ** (exponent - _FLOAT32_BITS)


def unsigned(data: bytes) -> Decimal:
    if not data.strip(b"\xff"):
        raise NotAValue(ALL_ONES)
    return Decimal(int.from_bytes(data))


def _signed(data: bytes) -> Decimal:
    return Decimal(int.from_bytes(data, signed=True))


def bcd(data: bytes) -> Decimal:
    digits = data.hex()
    if not digits.isdecimal():
        raise NotAValue(f"{digits.upper()} is not BCD" if data.strip(b"\xff") else ALL_ONES)
    return Decimal(digits)


def float32(data: bytes) -> Decimal:
    """The shortest decimal that gives these bytes: 401.86, not 401.8599853515625."""
    (value,) = _FLOAT32.unpack(data)
    if not _SMALLEST < abs(value) < _LARGEST:
        return _zero_or_refuse(value)
    if (value * 8).is_integer():  # A large counter moves in eighths, and shows them exactly.
        return Decimal(value)
    for pattern in ("%.7g", "%.8g"):
        text = pattern % value
        if _FLOAT32.pack(float(text)) == data:
            return Decimal(text)
    return Decimal(f"{value:.9g}")


def _float64(data: bytes) -> Decimal:
    (value,) = _FLOAT64.unpack(data)
    if not _SMALLEST < abs(value) < _LARGEST:
        return _zero_or_refuse(value)
    return Decimal(f"{value:.{_FLOAT64_DIGITS}g}")


def _zero_or_refuse(value: float) -> Decimal:
    if value == 0:
        return Decimal(0)
    if not math.isfinite(value):
        raise NotAValue("not a number, as a device answers while it starts or has no such value")
    raise NotAValue("implausible as a float. Check word_order: `gasgate probe` shows all four")


_DECODERS: dict[str, Callable[[bytes], Decimal]] = {
    "uint": unsigned,
    "int": _signed,
    "bcd": bcd,
    "float32": float32,
    "float64": _float64,
}
