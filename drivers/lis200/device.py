"""An Elster corrector or recorder. Each poll, and each step of its archive, is one session."""

from collections.abc import AsyncGenerator
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from drivers.device import ArchiveRecord, Reading, Value
from drivers.errors import NotAValue, Refused
from drivers.lis200 import answers
from drivers.lis200.archive import ArchiveWalk
from drivers.lis200.profile import Lis200Profile
from drivers.lis200.session import Session
from drivers.profile_base import Now
from drivers.units import convert
from drivers.zones import nearest_instant, zone_named

_MESSAGES = "1:100"
_TEXTS = ("serial", "model", "firmware")
# A session takes seconds. These come last, so that they are of the moment that the poll ends.
_LAST = ("measured_m3", "index_m3", "clock")
_STEP_ROWS = 100
_BATTERY_STEP_ROWS = 200  # Waking costs four seconds of the line, and some of the battery.


class Lis200Device:
    def __init__(self, session: Session, profile: Lis200Profile, now: Now) -> None:
        self._session = session
        self._profile = profile
        self._now = now
        self._zone = zone_named(profile.timezone)
        names = [name for name in profile.values if name not in _LAST]
        names += [name for name in _LAST if name in profile.values]
        self._addresses = {name: profile.address_of(name) for name in names}
        self._resolution_m3 = Decimal(1)

    @property
    def has_archive(self) -> bool:
        return self._profile.archive is not None

    @property
    def modulus_m3(self) -> Decimal | None:
        return self._profile.modulus_m3

    async def read(self) -> Reading:
        values: dict[str, Value] = {}
        refused: dict[str, str] = {}
        async with self._session.opened():
            alarms = await self._alarms(refused)
            for name, address in self._addresses.items():
                try:
                    values[name] = self._value(name, await self._session.value(address))
                except Refused as error:
                    if name == "index_m3" or error.code == answers.WRONG_KEY:
                        raise
                    refused[name] = str(error)
                except NotAValue as error:
                    refused[name] = str(error)
        return Reading(values, self._resolution_m3, alarms, refused)

    async def archive(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        if (number := self._profile.archive_number) is None:
            return
        step_rows = _BATTERY_STEP_ROWS if self._profile.battery else _STEP_ROWS
        walk = ArchiveWalk(
            self._session, number, self._addresses["index_m3"], self._zone, step_rows
        )
        async for records in walk.records(since):
            step_m3 = self._finest(min((r.resolution_m3 for r in records), default=Decimal(1)))
            yield [replace(record, resolution_m3=step_m3) for record in records]

    def _finest(self, step_m3: Decimal) -> Decimal:
        """Devices drop trailing zeros, so a counter's step is the finest that it has shown."""
        self._resolution_m3 = min(step_m3, self._resolution_m3)
        return self._resolution_m3

    async def _alarms(self, refused: dict[str, str]) -> frozenset[str]:
        if not self._profile.alarms:
            return frozenset()
        try:
            active = answers.messages(await self._session.value(_MESSAGES))
        except Refused as error:
            if error.code == answers.WRONG_KEY:
                raise
            refused["alarms"] = str(error)
            return frozenset()
        return frozenset(name for name, number in self._profile.alarms.items() if number in active)

    def _value(self, name: str, fields: list[str]) -> Value:
        if name == "clock":
            return nearest_instant(answers.wall_time(fields[0]), self._zone, self._now)
        if name in _TEXTS:
            if not fields[0].strip():
                raise NotAValue("it is empty")
            return fields[0].strip()
        number, unit = answers.number(fields[0])
        value = convert(name, number, unit)
        if name == "index_m3":
            if value < 0:
                raise NotAValue(f"a counter cannot be {value}")
            self._finest(answers.last_digit(value))
        return value
