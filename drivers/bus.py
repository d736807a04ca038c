"""A line with the devices on it. Only one task may use a bus at a time."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal

from drivers.device import Device
from drivers.line import Line, LineSettings
from drivers.profile import Profile, adjust
from drivers.profile_base import Now

if TYPE_CHECKING:
    from drivers.modbus.client import Client


class Bus:
    def __init__(self, settings: LineSettings, now: Now = lambda: datetime.now(UTC)) -> None:
        """`now` only tells which of autumn's two 02:30s a device's clock means."""
        self.line = Line(settings)
        self._now = now
        self._devices: dict[int | str, Device] = {}
        self._outputs: dict[int, Client] = {}

    def device(
        self, profile: Profile, address: int | str, key: str | None = None, **overrides: Any
    ) -> Device:
        """Sends nothing. An address or an override that cannot be right is a ValueError."""
        profile.check_address(address)
        profile.check_key(key)
        device = adjust(profile, **overrides).open(self.line, address, key, self._now)
        self._devices[address] = device  # Kept, so that an Enron device stays known as one.
        return device

    async def read_bit(self, address: int, table: Literal["coil", "discrete"], number: int) -> bool:
        return await self._output(address).read_bit(table, number)

    async def write_coil(self, address: int, number: int, on: bool) -> None:
        """The only Modbus write there is."""
        await self._output(address).write_coil(number, on)

    async def close(self) -> None:
        self.line.close()

    def _output(self, address: int) -> "Client":
        from drivers.modbus.client import client_of

        return self._outputs.setdefault(address, client_of(self.line, address))
