"""What every request goes through: its host, its origin, the password, and plain errors."""

import base64
import hmac
import logging
import re
import sqlite3
from collections.abc import Awaitable
from datetime import date
from types import TracebackType
from typing import Any

import msgspec
from tornado.web import HTTPError, RequestHandler

from gateway.points import LivePoint
from gateway.service import Gateway
from gateway.web.access import TooManyGuesses, is_cross_site, is_own_host
from gateway.web.backstage import Backstage

log = logging.getLogger(__name__)

SESSION_COOKIE = "gasgate-session"
YEARS = range(2000, 2200)
_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_CAUSES = {400: "bad-request", 403: "cross-site", 404: "not-found", 405: "wrong-method"}
_DATE_FORMS = {"YYYY-MM-DD": "", "YYYY-MM": "-01", "YYYY": "-01-01"}


class Problem(HTTPError):
    """`name` is in `words/names.toml`. `detail` is in English, for whoever wrote the request."""

    def __init__(self, status: int, name: str, detail: str = "", wait_s: int | None = None) -> None:
        super().__init__(status)
        self.name = name
        self.detail = detail
        self.wait_s = wait_s


class Handler(RequestHandler):
    needs_password = True

    def initialize(self) -> None:
        self.backstage: Backstage = self.settings["backstage"]
        self.gateway: Gateway = self.backstage.gateway

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("Cache-Control", "no-store")

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        request = self.request
        if not is_own_host(request.host_name, self.backstage.host_names):
            raise Problem(421, "unknown-host")
        if request.method not in ("GET", "HEAD") and is_cross_site(request.headers):
            raise Problem(403, "cross-site")
        if self.needs_password and not self._is_signed_in():
            self.ask_for_password()

    def head(self, *args: str) -> Awaitable[None] | None:
        return self.get(*args)

    def ask_for_password(self) -> None:
        raise Problem(401, "password-needed")

    def is_password(self, guess: str) -> bool:
        lock = self.backstage.password
        try:
            return lock is None or lock.opens(guess, self.request.remote_ip or "")
        except TooManyGuesses as error:
            raise Problem(429, "too-many-guesses", wait_s=error.wait_s) from None

    @property
    def today(self) -> date:
        return self.backstage.today

    def point(self, name: str) -> LivePoint:
        if name not in self.gateway.points:
            raise Problem(404, "no-such-point")
        return self.gateway.points[name]

    def date_asked(self, name: str, otherwise: date, form: str = "YYYY-MM-DD") -> date:
        text = self.get_query_argument(name, "")
        return parse_date(name, text, form) if text else otherwise

    def number_asked(self, name: str) -> int | None:
        text = self.get_query_argument(name, "")
        if text and not re.fullmatch(r"[1-9][0-9]{0,8}", text):
            raise Problem(400, "bad-request", f"Give {name} as a whole number from 1.")
        return int(text) if text else None

    def send_json(self, value: object) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(msgspec.json.encode(value))

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        error = kwargs["exc_info"][1] if "exc_info" in kwargs else None
        if isinstance(error, Problem):
            problem = error
        elif isinstance(error, sqlite3.Error | OSError):
            problem = Problem(503, "storage-failed", str(error))
        else:
            problem = Problem(status_code, _CAUSES.get(status_code, "fault"))
        self.set_status(problem.status_code)
        if problem.wait_s:
            self.set_header("Retry-After", problem.wait_s)
        self.tell(problem)

    def tell(self, problem: Problem) -> None:
        raise NotImplementedError

    def log_exception(
        self,
        typ: type[BaseException] | None,
        value: BaseException | None,
        tb: TracebackType | None,
    ) -> None:
        """A visitor's mistakes must not fill the log, and the service reports its own disk."""
        if not isinstance(value, HTTPError | sqlite3.Error | OSError):
            log.error("The page failed at %r.", self.request.path, exc_info=value)

    def _is_signed_in(self) -> bool:
        lock = self.backstage.password
        if lock is None:
            return True
        token = (self.get_cookie(SESSION_COOKIE) or "").encode(errors="replace")
        if hmac.compare_digest(token, lock.token(self.backstage.salt).encode()):
            return True
        scheme, _, credentials = self.request.headers.get("Authorization", "").partition(" ")
        try:
            _, _, password = base64.b64decode(credentials).decode().partition(":")
        except ValueError:
            return False
        return scheme.lower() == "basic" and self.is_password(password)


def parse_date(name: str, text: str, form: str = "YYYY-MM-DD") -> date:
    try:
        day = date.fromisoformat(text + _DATE_FORMS[form])
        if len(text) == len(form) and day.year in YEARS:
            return day
    except ValueError:
        pass
    raise Problem(400, "bad-request", f"Give {name} as {form}, from {YEARS[0]} to {YEARS[-1]}.")
