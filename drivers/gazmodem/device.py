"""A Gaz-Modem device's live values, found by name in its parameter table."""

from collections.abc import AsyncGenerator
from datetime import datetime
from decimal import Decimal

from drivers.device import ArchiveRecord, DeviceError, Reading, Value
from drivers.errors import BadFrame, NotAValue, Refused
from drivers.gazmodem import framing, parameters
from drivers.gazmodem.framing import BROADCAST, Frame
from drivers.gazmodem.parameters import Parameter
from drivers.gazmodem.profile import GazModemProfile
from drivers.line import Line, SerialFormat

USUAL = SerialFormat(9600, "none")

_IDENTIFY, _TABLE, _VALUES = 0x09, 0x01, 0x40
_REPLY = 0x80
_WRONG_SIZE, _NO_DATA = 0x7E, 0x7F
_PAGE = 32
_MOST_PARAMETERS = 4096
_NAMES_SHOWN = 40


class GazModemDevice:
    has_archive = False

    def __init__(self, line: Line, profile: GazModemProfile, address: int) -> None:
        self._line = line
        self._profile = profile
        self._address = address
        self._timeout = max(line.timeout, profile.least_timeout.total_seconds())
        self._wanted: dict[str, Parameter] = {}
        self._absent: dict[str, str] = {}

    @property
    def modulus_m3(self) -> Decimal | None:
        return self._profile.modulus_m3

    async def read(self) -> Reading:
        # After an exchange or an update, the counter's old index may hold anything.
        known = self._wanted.get("index_m3")
        if known is None or await self._page(known.index, 1) != [known]:
            await self._find_wanted()
        try:
            data = await self._values()
        except (BadFrame, Refused):
            self._wanted = {}
            raise
        values: dict[str, Value] = {}
        refused, steps = dict(self._absent), {}
        for name, parameter in self._wanted.items():
            try:
                values[name], steps[name] = parameters.decode(name, parameter, data[parameter])
            except NotAValue as error:
                refused[name] = str(error)
        return Reading(values, steps.get("index_m3", Decimal(1)), refused=refused)

    async def archive(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        yield []

    async def identify(self) -> tuple[int, list[str]]:
        """The device's address, and its maker, type and whatever else it tells."""
        reply = await self._ask(_IDENTIFY, b"")
        return reply.source, [parameters.text(part) for part in reply.payload.split(b"\0") if part]

    async def _find_wanted(self) -> None:
        self._wanted, self._absent = {}, {}
        table: list[Parameter] = []
        while len(table) < _MOST_PARAMETERS and (page := await self._page(len(table), _PAGE)):
            table += page
        for name, device_name in self._profile.values.items():
            try:
                self._wanted[name] = parameters.find(table, device_name)
            except NotAValue as error:
                self._absent[name] = str(error)
        if reason := self._absent.get("index_m3"):
            names = ", ".join(parameter.name for parameter in table[:_NAMES_SHOWN]) or "none"
            raise DeviceError(f"{reason}; set index_m3 in a profile to one of its names: {names}")

    async def _page(self, first: int, count: int) -> list[Parameter]:
        """Empty past the table's end. A device may refuse a page that only partly exists."""
        try:
            reply = await self._ask(_TABLE, parameters.span(first, count))
        except Refused as error:
            if count == 1 and error.code != _NO_DATA:
                raise
            return await self._page(first, 1) if count > 1 else []
        return parameters.parse_table(reply.payload)

    async def _values(self) -> dict[Parameter, bytes]:
        """Neighbours are asked for together."""
        left = sorted(set(self._wanted.values()), key=lambda parameter: parameter.index)
        data: dict[Parameter, bytes] = {}
        while left:
            run = [p for at, p in enumerate(left[:_PAGE]) if p.index == left[0].index + at]
            reply = await self._ask(_VALUES, parameters.span(run[0].index, len(run)))
            values = parameters.split_values(reply.payload, run)
            data.update(zip(run, values, strict=False))
            del left[: len(values)]
        return data

    async def _ask(self, function: int, payload: bytes) -> Frame:
        own = self._profile.own_address

        def parse(received: bytes) -> Frame | None:
            for frame in framing.find_frames(received):
                ours = frame.destination in (own, BROADCAST) and self._address in (
                    frame.source,
                    BROADCAST,
                )
                same_start = not payload or frame.payload[1:3] == payload[1:3]
                replies = frame.function == function | _REPLY and same_start
                if ours and (replies or frame.function in (_WRONG_SIZE, _NO_DATA)):
                    return frame
            return None

        self._line.set_format(self._line.settings.format(USUAL))
        request = framing.encode(Frame(self._address, own, function, payload))
        reply = await self._line.exchange(request, parse, timeout=self._timeout)
        if reply.function in (_WRONG_SIZE, _NO_DATA):
            reason = "it has no such data" if reply.function == _NO_DATA else "its size is wrong"
            raise Refused(f"the device refuses function {function:02X}: {reason}", reply.function)
        return reply
