"""A wired M-Bus gas meter: a reset or a selection, then its telegrams."""

from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from drivers.device import ArchiveRecord, Reading
from drivers.errors import BadFrame, NoAnswer
from drivers.line import Line, SerialFormat
from drivers.mbus import framing, telegram
from drivers.mbus.profile import MbusProfile
from drivers.profile_base import Now

T = TypeVar("T")

USUAL = SerialFormat(2400, "even")

_MOST_TELEGRAMS = 8


class MbusDevice:
    has_archive = False

    def __init__(self, line: Line, profile: MbusProfile, address: int | str, now: Now) -> None:
        self._line = line
        self._profile = profile
        self._address = address
        self._now = now

    @property
    def modulus_m3(self) -> Decimal | None:
        return self._profile.modulus_m3

    async def read(self) -> Reading:
        return telegram.reading(await fetch(self._line, self._address), self._profile, self._now())

    async def archive(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        yield []


async def fetch(line: Line, meter: int | str) -> list[telegram.Telegram]:
    """A number is a primary address, and a text is the meter's identification number."""
    line.set_format(line.settings.format(USUAL))
    if isinstance(meter, int):
        address, opening = meter, framing.reset(meter)
    else:
        address, opening = framing.SELECTED, framing.select(meter)
    await _exchange(line, opening, lambda received: framing.ACK in received or None)
    found: list[telegram.Telegram] = []
    while not found or (found[-1].has_more and len(found) < _MOST_TELEGRAMS):
        request = framing.request(address, len(found))
        frame = await _exchange(line, request, lambda data: framing.find_response(data, address))
        found.append(telegram.parse(frame))
    expected = meter if isinstance(meter, str) else found[0].identification
    if others := {each.identification for each in found} - {expected}:
        raise BadFrame(
            f"meter {others.pop()} answered in place of {expected}; "
            "check that no two meters share an address"
        )
    return found


async def _exchange(line: Line, request: bytes, parse: Callable[[bytes], T | None]) -> T:
    """Asks twice. The frame count bit stays as it was, so the meter repeats itself."""
    with suppress(NoAnswer, BadFrame):
        return await line.exchange(request, parse)
    return await line.exchange(request, parse)
