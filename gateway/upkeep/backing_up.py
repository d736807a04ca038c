"""Takes the automatic backups, on a thread of their own, as often as the card can afford."""

import asyncio
import logging
import shutil
import sqlite3
import threading
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from gateway.alarms import Alarm, Findings
from gateway.errors import Failure
from gateway.service import Gateway
from gateway.store import backups, damage
from gateway.store.database import open_database
from gateway.upkeep import space

log = logging.getLogger(__name__)

_BYTES_A_DAY_FOR_A_METER = space.MEGABYTE
_DAY = timedelta(days=1)
_LONGEST_INTERVAL = 30 * _DAY
_AFTER_START_S = 600
_AFTER_FAILURE_S = 6 * 3600
_STEPS_BETWEEN_LOOKS = 100_000


def interval(database_bytes: int, meters: int) -> timedelta:
    """A larger database is copied less often, so that the bytes written in a day stay level."""
    days = database_bytes / (max(meters, 1) * _BYTES_A_DAY_FOR_A_METER)
    return min(max(days, 1) * _DAY, _LONGEST_INTERVAL)


class BackingUp:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._data = gateway.site.data_folder
        self._not_before_s = gateway.time.monotonic() + _AFTER_START_S
        self._abandon = threading.Event()
        self.task: asyncio.Task[None] | None = None
        """The backup being taken, or the last one."""

    def begin_if_due(self) -> None:
        time = self._gateway.time
        now = time.stamp()
        is_idle = self.task is None or self.task.done()
        if now and is_idle and time.monotonic() >= self._not_before_s:
            last = next(filter(None, map(backups.taken_at, backups.kept(self._data))), None)
            wait = interval(space.database_bytes(self._data), len(self._gateway.site.file.meters))
            if last is None or abs(now - last) >= wait:
                self.task = asyncio.create_task(self._take(now))
            else:
                self._gateway.board.note({"backup-failed": None})

    async def stop(self) -> None:
        self._abandon.set()
        if self.task:
            await self.task

    async def _take(self, now: datetime) -> None:
        gateway = self._gateway
        findings: Findings = {"backup-failed": None}
        try:
            path = await asyncio.to_thread(self._write, gateway.site.file.gateway.id, now)
            log.debug("The database was backed up to %s.", path)
        except damage.Damaged as error:
            gateway.store.damage = error.sign
            return
        except (sqlite3.Error, OSError, Failure) as error:
            if self._abandon.is_set():
                return
            self._not_before_s = gateway.time.monotonic() + _AFTER_FAILURE_S
            findings = {"backup-failed": Alarm(f"No backup could be taken: {error}")}
        gateway.board.note(findings)

    def _write(self, gateway: str, now: datetime) -> Path:
        with closing(open_database(self._data)) as db:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            needed = 2 * db.execute(query).fetchone()[0] + space.FULL_BYTES
            if shutil.disk_usage(self._data).free < needed:
                backups.thin_out(self._data, 1)
            if shutil.disk_usage(self._data).free < needed:
                raise Failure(f"it needs {needed // space.MEGABYTE + 1} MB free on the card.")
            db.conn.set_progress_handler(self._abandon.is_set, _STEPS_BETWEEN_LOOKS)
            return backups.keep(db.conn, self._data, gateway, now)
