"""A session in programming mode: wake-up, sign-on, change of speed, reads, and the break.

The only write is the customer key, and only after the device has refused a read for want of it.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from msgspec.structs import replace

from drivers.errors import BadFrame, NoAnswer, PortError, Refused
from drivers.line import Line, SerialFormat
from drivers.lis200 import answers, framing
from drivers.lis200.framing import Block, Identification
from drivers.lis200.profile import Lis200Profile

T = TypeVar("T")

OPENING = SerialFormat(300, "even", 7)

_WAKE_SECONDS = 2.2  # IEC 62056-21, annex B: 2.1 to 2.3 s of zeros, 1.5 to 1.7 s of silence.
_WAKE_SILENCE_SECONDS = 1.6
_WAKE_STEPS = 22
_ADAPTER_LAG_SECONDS = 0.02
_TRIES = 3
_MOST_BLOCK_BYTES = 16384
_LOCK = "4:170"
_LOCK_KEY = "4:171"


class Session:
    def __init__(self, line: Line, profile: Lis200Profile, address: str, key: str | None) -> None:
        self._line = line
        self._address = address
        self._key = key
        self._battery = profile.battery
        self._pause = profile.pause.total_seconds()
        self._timeout = max(line.timeout, profile.least_timeout.total_seconds())
        self._key_tried = False
        usual = replace(OPENING, data_bits=8) if line.settings.parity == "none" else OPENING
        self._format = line.settings.format(usual)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[Identification]:
        """Always ends with the break: without it the device stays awake, and deaf to a sign-on."""
        self._key_tried = False
        try:
            yield await self._sign_on()
        except PortError:
            raise
        except BaseException:
            await self._sign_off()
            raise
        await self._sign_off()

    async def value(self, address: str) -> list[str]:
        """The fields of an answer that names this address, so that none can shift to another."""

        def is_answer(text: str) -> bool:
            named = text.partition("(")[0]
            if named:
                return answers.plain_address(named) == address
            return answers.error_code(text) is not None

        block = await self.ask("R1", f"{address}.0(1)", is_answer)
        if (code := answers.error_code(block.text)) is not None:
            raise answers.refusal(code, address)
        return answers.split_line(block.text)[1]

    async def ask(self, name: str, text: str, is_answer: Callable[[str], bool] = bool) -> Block:
        request = framing.command(name, text)
        block = await self._answer(request, request, is_answer)
        if answers.error_code(block.text) == answers.NO_RIGHT and await self._unlock():
            return await self._answer(request, request, is_answer)
        return block

    async def next_block(self) -> Block:
        """After a block that was not the last. If our ACK is lost, that block comes again."""
        return await self._answer(framing.ACK, framing.NAK, lambda text: True)

    async def _answer(
        self, request: bytes, again: bytes, is_answer: Callable[[str], bool]
    ) -> Block:
        def parse(received: bytes) -> Block | None:
            blocks = framing.find_blocks(received)
            return next(
                (b for b in blocks if b.intact and not b.command and is_answer(b.text)), None
            )

        for _ in range(_TRIES - 1):
            try:
                return await self._turn(request, parse)
            except (NoAnswer, BadFrame):
                damaged = any(not b.intact for b in framing.find_blocks(self._line.received))
                request = framing.NAK if damaged else again
        return await self._turn(request, parse)

    async def _unlock(self) -> bool:
        if self._key is None or self._key_tried:
            return False
        self._key_tried = True
        with suppress(Refused):
            if await self.value(_LOCK) == ["1"]:
                return False
        code = await self._turn(framing.command("W1", f"{_LOCK_KEY}.0({self._key})"), _write_result)
        if code:
            raise answers.refusal(code, "the key")
        return True

    async def _sign_on(self) -> Identification:
        self._line.set_format(self._format)
        if self._battery:
            await self._wake()
        try:
            found = await self._turn(framing.sign_on(self._address), framing.find_identification)
        except NoAnswer as error:
            asleep = "" if self._battery else ". A device on a battery needs battery = true"
            raise NoAnswer(f"{error}{asleep}") from None
        await asyncio.sleep(self._pause)
        await self._line.send(framing.select_programming_mode(found.baud))
        # A bus that names any other speed than the opening one is a wired port that stays at it.
        if self._format.baud == OPENING.baud:
            await self._line.sent()
            await asyncio.sleep(_ADAPTER_LAG_SECONDS)
            self._line.set_format(replace(self._format, baud=found.baud))
        # P0 is not answered, and may be cut by the change of speed. The first read is the proof.
        with suppress(NoAnswer, BadFrame):
            await self._line.receive(_prompt, timeout=self._timeout)
        return found

    async def _wake(self) -> None:
        """The zeros go in steps, so that they last as long through a serial server's buffer."""
        step = _WAKE_SECONDS / _WAKE_STEPS
        zeros = bytes(max(1, round(step / self._format.byte_seconds)))
        now = asyncio.get_running_loop().time
        await self._line.send(zeros)
        began = now()
        for number in range(1, _WAKE_STEPS):
            await asyncio.sleep(began + number * step - now())
            await self._line.send(zeros)
        await self._line.sent()
        await asyncio.sleep(_WAKE_SILENCE_SECONDS - self._pause - step / 2)

    async def _sign_off(self) -> None:
        with suppress(PortError):
            await asyncio.sleep(self._pause)
            await self._line.send(framing.command("B0"))
            await self._line.sent()

    async def _turn(self, request: bytes, parse: Callable[[bytes], T | None]) -> T:
        await asyncio.sleep(self._pause)
        return await self._line.exchange(
            request, parse, timeout=self._timeout, most_bytes=_MOST_BLOCK_BYTES
        )


def _prompt(received: bytes) -> Block | None:
    return next((block for block in framing.find_blocks(received) if block.command == "P0"), None)


def _write_result(received: bytes) -> int | None:
    """Zero for an ACK, or the device's error number."""
    for block in framing.find_blocks(received):
        if block.intact and not block.command:
            return answers.error_code(block.text) or 0
    return 0 if framing.ACK in received else None
