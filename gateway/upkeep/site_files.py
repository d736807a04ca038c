"""What may keep a site's files from being served.

At a first start and at a reload somebody is there to mend a mistake, so all are refused. Once a
site is in service, a spoilt monthly file, a lost certificate or a taken port stops no measuring.
"""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from gateway.alarms import Alarm
from gateway.errors import Failure, InputError
from gateway.service import Gateway
from gateway.settings.site import Site
from gateway.settings.site_watch import SiteWatch
from gateway.store.keys import GATEWAY_KEY_FILE

log = logging.getLogger(__name__)

_PAGE_AGAIN_S = 30


def read_at_start(path: Path) -> tuple[SiteWatch, bool]:
    """Also tells whether the site is in service."""
    files = SiteWatch(path)
    in_service = (files.site.data_folder / GATEWAY_KEY_FILE).exists()
    if not in_service:
        if mistakes := [each for error in files.mistakes.values() for each in error.mistakes]:
            raise InputError(*mistakes)
        _check_credentials(files.site)
    return files, in_service


def read_again(old: Site) -> SiteWatch:
    """A monthly file has an alarm of its own, and is read again whenever it changes."""
    files = SiteWatch(old.path)
    if files.site.data_folder.resolve() != old.data_folder.resolve():
        raise InputError(
            f"{old.path}: gateway.data: it cannot change in a reload. Stop the service, move the "
            "folder, and start it again."
        )
    if files.site.file.mqtt != old.file.mqtt:
        _check_credentials(files.site)
    return files


async def serve_page(gateway: Gateway, stack: AsyncExitStack, lenient: bool) -> None:
    """Until the stack closes. If `lenient`, a page that cannot start is tried again."""

    async def start() -> None:
        if gateway.site.file.web:
            from gateway.web.server import serving

            log.info("The page is at %s", await page.enter_async_context(serving(gateway)))
        gateway.board.note({"page-failed": None})

    async def keep_trying() -> None:
        while True:
            await asyncio.sleep(_PAGE_AGAIN_S)
            with suppress(Failure, InputError):
                return await start()

    page = await stack.enter_async_context(AsyncExitStack())
    try:
        await start()
    except (Failure, InputError) as error:
        if not lenient:
            raise
        gateway.board.note({"page-failed": Alarm(f"The page is not served: {error}")})
        stack.callback(asyncio.create_task(keep_trying()).cancel)


def _check_credentials(site: Site) -> None:
    if site.file.mqtt:
        from gateway.feed import credentials

        credentials.check(site.file.mqtt.located(site.path.parent))
