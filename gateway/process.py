"""`gasgate run` as a process: it serves a site until it is told to stop.

The gateway inside is stopped and started again for a changed site file, a restore or a repair.
The process and its lock on the data folder outlast all of those.
"""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from functools import partial
from pathlib import Path

from gateway import site_changes, status_socket
from gateway.alarms import Alarm
from gateway.clock import Clock
from gateway.errors import Failure
from gateway.service import Gateway, Options, running
from gateway.settings.site_watch import SiteWatch
from gateway.status import live_status
from gateway.store import damage, files
from gateway.store.worker import Store
from gateway.upkeep import space, systemd
from gateway.upkeep.chores import StorageChores
from gateway.upkeep.journal import ALWAYS
from gateway.upkeep.opening import open_store
from gateway.upkeep.site_files import read_again, read_at_start, serve_page

log = logging.getLogger(__name__)

_WAIT_FOR_FOLDER_S = 1
_TRY_AGAIN_S = 2
_SLOWNESS_OF_REPAIRS = 6
"""A repair or a migration copies the database, and may take so many times longer than a stall."""


class Process:
    def __init__(self, path: Path, clock: Clock, options: Options | None = None) -> None:
        self._path = path
        self._clock = clock
        self._options = options
        self._wake = asyncio.Event()
        self._stopping = self._reloading = self._reopening = False
        self._sign: str | None = None
        """Of damage, seen by the gateway that ran last."""
        self._refusal: str | None = None
        self._began_s = clock.monotonic()
        self.gateway: Gateway | None = None
        self.chores: StorageChores | None = None

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def reload(self) -> None:
        self._reloading = True
        self._wake.set()

    def stalled_s(self) -> float:
        if self.gateway:
            return self.gateway.stalled_s
        return (self._clock.monotonic() - self._began_s) / _SLOWNESS_OF_REPAIRS

    async def run(self) -> None:
        site_files, in_service = read_at_start(self._path)
        with files.in_charge(site_files.site.data_folder, _WAIT_FOR_FOLDER_S):
            proven = site_files
            while not self._stopping:
                self._began_s, is_trial = self._clock.monotonic(), site_files is not proven
                try:
                    async with self._serving(site_files, in_service and not is_trial) as gateway:
                        is_trial, in_service = False, True
                        site_files = await self._attend(gateway)
                        proven = gateway.files
                except Exception as error:
                    if is_trial:
                        site_files, self._refusal = proven, str(error)
                    else:
                        await self._weather(error, site_files)
        log.info("The gateway has stopped.")

    @asynccontextmanager
    async def _serving(self, site_files: SiteWatch, lenient: bool) -> AsyncIterator[Gateway]:
        site = site_files.site
        async with AsyncExitStack() as stack:
            store = stack.enter_context(closing(await self._open(site_files)))
            stack.callback(self._remember_damage, store)
            gateway = await stack.enter_async_context(
                running(site_files, store, self._clock, self._options)
            )
            status = status_socket.serving(site.data_folder, partial(live_status, gateway))
            await stack.enter_async_context(status)
            await serve_page(gateway, stack, lenient)
            chores = StorageChores(gateway, self._reopen)
            gateway.chores.append(chores)
            stack.push_async_callback(chores.backing_up.stop)
            self._tell_refusal(gateway)
            log.info("Gateway %s is running.", site.file.gateway.id, extra=ALWAYS)
            systemd.notify("READY=1", f"STATUS=Gateway {site.file.gateway.id} is running.")
            self.gateway, self.chores = gateway, chores
            try:
                yield gateway
            finally:
                self.gateway, self._began_s = None, self._clock.monotonic()

    async def _open(self, site_files: SiteWatch) -> Store:
        store = await asyncio.to_thread(open_store, site_files.site, self._clock.now(), self._sign)
        self._sign, self._reopening = None, False
        return store

    async def _attend(self, gateway: Gateway) -> SiteWatch:
        """Returns when the gateway must stop, with the files for the next one."""
        while not self._stopping and not self._reopening:
            if self._reloading:
                self._reloading = False
                if changed := await self._reload(gateway):
                    return changed
            else:
                await self._wake.wait()
                self._wake.clear()
        return gateway.files

    async def _reload(self, gateway: Gateway) -> SiteWatch | None:
        """Returns the new files if the gateway must be started again for them."""
        try:
            new = await asyncio.to_thread(read_again, gateway.files.site)
        except Exception as error:
            self._refusal = str(error)
        else:
            self._refusal = None
            log.info("%s was read again.", self._path, extra=ALWAYS)
            if site_changes.needs_restart(gateway.files.site, new.site):
                return new
            gateway.reconsider_site(new)
        self._tell_refusal(gateway)
        return None

    async def _weather(self, error: Exception, site_files: SiteWatch) -> None:
        """Returns if it is worth starting again."""
        if damage.is_out_of_room(error):
            space.make_room(site_files.site.data_folder)
        elif not isinstance(error, files.Busy) and not damage.shows_damage(error):
            if isinstance(error, sqlite3.Error):
                raise Failure(f"{site_files.site.data_folder}: {error}. Check the card.") from error
            raise error
        log.error("The database cannot be used yet: %s. Trying again.", error)
        systemd.notify(f"STATUS=The database cannot be used yet: {error}")
        self._wake.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._wake.wait(), 0 if self._stopping else _TRY_AGAIN_S)

    def _tell_refusal(self, gateway: Gateway) -> None:
        alarm = None
        if refusal := self._refusal:
            for mistake in refusal.splitlines():
                log.error("The site stays as it was. %s", mistake, extra=ALWAYS)
            first = refusal.partition("\n")[0]
            message = f"The old settings stay in force, but the next start will fail. {first}"
            alarm = Alarm(message, occasion=first)
        gateway.board.note({"site-file-refused": alarm})

    def _reopen(self) -> None:
        self._reopening = True
        self._wake.set()

    def _remember_damage(self, store: Store) -> None:
        self._sign = store.damage
