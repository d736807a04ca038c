"""Feeds systemd's watchdog, but only while the polls and the books really move."""

import asyncio
import logging
from collections.abc import Callable

from gateway.upkeep import systemd

log = logging.getLogger(__name__)

LONGEST_STALL_S = 600
"""A sound poller sleeps a minute at most, and one poll may wait out several long timeouts."""
_LOOK_EVERY_S = 30


async def keep_watch(stalled_s: Callable[[], float], each_time: Callable[[], None]) -> None:
    """A blocked event loop stops this too, and so starves the watchdog."""
    patience_s = systemd.watchdog_s()
    while True:
        if stalled_s() >= LONGEST_STALL_S:
            log.error("The gateway has made no progress for %d minutes.", LONGEST_STALL_S // 60)
        elif patience_s:
            systemd.notify("WATCHDOG=1")
        each_time()
        await asyncio.sleep(min(patience_s / 4, _LOOK_EVERY_S) if patience_s else _LOOK_EVERY_S)
