"""Reads a device's archive onwards from the last record stored, a step at a time."""

from collections.abc import AsyncGenerator
from datetime import datetime, timedelta

from drivers.device import ArchiveRecord, Device, DeviceError
from gateway.store.readings import StoredReading
from tariffs.calendar import HOUR, hour_start

BATCH = 500
_PATIENCE = timedelta(minutes=10)
_FIRST_RETRY = timedelta(seconds=10)
_SLOWEST_RETRY = timedelta(minutes=30)
_MAY_BE_AHEAD = timedelta(minutes=15)


class Backfill:
    def __init__(self, device: Device, since: datetime) -> None:
        self._device = device
        self.wanted = since
        self._pass: AsyncGenerator[list[ArchiveRecord], None] | None = None
        self._behind_since: datetime | None = None
        self._next_try: datetime | None = None
        self._tries = 0
        self._has_stopped = False
        """The last pass read all there is, and that ends over an hour ago."""
        self.unsaved: list[StoredReading] = []
        self.trouble: str | None = None
        """Why the last pass did not reach the present."""

    @property
    def running(self) -> bool:
        return self._pass is not None

    def is_awaited(self, now: datetime) -> bool:
        """Whether hours should wait for the archive, which saves revising them when it comes."""
        if self.running or self.wanted > now or self._has_stopped:
            return self.running
        return self._behind_since is None or now - self._behind_since < _PATIENCE

    def is_overdue(self, now: datetime) -> bool:
        return self._behind_since is not None and now - self._behind_since > 2 * HOUR

    def begin_if_due(self, now: datetime) -> None:
        waiting = self._next_try and now < self._next_try <= now + _SLOWEST_RETRY
        if not self.running and self.wanted <= now and not waiting and len(self.unsaved) < BATCH:
            self._pass = self._device.archive(self.wanted)
            self.trouble = None

    def skip_to(self, now: datetime) -> None:
        """Records stamped by a wrong clock must not be read once it is put right."""
        self.wanted = max(self.wanted, hour_start(now) + HOUR)

    async def step(self, now: datetime) -> None:
        assert self._pass is not None
        try:
            records = await anext(self._pass)
        except StopAsyncIteration:
            self._has_stopped = self.wanted < hour_start(now)
            self._end(now)
        except DeviceError as error:
            self.trouble = str(error)
            self._end(now)
        except BaseException:
            self._end(now)
            raise
        else:
            for record in records:
                self._take(record, now)

    async def stop(self) -> None:
        if self._pass:
            await self._pass.aclose()
            self._pass = None

    def _take(self, record: ArchiveRecord, now: datetime) -> None:
        if record.end > now + _MAY_BE_AHEAD:
            self.trouble = f"its records are stamped {record.end:%Y-%m-%d %H:%M} UTC, in the future"
        elif self.wanted <= record.end <= now:
            self.wanted = record.end + HOUR
            self.unsaved.append(
                StoredReading(
                    record.end, "archive", record.index_m3, record.resolution_m3, record.volume_m3
                )
            )

    def _end(self, now: datetime) -> None:
        self._pass = None
        if self.wanted > now:
            self._behind_since = self._next_try = None
            self._tries = 0
            return
        self._behind_since = self._behind_since or now
        self._next_try = now + min(_FIRST_RETRY * 2 ** min(self._tries, 10), _SLOWEST_RETRY)
        self._tries += 1
        self.trouble = self.trouble or f"it has no record from {self.wanted:%Y-%m-%d %H:%M} UTC on"
