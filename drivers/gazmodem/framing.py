"""Gaz-Modem frames, without I/O.

    68 | length (2) | destination (2) | source (2) | function | payload | CRC (2) | 16

The length counts from the destination to the payload's end. It and the addresses are low byte
first. The CRC is XMODEM over the length to the payload's end, high byte first.
"""

import struct
from binascii import crc_hqx
from collections.abc import Iterator

from msgspec import Struct

BROADCAST = 0xFFFF

_HEAD = struct.Struct("<HHHB")
_SHORTEST = 5


class Frame(Struct, frozen=True):
    destination: int
    source: int
    function: int
    payload: bytes = b""


def encode(frame: Frame) -> bytes:
    length = _SHORTEST + len(frame.payload)
    checked = _HEAD.pack(length, frame.destination, frame.source, frame.function) + frame.payload
    return b"\x68" + checked + crc_hqx(checked, 0).to_bytes(2, "big") + b"\x16"


def find_frames(received: bytes) -> Iterator[Frame]:
    """Every whole frame. A false start in noise hides none, whatever length it claims."""
    start = received.find(0x68)
    while start >= 0:
        length = int.from_bytes(received[start + 1 : start + 3], "little")
        end = start + length + 6
        if length >= _SHORTEST and received[end - 1 : end] == b"\x16":
            checked = received[start + 1 : end - 3]
            if crc_hqx(checked, 0).to_bytes(2, "big") == received[end - 3 : end - 1]:
                _, destination, source, function = _HEAD.unpack_from(checked)
                yield Frame(destination, source, function, checked[_HEAD.size :])
                start = end - 1
        start = received.find(0x68, start + 1)
