"""Keeps the service's tasks running: one that crashes is logged and started again."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)

_FIRST_WAIT_S = 1
_LONGEST_WAIT_S = 60


class Supervisor:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []
        self.crashes = 0

    def start(
        self,
        name: str,
        work: Callable[[], Awaitable[object]],
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._tasks.append(asyncio.create_task(self._keep(name, work, sleep), name=name))

    async def stop(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep(
        self,
        name: str,
        work: Callable[[], Awaitable[object]],
        sleep: Callable[[float], Awaitable[None]],
    ) -> None:
        loop, wait_s = asyncio.get_running_loop(), _FIRST_WAIT_S
        while True:
            began = loop.time()
            try:
                await work()
            except Exception:
                self.crashes += 1
                log.exception("The task %s crashed, and will be started again.", name)
            else:
                return
            if loop.time() - began > _LONGEST_WAIT_S:
                wait_s = _FIRST_WAIT_S
            await sleep(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
