"""`gasgate run` as a process: it serves a site until it is told to stop."""

import asyncio
import logging
import signal
from contextlib import closing
from functools import partial
from pathlib import Path

from gateway import status_socket
from gateway.clock import SystemClock
from gateway.errors import InputError
from gateway.service import running
from gateway.settings.site_watch import SiteWatch
from gateway.status import live_status
from gateway.store.database import FILE_NAME
from gateway.store.worker import Store

log = logging.getLogger(__name__)


async def serve(path: Path) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    files = SiteWatch(path)
    folder = files.site.data_folder
    # Once a site is in service, a spoilt monthly file must not stop the measuring.
    if files.mistakes and not (folder / FILE_NAME).exists():
        raise InputError(*(each for error in files.mistakes.values() for each in error.mistakes))
    with closing(Store(folder)) as store:
        async with (
            running(files, store, SystemClock()) as gateway,
            status_socket.serving(folder, partial(live_status, gateway)),
        ):
            log.info("Gateway %s is running.", files.site.file.gateway.id)
            await stop.wait()
