"""Sheds load on a Modbus coil for as much of the hour as keeps it within the limit.

Nothing says how much the coil sheds, so it sheds as soon as the hour heads over, and lets go once
the flow from before would fit into the rest of the hour.
"""

import logging
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, structs
from sqlite_utils import Database

from drivers.device import DeviceError
from gateway.accounting.capacity.flow import FlowGauge
from gateway.accounting.capacity.projection import Projection
from gateway.accounting.watch import Outputs
from gateway.alarms import Alarm, Findings
from gateway.settings.shedding import SheddingSettings
from gateway.store import notes
from tariffs.calendar import HOUR

log = logging.getLogger(__name__)

_ZERO = Decimal(0)
_SHED_AT = Decimal("0.99")
_RELEASE_AT = Decimal("0.97")
_PATIENT_WANDERS = 2
_PATIENT_UNTIL_LEFT_H = Decimal("0.4")
_READ_BACK_EVERY = timedelta(minutes=1)
_HOLD_WITHOUT_READINGS = timedelta(minutes=5)
_ALARM_AFTER_FAILURES = 3
_SECOND = timedelta(seconds=1)


class _Switch(Struct, frozen=True):
    """The last one, kept so that a restart shortens no minimum time."""

    shedding: bool
    at: datetime | None = None
    unshed_m3_per_h: Decimal | None = None


class Shedder:
    def __init__(self, point: str, settings: SheddingSettings, gauge: FlowGauge) -> None:
        self._point, self._settings, self._gauge = point, settings, gauge
        self._note = f"shedding of {point}"
        self._switch = self._stored = _Switch(False)
        self._wanted = False
        self._now: datetime | None = None
        self._blind_since: datetime | None = None
        self._tried_at: datetime | None = None
        self._failures = 0
        self.shedding: bool | None = None
        """As last read back."""
        self.findings: Findings = {}

    def resume(self, db: Database) -> None:
        self._switch = self._stored = notes.recall(db, self._note, _Switch) or _Switch(False)
        self._wanted = self._switch.shedding

    def follow(self, now: datetime, hour: Projection | None, ceiling_m3: Decimal | None) -> None:
        """With no limit, or for long no reading in this hour, the site gets its load back."""
        self._now, switch = now, self._switch
        self._blind_since = None if hour else self._blind_since or now
        if switch.at and switch.at > now:
            self._switch = switch = structs.replace(switch, at=now)
        least = self._settings.min_on if switch.shedding else self._settings.min_off
        if switch.at and now - switch.at < least:
            self._wanted = switch.shedding
        elif hour is None:
            is_brief = abs(now - (self._blind_since or now)) < _HOLD_WITHOUT_READINGS
            self._wanted = switch.shedding and is_brief
        elif ceiling_m3 is None:
            self._wanted = False
        elif switch.shedding:
            self._wanted = not self._may_release(hour, ceiling_m3)
        else:
            self._wanted = _heads_over(hour, _lasting_flow(hour), ceiling_m3 * _SHED_AT)

    async def act(self, outputs: Outputs) -> bool:
        now = self._now
        if now is None:
            return False
        is_urgent = self._wanted != self.shedding and self._failures < _ALARM_AFTER_FAILURES
        if is_urgent or self._tried_at is None or abs(now - self._tried_at) >= _READ_BACK_EVERY:
            self._tried_at = now
            await self._set(outputs, now, self._wanted)
        if self._switch == self._stored:
            return False
        switch = self._switch
        await outputs.store.write(notes.keep, self._note, switch)
        self._stored = switch
        return True

    def _may_release(self, hour: Projection, ceiling_m3: Decimal) -> bool:
        unshed = max(self._switch.unshed_m3_per_h or _ZERO, hour.flow_m3_per_h or _ZERO)
        unshed += hour.wander_m3_per_h
        if _heads_over(hour, unshed, ceiling_m3 * _RELEASE_AT):
            return False
        # Let go too late in the hour, it could not shed again when the next one begins.
        locked_h = Decimal(self._settings.min_off // _SECOND) / (HOUR // _SECOND)
        idle = hour.so_far_m3 < ceiling_m3 / 2
        return hour.left_h >= locked_h or unshed < ceiling_m3 or idle

    async def _set(self, outputs: Outputs, now: datetime, shed: bool) -> None:
        settings = self._settings
        bus, level = outputs.buses[settings.bus], shed == (settings.sheds_when == "on")
        try:
            found = await bus.read_bit(settings.address, "coil", settings.coil)
            if found != level:
                await bus.write_coil(settings.address, settings.coil, level)
                found = await bus.read_bit(settings.address, "coil", settings.coil)
        except DeviceError as error:
            self.shedding = None
            self._failed(str(error))
            return
        self.shedding = found == (settings.sheds_when == "on")
        if found != level:
            self._failed("it does not keep the value written")
            return
        self._failures, self.findings = 0, {"shedding-failed": None}
        if shed != self._switch.shedding:
            log.info("%s: %s.", self._point, "load is shed" if shed else "the load is back")
            unshed = self._gauge.flow if shed else self._switch.unshed_m3_per_h
            self._switch = _Switch(shed, now, unshed)
            self._gauge.assume(unshed)

    def _failed(self, trouble: str) -> None:
        self._failures += 1
        if self._failures >= _ALARM_AFTER_FAILURES:
            settings = self._settings
            message = (
                f"The shedding output, coil {settings.coil} of device {settings.address} on bus "
                f"{settings.bus}, fails: {trouble.rstrip('.')}. Watch the load by hand meanwhile."
            )
            self.findings = {"shedding-failed": Alarm(message)}


def _lasting_flow(hour: Projection) -> Decimal:
    """Early in the hour, a rise within the flow's usual wandering is given time to pass."""
    patience = _PATIENT_WANDERS if hour.left_h > _PATIENT_UNTIL_LEFT_H else 0
    return (hour.flow_m3_per_h or _ZERO) - patience * hour.wander_m3_per_h


def _heads_over(hour: Projection, flow: Decimal, target_m3: Decimal) -> bool:
    ahead_m3 = max(flow - hour.doubt_m3_per_h, _ZERO) * hour.left_h
    return hour.so_far_m3 + max(hour.uncounted_m3, hour.resolution_m3) + ahead_m3 >= target_m3
