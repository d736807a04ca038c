"""What all requests share: the gateway, the locks, and a turn at the database."""

import asyncio
import secrets
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Concatenate, ParamSpec, TypeVar

from sqlite_utils import Database

from gateway.service import Gateway
from gateway.settings.web import WebSettings
from gateway.store import notes
from gateway.store.readings import last_time_stored
from gateway.timekeeper import EARLIEST
from gateway.web.access import Lock, own_names
from gateway.web.advice import Adviser
from tariffs.calendar import gas_day

P = ParamSpec("P")
T = TypeVar("T")
_SALT = "salt of the page's sessions"


class Backstage:
    def __init__(self, gateway: Gateway, settings: WebSettings) -> None:
        self.gateway = gateway
        self.settings = settings
        self.host_names = own_names(settings.hosts)
        password, pin = settings.secrets(gateway.site.path.parent)
        self.password = Lock(password, gateway.time.monotonic) if password else None
        self.valve_pin = Lock(pin, gateway.time.monotonic) if pin else None
        self.salt = secrets.token_hex()
        self.adviser = Adviser(gateway)
        self._last_stored = EARLIEST
        self._turn = asyncio.Lock()

    @property
    def now(self) -> datetime:
        """While the clock is not trusted, history opens where it ended and not in 1970."""
        time = self.gateway.time
        return time.now() if time.trusted else max(time.now(), self._last_stored)

    @property
    def today(self) -> date:
        return gas_day(self.now)

    async def resume(self) -> None:
        """A screen on the wall stays signed in through a restart, unless the disk is failing."""
        store, meters = self.gateway.store, self.gateway.site.file.meters
        with suppress(sqlite3.Error, OSError):
            last_stored = await store.read(last_time_stored, meters)
            self._last_stored = last_stored or EARLIEST
            if self.password:
                self.salt = await store.write(_lasting_salt, self.salt)

    async def read(
        self, work: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """One at a time, so that however many visitors wait, the books wait for one at most."""
        async with self._turn:
            return await self.gateway.store.read(work, *args, **kwargs)


def _lasting_salt(db: Database, fresh: str) -> str:
    salt = notes.recall(db, _SALT, str) or fresh
    notes.keep(db, _SALT, salt)
    return salt
