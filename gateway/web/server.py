"""Serves the page for as long as the gateway runs.

It runs on Tornado, which adds a third of the memory that aiohttp does.
"""

import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler, url

from gateway.errors import Failure
from gateway.service import Gateway
from gateway.settings.web import WebSettings
from gateway.web import api, forms, monitoring, pages
from gateway.web.backstage import Backstage

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 64
_MOST_BODY_BYTES, _MOST_HEADER_BYTES = 4096, 32768
_PATIENCE_S = 20
_POINT = r"/points/([^/]+)"
_PERIOD = r"([0-9-]+)/([0-9-]+)"

ROUTES: dict[str, type[RequestHandler]] = {
    r"/": pages.Home,
    r"/health": pages.Health,
    r"/sign-in": forms.SignIn,
    r"/sign-out": forms.SignOut,
    rf"{_POINT}/?": pages.Now,
    rf"{_POINT}/hours": pages.Hours,
    rf"{_POINT}/days": pages.Days,
    rf"{_POINT}/months": pages.Months,
    rf"{_POINT}/statements": pages.Statements,
    rf"{_POINT}/statements/running": pages.RunningStatement,
    rf"{_POINT}/statements/{_PERIOD}": pages.IssuedStatement,
    rf"{_POINT}/ledger": pages.Ledger,
    rf"{_POINT}/advice": pages.Advice,
    rf"{_POINT}/code": forms.Code,
    rf"{_POINT}/emergency-credit": forms.EmergencyCredit,
    rf"{_POINT}/valve": forms.Valve,
    r"/healthz": monitoring.Healthz,
    r"/metrics": monitoring.Metrics,
    r"/api/v1/status": api.Status,
    rf"/api/v1{_POINT}": api.State,
    rf"/api/v1{_POINT}/hours": api.Hours,
    rf"/api/v1{_POINT}/days": api.Days,
    rf"/api/v1{_POINT}/months": api.Months,
    rf"/api/v1{_POINT}/statements": api.Statements,
    rf"/api/v1{_POINT}/statements/running": api.RunningStatement,
    rf"/api/v1{_POINT}/statements/{_PERIOD}": api.Revisions,
    rf"/api/v1{_POINT}/ledger": api.Ledger,
    rf"/api/v1{_POINT}/advice": api.Advice,
    rf"/api/v1{_POINT}/code": api.Code,
    rf"/api/v1{_POINT}/emergency-credit": api.EmergencyCredit,
    rf"/api/v1{_POINT}/valve": api.Valve,
    r"/api/.*": api.Missing,
    r".*": pages.Missing,
}


class _BoundedServer(HTTPServer):
    """Visitors must not use up the file descriptors that the buses and the database need."""

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        if len(self._connections) < _MOST_CONNECTIONS:
            super().handle_stream(stream, address)
        else:
            stream.close()


@asynccontextmanager
async def serving(gateway: Gateway) -> AsyncIterator[str]:
    """Gives the page's address. Raises an InputError for an unfit password or PIN file."""
    settings = gateway.site.file.web or WebSettings()
    backstage = Backstage(gateway, settings)
    await backstage.resume()
    sockets = _listen(settings, gateway.site.path)
    # It reports each malformed request, with which a visitor could fill the log.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    server = _BoundedServer(
        _application(backstage),
        max_body_size=_MOST_BODY_BYTES,
        max_header_size=_MOST_HEADER_BYTES,
        idle_connection_timeout=_PATIENCE_S,
        body_timeout=_PATIENCE_S,
    )
    server.add_sockets(sockets)
    try:
        host, port = sockets[0].getsockname()[:2]
        address = ipaddress.ip_address(host)
        if not address.is_loopback and backstage.password is None:
            log.warning("The page is open to its whole network. Set web.password_file.")
        host = "localhost" if address.is_unspecified else f"[{host}]" if ":" in host else host
        yield f"http://{host}:{port}/"
    finally:
        server.stop()
        backstage.adviser.stop()
        await server.close_all_connections()


def _application(backstage: Backstage) -> Application:
    return Application(
        [url(pattern, handler) for pattern, handler in ROUTES.items()],
        backstage=backstage,
        static_path=str(Path(__file__).parent / "static"),
        xsrf_cookies=True,
        xsrf_cookie_name="gasgate-form",
        xsrf_cookie_kwargs={"httponly": True, "samesite": "Lax"},
        log_function=lambda handler: None,
    )


def _listen(settings: WebSettings, site_path: Path) -> list[socket.socket]:
    host, port = settings.address
    try:
        return bind_sockets(port, host)
    except OSError as error:
        raise Failure(
            f"{site_path}: web.listen: the page cannot listen on {settings.listen}: "
            f"{error.strerror}. Choose a port that no other program uses, on an address of this "
            "machine."
        ) from None
