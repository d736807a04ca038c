"""The JSON API under /api/v1. Its paths and fields are a contract: only add to them."""

from datetime import date
from typing import TypeVar

import msgspec
from msgspec import Struct

from gateway.status import live_status
from gateway.store import ledger
from gateway.web import history, reads, writes
from gateway.web.handler import Handler, Problem
from gateway.web.language import language
from tariffs import calendar
from tariffs.calendar import DAY, Period

T = TypeVar("T")
_MONTH_DAYS, _YEAR_DAYS = 31, 366
_ADVICE_PATIENCE_S = 5


class _CodeBody(Struct, forbid_unknown_fields=True):
    code: str


class _EmptyBody(Struct, forbid_unknown_fields=True):
    pass


class _PinBody(Struct, forbid_unknown_fields=True):
    pin: str


class Endpoint(Handler):
    def check_xsrf_cookie(self) -> None:
        """No token: another site cannot make a browser send JSON without asking first."""

    def body(self, kind: type[T]) -> T:
        media_type = self.request.headers.get("Content-Type", "").partition(";")[0]
        if media_type.strip().lower() != "application/json":
            raise Problem(415, "bad-request", "Send Content-Type: application/json.")
        try:
            return msgspec.json.decode(self.request.body or b"{}", type=kind)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Problem(400, "bad-request", f"{error}.") from None

    def days_asked(self, point: str, first: date, most_days: int) -> tuple[date, date]:
        """From `first`, unless asked otherwise, through today or as far as one answer goes."""
        self.point(point)
        first = self.date_asked("from", first)
        until = self.date_asked("until", min(max(first, self.today) + DAY, first + most_days * DAY))
        if not 0 < (until - first).days <= most_days:
            cure = f"Give from and until, with until 1 to {most_days} days after from."
            raise Problem(400, "bad-request", cure)
        return first, until

    def tell(self, problem: Problem) -> None:
        if problem.status_code == 401:
            self.set_header("WWW-Authenticate", 'Basic realm="gasgate", charset="UTF-8"')
        message = problem.detail or language("en").name("problem", problem.name)
        self.send_json({"error": problem.name, "message": message})


class Status(Endpoint):
    async def get(self) -> None:
        self.send_json(await live_status(self.gateway))


class State(Endpoint):
    def get(self, point: str) -> None:
        self.send_json(self.point(point).state())


class Hours(Endpoint):
    async def get(self, point: str) -> None:
        period = _period(*self.days_asked(point, self.today, _MONTH_DAYS))
        site = self.gateway.site
        self.send_json(await self.backstage.read(history.hours, site, point, period, self.today))


class Days(Endpoint):
    async def get(self, point: str) -> None:
        days = self.days_asked(point, self.today.replace(day=1), _YEAR_DAYS)
        self.send_json(await self.backstage.read(history.days, point, *days))


class Months(Endpoint):
    async def get(self, point: str) -> None:
        days = self.days_asked(point, calendar.add_months(self.today, -11), _YEAR_DAYS)
        self.send_json(await self.backstage.read(history.months, point, *days))


class Statements(Endpoint):
    async def get(self, point: str) -> None:
        days = self.days_asked(point, calendar.add_months(self.today, -11), _YEAR_DAYS)
        self.send_json((await self.backstage.read(history.issued, point, *days))[::-1])


class Revisions(Endpoint):
    async def get(self, point: str, first: str, until: str) -> None:
        self.point(point)
        self.send_json(await reads.revisions(self.backstage, point, first, until))


class RunningStatement(Endpoint):
    async def get(self, point: str) -> None:
        self.point(point)
        self.send_json(await reads.running_statement(self.backstage, point))


class Ledger(Endpoint):
    async def get(self, point: str) -> None:
        period = _period(*self.days_asked(point, self.today.replace(day=1), _MONTH_DAYS))
        self.send_json(await self.backstage.read(ledger.entries, point, period))


class Advice(Endpoint):
    async def get(self, point: str) -> None:
        self.point(point)
        outcome = await reads.advice(self.backstage, point, _ADVICE_PATIENCE_S)
        if outcome is None:
            raise Problem(503, "advice-pending", wait_s=_ADVICE_PATIENCE_S)
        if outcome.advice is None:
            raise Problem(409, "no-advice", outcome.why_none or "")
        self.send_json(outcome.advice)


class Code(Endpoint):
    async def post(self, point: str) -> None:
        self.send_json(await writes.type_code(self.backstage, point, self.body(_CodeBody).code))


class EmergencyCredit(Endpoint):
    async def post(self, point: str) -> None:
        self.body(_EmptyBody)
        self.send_json(await writes.take_emergency_credit(self.backstage, point))


class Valve(Endpoint):
    async def post(self, point: str) -> None:
        await writes.confirm_valve(self.backstage, point, self.body(_PinBody).pin)
        self.send_json(self.point(point).state())


class Missing(Endpoint):
    def prepare(self) -> None:
        super().prepare()
        raise Problem(404, "not-found")


def _period(first: date, until: date) -> Period:
    return Period(calendar.day_start(first), calendar.day_start(until))
