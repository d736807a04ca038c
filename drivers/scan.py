"""Searches one port or host for devices. It only reads.

Every line setting is first tried with a few likely addresses, since a whole range takes a minute
at each. The devices on a line share one setting, so the first that answers is the one swept.
If none does, the other protocols are tried, and then the whole range at the usual settings.
"""

from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime

from msgspec import Struct
from msgspec.structs import asdict, replace

from drivers.device import Identity
from drivers.errors import BadFrame, PortError
from drivers.gazmodem import identify as gazmodem
from drivers.line import Line
from drivers.line_settings import Framing, LineSettings, Parity, SerialFormat
from drivers.lis200 import identify as lis200
from drivers.mbus import identify as mbus
from drivers.modbus.identify import fitting_profiles, is_present

_OTHERS = {
    "mbus": (mbus.FORMATS, mbus.identify),
    "gazmodem": (gazmodem.FORMATS, gazmodem.identify),
    "lis200": (lis200.FORMATS, lis200.identify),  # Last, as waking a device costs its battery.
}
PROTOCOLS = ("modbus", *_OTHERS)

_BAUDS = (9600, 19200, 38400, 4800, 2400, 115200, 57600, 1200)
_PARITIES: tuple[Parity, ...] = ("none", "even", "odd")
_USUAL_FORMATS = [SerialFormat(baud, parity) for baud in _BAUDS[:2] for parity in _PARITIES[:2]]
_RTU_FORMATS = _USUAL_FORMATS + [SerialFormat(b, parity) for parity in _PARITIES for b in _BAUDS]
_ASCII_FORMATS = [
    SerialFormat(baud, parity, 8 if parity == "none" else 7)
    for parity in _PARITIES[:2]
    for baud in _BAUDS[:2]
]
_LIKELY_ADDRESSES = (1, 2, 247)


class Found(Struct, frozen=True):
    protocol: str
    line: LineSettings
    identity: Identity


class Scan:
    def __init__(
        self,
        given: LineSettings,
        addresses: Sequence[int],
        *,
        protocols: Sequence[str] = PROTOCOLS,
        thorough: bool = False,
        on_attempt: Callable[[str], None] = lambda attempt: None,
    ) -> None:
        """Whatever `given` sets is not varied. `thorough` sweeps the range at every setting."""
        self.garbled: list[LineSettings] = []
        """The settings at which something came back that was no frame."""
        self._given = given
        self._addresses = addresses
        self._protocols = protocols
        self._thorough = thorough
        self._on_attempt = on_attempt

    async def run(self) -> AsyncGenerator[Found, None]:
        candidates = self._modbus_settings() if "modbus" in self._protocols else []
        for settings in candidates:
            if await self._answers_soon(settings):
                async for found in self._sweep(settings):
                    yield found
                return
        for protocol in () if self._given.framing else self._protocols:
            if protocol != "modbus" and (other := await self._identify(protocol)):
                yield other
                return
        for settings in candidates if self._thorough else candidates[: len(_USUAL_FORMATS)]:
            is_right = False
            async for found in self._sweep(settings):
                is_right = True
                yield found
            if is_right:
                return

    def _modbus_settings(self) -> list[LineSettings]:
        given = self._given
        if given.tcp:
            framings: list[Framing] = [given.framing] if given.framing else ["tcp", "rtu", "ascii"]
            return [replace(given, framing=framing) for framing in framings]
        formats: dict[Framing, list[SerialFormat]] = {"rtu": _RTU_FORMATS, "ascii": _ASCII_FORMATS}
        return [
            replace(settings, framing=framing)
            for framing, usual in formats.items()
            if given.framing in (None, framing)
            for settings in self._with_each(usual)
        ]

    def _with_each(self, formats: Sequence[SerialFormat]) -> list[LineSettings]:
        if self._given.tcp:
            return [self._given]
        distinct = dict.fromkeys(self._given.format(usual) for usual in formats)
        return [replace(self._given, **asdict(format)) for format in distinct]

    async def _identify(self, protocol: str) -> Found | None:
        """These protocols have an address that any device answers, so they need no sweep."""
        formats, identify = _OTHERS[protocol]
        for settings in self._with_each(formats):
            self._on_attempt(f"{protocol} {describe(settings)}")
            with closing(Line(settings)) as line:
                await line.open()
                with suppress(PortError):  # A server may hang up on what it does not know.
                    if identity := await identify(line):
                        return Found(protocol, settings, identity)
        return None

    async def _answers_soon(self, settings: LineSettings) -> bool:
        likely = [address for address in _LIKELY_ADDRESSES if address in self._addresses]
        with closing(Line(settings)) as line:
            for address in dict.fromkeys([self._addresses[0], *likely]):
                if await self._try(line, address) is not None:
                    return True
        return False

    async def _sweep(self, settings: LineSettings) -> AsyncGenerator[Found, None]:
        with closing(Line(settings)) as line:
            for address in self._addresses:
                if await self._try(line, address):
                    profiles = await fitting_profiles(line, address, lambda: datetime.now(UTC))
                    if settings.modbus_framing == "tcp" and await self._ignores_address(line):
                        identity = Identity(address, profiles, "answers any address")
                        yield Found("modbus", settings, identity)
                        return
                    yield Found("modbus", settings, Identity(address, profiles))

    async def _ignores_address(self, line: Line) -> bool:
        """Many devices with their own Ethernet port do. No real device has these two."""
        return bool(await self._try(line, 251) and await self._try(line, 253))

    async def _try(self, line: Line, address: int) -> bool | None:
        self._on_attempt(f"modbus {describe(line.settings)}, address {address}")
        await line.open()
        try:
            return await is_present(line, address)
        except BadFrame:
            if line.settings not in self.garbled:
                self.garbled.append(line.settings)
        except PortError:  # A server may hang up on a framing that it does not know.
            pass
        return None


def describe(settings: LineSettings) -> str:
    format = str(settings.format(SerialFormat())) if settings.serial else None
    return " ".join(filter(None, (format, settings.framing)))
