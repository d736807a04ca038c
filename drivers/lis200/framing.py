"""The messages of IEC 62056-21 mode C, without I/O.

Each `find_*` searches everything received since the request, so it does not matter how the bytes
were split, and noise and the adapter's echo of the request are passed over.
"""

import re
from functools import reduce
from operator import xor

from msgspec import Struct

ACK = b"\x06"
NAK = b"\x15"
BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200)

_IDENTIFICATION = re.compile(rb"/([A-Za-z]{3})([0-6])([ -.0-~]{0,32})\r\n")
# The check byte is only looked at: after a false end in noise, it may be the true start.
_BLOCK = re.compile(
    rb"(?:\x01(?P<command>[A-Z]\d))?\x02(?P<text>[\r\n -\xff]*)(?P<end>[\x03\x04])(?=(?P<bcc>.))",
    re.DOTALL,
)


class Identification(Struct, frozen=True):
    maker: str
    model: str
    baud: int
    """The speed that the device offers for the rest of the session."""


class Block(Struct, frozen=True):
    text: str
    command: str = ""
    """Such as P0. An answer has none."""
    last: bool = True
    """False if it ends in EOT: more follow, each after an ACK."""
    intact: bool = True


def sign_on(address: str) -> bytes:
    return f"/?{address}!\r\n".encode("ascii")


def select_programming_mode(baud: int) -> bytes:
    return ACK + f"0{BAUDS.index(baud)}1\r\n".encode("ascii")


def command(name: str, text: str = "") -> bytes:
    checked = (f"{name}\x02{text}\x03" if text else f"{name}\x03").encode("ascii")
    return b"\x01" + checked + bytes([reduce(xor, checked)])


def find_identification(received: bytes) -> Identification | None:
    found = _IDENTIFICATION.search(received)
    if found is None:
        return None
    return Identification(found[1].decode(), found[3].decode(), BAUDS[int(found[2])])


def find_blocks(received: bytes) -> list[Block]:
    return [
        Block(
            text=found["text"].decode("latin-1"),
            command=(found["command"] or b"").decode(),
            last=found["end"] == b"\x03",
            intact=reduce(xor, found[0][1:]) == found["bcc"][0],
        )
        for found in _BLOCK.finditer(received)
    ]
