"""One look at a device, with the frames kept."""

from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from drivers.bus import Bus
from drivers.device import ArchiveRecord, DeviceError
from drivers.line_settings import LineSettings
from drivers.modbus.blocks import span_of
from drivers.modbus.profile import ModbusProfile, check_address
from drivers.modbus.raw import RawRead, read_raw
from drivers.profile import Profile
from drivers.profile_base import Exchange, Sample
from drivers.recording import value_text


class Report(Struct):
    address: int | str
    values: dict[str, str] = {}
    resolution_m3: str | None = None
    alarms: list[str] = []
    refused: dict[str, str] = {}
    registers: list[RawRead] = []
    archive: list[ArchiveRecord] | None = None


class Probe:
    """The report fills as the work goes on, so it holds what was read before any failure."""

    def __init__(
        self, line: LineSettings, address: int | str, profile: Profile | None, key: str | None
    ) -> None:
        bus = Bus(line)
        self._line = bus.line
        self._line.frames = []
        self._profile = profile
        if profile is None:
            check_address(address)
        self._device = bus.device(profile, address, key) if profile else None
        self.is_modbus = profile is None or isinstance(profile, ModbusProfile)
        self.has_archive = self._device is not None and self._device.has_archive
        self.report = Report(address)

    async def raw(self, table: str, register: int, count: int) -> None:
        with closing(self._line):
            await self._read_raw(table, register, count)

    async def meter(self, archive_hours: int) -> None:
        assert self._device is not None
        report = self.report
        with closing(self._line):
            reading = await self._device.read()
            report.values = {name: value_text(value) for name, value in reading.values.items()}
            report.resolution_m3 = value_text(reading.resolution_m3)
            report.alarms, report.refused = sorted(reading.alarms), reading.refused
            if isinstance(self._profile, ModbusProfile):
                await self._read_refused_raw(self._profile)
            if archive_hours:
                clock = reading.values.get("clock")
                now = clock if isinstance(clock, datetime) else datetime.now(UTC)
                report.archive = []
                async for records in self._device.archive(now - timedelta(hours=archive_hours)):
                    report.archive += records

    def sample(self) -> Sample:
        frames = [(ask.hex(" "), answer.hex(" ")) for ask, answer in self._line.frames or []]
        return Sample(
            origin=f"captured on {datetime.now(UTC):%Y-%m-%d}",
            address=self.report.address,
            framing=self._line.settings.modbus_framing if self.is_modbus else None,
            values=self.report.values,
            alarms=self.report.alarms,
            frames=[Exchange(ask.upper(), answer.upper()) for ask, answer in frames],
        )

    async def _read_raw(self, table: str, register: int, count: int) -> None:
        address = int(self.report.address)
        self.report.registers.append(await read_raw(self._line, address, table, register, count))

    async def _read_refused_raw(self, profile: ModbusProfile) -> None:
        for name, value in profile.values.items():
            if name in self.report.refused and value.is_number:
                count = span_of(profile, value.table, value.register, value.size).count
                with suppress(DeviceError):
                    await self._read_raw(value.table, value.register, count)
