"""The storage's share of each tick: room, backups, retention, and when to open it anew."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress

from gateway.alarms import Alarm, Findings
from gateway.service import Gateway
from gateway.store import damage, outbox, restoring
from gateway.store.database import RESTORE_NAME
from gateway.upkeep import retention, space
from gateway.upkeep.backing_up import BackingUp

_LOOK_EVERY_S = 30
_DAY_S = 86_400
_DAMAGE_ALARM_LASTS_S = 7 * _DAY_S


class StorageChores:
    def __init__(self, gateway: Gateway, reopen: Callable[[], None]) -> None:
        """`reopen` is called when the database is damaged, or another waits to replace it."""
        self._gateway = gateway
        self._reopen = reopen
        self._data = gateway.site.data_folder
        self._restore = self._data / RESTORE_NAME
        self._started_s = self._look_s = gateway.time.monotonic()
        self._daily_s = self._started_s
        self._error: Exception | None = None
        self.backing_up = BackingUp(gateway)

    async def __call__(self) -> Findings:
        gateway = self._gateway
        if gateway.store.damage or self._restore.exists():
            self._reopen()
            return {}
        now_s, error = gateway.time.monotonic(), gateway.storage_error
        if now_s < self._look_s and error is self._error:
            return {}
        self._look_s, self._error = now_s + _LOOK_EVERY_S, error
        findings = {"storage-failed": _storage_failed(error) if error else None}
        with suppress(OSError, sqlite3.Error):  # The books fail too, and that is told above.
            findings |= space.look(self._data, error)
            if self._damage_is_old_news(now_s):
                findings["database-damaged"] = None
            if error is None:
                await self._do_daily_work(now_s)
                self.backing_up.begin_if_due()
        return findings

    def _damage_is_old_news(self, now_s: float) -> bool:
        """After a week, or once somebody has taken the damaged file away."""
        alarm = next((a for a in self._gateway.board.active if a.name == "database-damaged"), None)
        if alarm is None:
            return False
        aside = alarm.details.get("set_aside")
        is_gone = aside and not (restoring.set_aside_folder(self._data) / aside).exists()
        return bool(is_gone) or now_s - self._started_s >= _DAMAGE_ALARM_LASTS_S

    async def _do_daily_work(self, now_s: float) -> None:
        """Opening the stream makes the gateway's key, which the first backup must hold."""
        if now_s >= self._daily_s and (now := self._gateway.time.stamp()):
            self._daily_s = now_s + _DAY_S
            await self._gateway.store.write(outbox.open_stream, now)
            await self._gateway.store.write(retention.drop_old, now)


def _storage_failed(error: Exception) -> Alarm:
    cause = "the card is full" if damage.is_out_of_room(error) else error
    return Alarm(f"Nothing could be stored: {cause}. Readings are held in memory meanwhile.")
