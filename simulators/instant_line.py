"""A line with no wire and no waiting, so that a year of polls takes seconds and never varies."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from drivers.bus import Bus
from drivers.errors import BadFrame, NoAnswer
from drivers.line import Line
from drivers.line_settings import LineSettings
from drivers.profile_base import Now
from gateway.equipment import OpenBus
from simulators.modbus import ModbusResponder, Unit

T = TypeVar("T")


class InstantLine(Line):
    """The real drivers' frames go straight to the simulated devices."""

    def __init__(self, settings: LineSettings, units: Mapping[int, Unit]) -> None:
        super().__init__(settings)
        self._responder = ModbusResponder(units, settings.modbus_framing)

    async def send(self, request: bytes, *, mirrored: bool = False) -> None:
        self.received = self._responder.feed(request)

    async def receive(self, parse: Callable[[bytes], T | None], **_: object) -> T:
        if not self.received:
            raise NoAnswer(f"{self.settings.place}: no answer")
        if (result := parse(self.received)) is None:
            raise BadFrame(f"{self.settings.place}: what came back is not an answer")
        return result


def instant_buses(units: Mapping[int, Unit]) -> OpenBus:
    """Every bus of the site reaches these Modbus devices, by address."""

    def open_bus(settings: LineSettings, now: Now) -> Bus:
        bus = Bus(settings, now)
        bus.line = InstantLine(settings, units)
        return bus

    return open_bus
