"""The running gateway: a task for each bus, one for the uplink, and a tick for all the rest.

Polls write nothing but alarms and outputs. The tick stores what the meters have gathered, and
notices changed files, other processes' writes and steps of the clock.
"""

import logging
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from drivers.bus import Bus
from gateway import site_changes
from gateway.accounting.watch import Outputs
from gateway.alarms import Alarm, AlarmBoard, Findings
from gateway.announcer import Announcer
from gateway.bookkeeper import Bookkeeper
from gateway.clock import Clock
from gateway.equipment import Equipment, OpenBus
from gateway.metering.meter import LiveMeter
from gateway.other_writers import OtherWriters
from gateway.points import LivePoint
from gateway.polling import Poller
from gateway.settings.site_watch import SiteWatch
from gateway.store import alarms, readings
from gateway.store.worker import Store
from gateway.supervision import Supervisor
from gateway.timekeeper import Timekeeper, system_is_synchronised

if TYPE_CHECKING:
    from gateway.feed.uplink import Uplink

log = logging.getLogger(__name__)

_STORAGE_ERRORS = (sqlite3.Error, OSError)
_STORAGE_RETRY_S = 10
_UNTRUSTED_ALARM_AFTER_S = 120

Chore = Callable[[], Awaitable[Findings]]
"""Runs on every tick, and returns what it finds about the gateway's own alarms."""


class Options(Struct, frozen=True, kw_only=True):
    """What a simulation replaces."""

    tick: timedelta = timedelta(seconds=1)
    synchronised: Callable[[], bool] = system_is_synchronised
    open_bus: OpenBus = Bus
    uplink: bool = True
    """False leaves the outbox to the caller."""


@asynccontextmanager
async def running(
    files: SiteWatch, store: Store, clock: Clock, options: Options | None = None
) -> AsyncIterator["Gateway"]:
    options, site = options or Options(), files.site
    last_stored = await store.read(readings.last_time_stored, site.file.meters)
    synchronised = (lambda: True) if site.file.gateway.trust_clock else options.synchronised
    time = Timekeeper(clock, synchronised, last_stored)
    board = AlarmBoard(await store.read(alarms.active), time)
    gateway = Gateway(files, store, time, board, options)
    try:
        await gateway.start()
        yield gateway
    finally:
        await gateway.stop()


