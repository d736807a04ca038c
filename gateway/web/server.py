"""Serves the page for as long as the gateway runs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from gateway.errors import Failure
from gateway.service import Gateway
from gateway.settings.web import WebSettings


@asynccontextmanager
async def serving(gateway: Gateway) -> AsyncIterator[str]:
    """Gives the page's address."""
    settings = gateway.site.file.web or WebSettings()
    runner = web.AppRunner(web.Application(), access_log=None)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *settings.address).start()
        except OSError as error:
            raise Failure(f"web.listen: cannot listen on {settings.listen}: {error}") from error
        yield f"http://{settings.address.host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()
