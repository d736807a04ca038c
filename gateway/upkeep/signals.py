"""Runs the process under its signals: SIGTERM and SIGINT stop it, and SIGHUP reloads the site."""

import asyncio
import faulthandler
import logging
import os
import signal
import threading

from gateway.process import Process
from gateway.upkeep import systemd
from gateway.upkeep.journal import Journal
from gateway.upkeep.watchdog import keep_watch

log = logging.getLogger(__name__)

_LONGEST_STOP_S = 7


async def serve(process: Process, journal: Journal) -> None:
    deadline = threading.Timer(_LONGEST_STOP_S, _leave_at_once)
    deadline.daemon = True

    def stop() -> None:
        if deadline.ident is None:
            systemd.notify("STOPPING=1")
            deadline.start()
        process.stop()

    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGHUP, process.reload)
    if systemd.watchdog_s():
        faulthandler.enable()  # The watchdog's SIGABRT then logs where each thread stood.
    watch = asyncio.create_task(keep_watch(process.stalled_s, journal.tell_counts))
    try:
        await process.run()
    finally:
        watch.cancel()
        journal.tell_counts(everything=True)


def _leave_at_once() -> None:
    """As safe as a power cut, which the database is made for."""
    log.warning("Stopping without waiting for the work in hand. Nothing confirmed is lost.")
    os._exit(0)
