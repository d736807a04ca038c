"""A clock that moves only when told to, for tests and the demo."""

import asyncio
import heapq
import itertools
from datetime import datetime, timedelta


class SteppedClock:
    """Wakes its sleepers in order, and lets each finish its work before time moves on.

    A woken task counts as working until it sleeps on this clock again or ends, so results do not
    depend on the machine's speed. A task that waits for anything else without end must therefore
    not sleep on this clock itself.
    """

    def __init__(self, start: datetime) -> None:
        self._origin = start
        self._elapsed = timedelta()
        self._order = itertools.count()
        self._sleepers: list[tuple[timedelta, int, asyncio.Future[None], asyncio.Task[object]]] = []
        self._working: set[asyncio.Task[object]] = set()
        self._known: set[asyncio.Task[object]] = set()
        self._changed = asyncio.Event()

    def now(self) -> datetime:
        return self._origin + self._elapsed

    def monotonic(self) -> float:
        return self._elapsed.total_seconds()

    async def sleep(self, seconds: float) -> None:
        task = asyncio.current_task()
        assert task is not None
        if task not in self._known:
            self._known.add(task)
            task.add_done_callback(self._forget)
        wake = asyncio.get_running_loop().create_future()
        due = self._elapsed + timedelta(seconds=max(seconds, 0))
        heapq.heappush(self._sleepers, (due, next(self._order), wake, task))
        self._rest(task)
        await wake

    def step(self, by: timedelta) -> None:
        """Sets the time of day, as a synchronisation does. Monotonic time goes on as before."""
        self._origin += by

    async def wait_for_sleepers(self, count: int) -> None:
        """Waits until that many tasks sleep: new ones are unknown until they first do."""
        while sum(not wake.done() for _, _, wake, _ in self._sleepers) < count:
            await self._change()

    async def advance(self, by: timedelta) -> None:
        target = self._elapsed + by
        while True:
            while self._working:
                await self._change()
            if not self._sleepers or self._sleepers[0][0] > target:
                break
            self._elapsed, _, wake, task = heapq.heappop(self._sleepers)
            if not wake.done():
                self._working.add(task)
                wake.set_result(None)
        self._elapsed = target

    async def advance_to(self, instant: datetime) -> None:
        await self.advance(instant - self.now())

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    def _rest(self, task: asyncio.Task[object]) -> None:
        self._working.discard(task)
        self._changed.set()

    def _forget(self, task: asyncio.Task[object]) -> None:
        self._known.discard(task)
        self._rest(task)