class Gateway:
    def __init__(
        self, files: SiteWatch, store: Store, time: Timekeeper, board: AlarmBoard, options: Options
    ) -> None:
        self.files = files
        self.site = files.site
        """As it is in force: the files, with the centre's commands laid over them."""
        self.store = store
        self.time = time
        self.board = board
        self.equipment = Equipment(self.site, time, options.open_bus)
        self.points: dict[str, LivePoint] = {}
        self.uplink = self._make_uplink() if options.uplink else None
        self.supervisor = Supervisor()
        self.chores: list[Chore] = []
        self.storage_error: Exception | None = None
        """Why the latest attempt to store failed, if it did."""
        self.sleepers = 0
        """How many tasks sleep on the clock."""
        mqtt = self.site.file.mqtt
        self._announcer = Announcer(self.uplink, mqtt.state_every if mqtt else timedelta())
        self._bookkeeper = Bookkeeper(store, time, board, self.equipment.meters)
        self._outputs = Outputs(store, self.equipment.buses)
        self._others = OtherWriters(store, time)
        self._pollers: list[Poller] = []
        self._tick_s = options.tick.total_seconds()
        self._started = self._ticked = self._storage_failed = time.monotonic()
        self._site_is_stale = False
        self._commits_at_failure = 0

    @property
    def stalled_s(self) -> float:
        """How long the task that has been waiting longest has done nothing."""
        progress = [self._ticked, *(poller.progressed for poller in self._pollers)]
        return self.time.monotonic() - min(progress)

    async def start(self) -> None:
        await self._others.have_written()
        await self.store.read(self.equipment.resume, self.board.active)
        await self._adopt_site()
        for name, bus in self.equipment.buses.items():
            if meters := self.equipment.on_bus(name):
                self._pollers.append(poller := Poller(bus, meters, self.time, self._heard))
                self.supervisor.start(f"bus {name}", poller.run, self.time.sleep)
        self.supervisor.start("tick", self._keep_ticking, self.time.sleep)
        self.sleepers = len(self._pollers) + 1
        if self.uplink:
            self.supervisor.start("uplink", self.uplink.run)

    async def stop(self) -> None:
        await self.supervisor.stop()
        await self.equipment.close()
        with suppress(*_STORAGE_ERRORS):
            await self._bookkeeper.keep(self.site, self.points, stopping=True)
            await self.board.save(self.store)

    def reconsider_site(self, files: SiteWatch | None = None) -> None:
        """After a command, or with files that `site_changes.needs_restart` has let through."""
        self.files = files or self.files
        self._site_is_stale = True

    async def reconsider_point(self, name: str) -> None:
        """After this process has written to the point's ledger."""
        await self._refresh(self.points[name])

    def health(self) -> dict[str, Any]:
        meters = self.equipment.meters.values()
        return {
            "time_trusted": self.time.trusted,
            "time_problem": self.time.doubt,
            "storage_problem": self.storage_error and str(self.storage_error),
            "meters": len(meters),
            "meters_in_trouble": sum(bool(each.problem) for each in meters),
            "alarms": sorted({each.name for each in self.board.active}),
        }

    def _make_uplink(self) -> "Uplink | None":
        file = self.site.file
        if file.mqtt is None:
            return None
        from gateway.feed.uplink import Uplink

        return Uplink(
            file.gateway.id,
            file.mqtt.located(self.site.path.parent),
            self.store,
            self.time,
            self.health,
            site=lambda: self.files.site,
            changed=self.reconsider_site,
        )

    async def _heard(self, meter: LiveMeter, findings: Findings) -> None:
        self.board.note(findings, self.site.first_point_of(meter.name), meter.name)
        for name in self.site.points_of(meter.name):
            await self._follow(self.points[name])
        if self.board.unsaved:
            await self._tell_alarms()

    async def _follow(self, point: LivePoint, refreshed: bool = False) -> None:
        try:
            self.board.note(point.observe(), point.name)
            if news := bool(self.board.unsaved):
                await self._tell_alarms()
            if await point.act(self._outputs):
                await self._read(point)
                self.board.note(point.observe(), point.name)
                news = True
            self._announcer.state(point, self.time.now().timestamp(), refreshed or news)
        except _STORAGE_ERRORS as error:
            self._note_storage_error(error)
        except Exception:
            log.exception("Could not follow the point %s.", point.name)

    async def _refresh(self, point: LivePoint, books: bool = False, terms: bool = False) -> None:
        await self._read(point, books, terms)
        await self._follow(point, refreshed=True)

    async def _read(self, point: LivePoint, books: bool = False, terms: bool = False) -> None:
        try:
            self.board.note(await self.store.read(point.refresh, books, terms), point.name)
        except _STORAGE_ERRORS as error:
            self._note_storage_error(error)
        except Exception:
            log.exception("Could not read the books of %s.", point.name)

    async def _tell_alarms(self) -> None:
        if self._may_store():
            try:
                changes = await self.board.save(self.store)
            except _STORAGE_ERRORS as error:
                self._note_storage_error(error)
            else:
                self._announcer.alarms(self.points, self.board.active, changes)

    async def _keep_ticking(self) -> None:
        while True:
            self.time.check()
            self._site_is_stale |= self.files.check()
            findings = dict(self._clock_findings())
            if self._may_store():
                await self._tend_books()
            for chore in self.chores:
                findings |= await chore()
            self.board.note(findings)
            if self.board.unsaved:
                await self._tell_alarms()
            self._ticked = self.time.monotonic()
            await self.time.sleep(self._tick_s)

    async def _tend_books(self) -> None:
        try:
            is_changed = await self._others.have_written()
            if self._site_is_stale:
                await self._adopt_site()
            elif is_changed:
                self._bookkeeper.review_everything()
                self.store.written.set()
                for point in self.points.values():
                    await self._refresh(point)
            touched = await self._bookkeeper.keep(self.site, self.points)
        except _STORAGE_ERRORS as error:
            self._note_storage_error(error)
            return
        if self.storage_error and self.store.commits > self._commits_at_failure:
            log.info("The database can be written again.")
            self.storage_error = None
        for name, reviewed in touched.items():
            await self._refresh(self.points[name], books=True, terms=reviewed)
            self._ticked = self.time.monotonic()

    async def _adopt_site(self) -> None:
        self._site_is_stale = False
        try:
            site, findings = await self.store.read(site_changes.in_force, self.files)
        except BaseException:
            self._site_is_stale = True
            raise
        meters = self.equipment.meters
        points = {
            name: LivePoint(site, name, [meters[each] for each in point.meters], self.time)
            for name, point in site.file.points.items()
        }
        for point in points.values():
            await self._read(point)
        self.site, self.points = site, points
        self.equipment.adopt(site)
        self._bookkeeper.review_everything()
        self.board.note(findings)
        for alarm in site_changes.orphans(site, self.board.active):
            self.board.note({alarm.name: None}, alarm.point, alarm.meter)
        self._announcer.alarms(points, self.board.active)

    def _clock_findings(self) -> Findings:
        if doubt := self.time.doubt:
            overdue = self.time.monotonic() - self._started >= _UNTRUSTED_ALARM_AFTER_S
            message = f"No period is closed and nobody is cut off. {doubt}"
            return {"clock-untrusted": Alarm(message)} if overdue else {}
        return {"clock-untrusted": None}

    def _may_store(self) -> bool:
        waited_s = self.time.monotonic() - self._storage_failed
        return self.storage_error is None or waited_s >= _STORAGE_RETRY_S

    def _note_storage_error(self, error: Exception) -> None:
        if self.storage_error is None:
            log.error("The database cannot be used: %s. Readings are held in memory.", error)
        self.storage_error, self._storage_failed = error, self.time.monotonic()
        self._commits_at_failure = self.store.commits
