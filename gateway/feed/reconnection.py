"""Keeping a connection for ever: a fresh client for each attempt, and back-off with jitter.

The network is timed by the event loop, never by the injected clock, which may race or stand still.
"""

import asyncio
import logging
import random
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

from gateway.errors import InputError
from gateway.feed.link import Link, LinkError, Session, connect
from gateway.settings.mqtt import BrokerSettings

FIRST_WAIT_S = 0.25
LONGEST_WAIT_S = 30.0
STABLE_AFTER_S = 60.0

log = logging.getLogger(__name__)


class Backoff:
    """A connection that is soon lost counts as a failure: two clients may be sharing one id."""

    def __init__(self) -> None:
        self._ceiling_s = FIRST_WAIT_S

    def wait_s(self, connected_for_s: float) -> float:
        if connected_for_s >= STABLE_AFTER_S:
            self._ceiling_s = FIRST_WAIT_S
        wait_s = random.uniform(self._ceiling_s / 2, self._ceiling_s)
        self._ceiling_s = min(self._ceiling_s * 2, LONGEST_WAIT_S)
        return wait_s


class Connection:
    def __init__(self, settings: BrokerSettings, session: Session) -> None:
        self._settings = settings
        self._session = session
        self._logged: set[str] = set()
        self.up = asyncio.Event()
        self.problem: str | None = None
        """Why there is no connection."""

    async def keep(self, work: Callable[[Link], Coroutine[Any, Any, None]]) -> NoReturn:
        loop, backoff = asyncio.get_running_loop(), Backoff()
        while True:
            since = None
            try:
                async with connect(self._settings, self._session) as link:
                    since, self.problem = loop.time(), None
                    self._log_once(logging.INFO, "connected")
                    self.up.set()
                    await work(link)
            except (LinkError, InputError) as error:
                self.problem = str(error)
            except Exception as error:
                self.problem = f"the feed stopped on {error!r}"
            finally:
                self.up.clear()
            lasted_s = 0.0 if since is None else loop.time() - since
            if lasted_s >= STABLE_AFTER_S:
                self._logged.clear()
            self._log_once(logging.WARNING, f"{self.problem}; trying again")
            await asyncio.sleep(backoff.wait_s(lasted_s))

    def _log_once(self, level: int, message: str) -> None:
        if message not in self._logged and len(self._logged) < 20:
            self._logged.add(message)
            log.log(level, "broker %s: %s", self._settings.url, message)


async def together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Runs the jobs until one ends, then stops the others and raises what it raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()


async def happens(event: asyncio.Event, within_s: float | None) -> bool:
    """Waits for the event and clears it. False if the time ran out."""
    try:
        async with asyncio.timeout(within_s):
            await event.wait()
    except TimeoutError:
        return False
    event.clear()
    return True
