"""The pages that are only looked at."""

from datetime import date
from typing import Any

from gateway.accounting.stored_usage import read_span
from gateway.status import live_status
from gateway.store import ledger
from gateway.web import history, reads
from gateway.web.charts import Charts
from gateway.web.handler import Problem
from gateway.web.rendering import Page, point_link
from tariffs import calendar
from tariffs.calendar import DAY, HOUR, Period

DONE_COOKIE = "gasgate-done"
_RECENT_HOURS = 48
_ADVICE_PATIENCE_S = 1


class PointPage(Page):
    def charts(self, point: str) -> Charts:
        state = self.point(point).state()
        return Charts(self.language, state, self.backstage.now, point_link(point))

    async def neighbours(self, point: str, first: date, until: date) -> dict[str, Any]:
        """Whether there is anything to turn the page to."""
        span = await self.backstage.read(read_span, self.gateway.site, point)
        return {
            "has_earlier": span is not None and span.start < calendar.day_start(first),
            "has_later": until <= self.today,
        }


class Now(PointPage):
    async def get(self, point: str) -> None:
        done = self.get_cookie(DONE_COOKIE)
        if done:
            self.clear_cookie(DONE_COOKIE)
        await self.show_now(point, done=done)

    async def show_now(
        self, point: str, done: str | None = None, refused: Problem | None = None, code: str = ""
    ) -> None:
        live, site = self.point(point), self.gateway.site
        end = calendar.hour_start(self.backstage.now) + HOUR
        recent = Period(end - _RECENT_HOURS * HOUR, end)
        hours = await self.backstage.read(history.hours, site, point, recent, self.today)
        reads_at = [each.read_at for each in live.meters if each.read_at]
        self.show(
            "now",
            point,
            path=point_link(point),
            state=live.state(),
            read_at=min(reads_at) if reads_at and len(reads_at) == len(live.meters) else None,
            month=calendar.gas_month(self.backstage.now),
            chart=self.charts(point).hours(hours) if self.gateway.time.trusted else None,
            has_pin=self.backstage.valve_pin is not None,
            done=done,
            refused=refused,
            code=code,
        )


class Home(Now):
    async def get(self, point: str = "") -> None:
        points = self.gateway.points
        if len(points) == 1:
            await super().get(*points)
        else:
            self.show("site", states=[each.state() for each in points.values()])


class Hours(PointPage):
    async def get(self, point: str) -> None:
        charts, day = self.charts(point), self.date_asked("day", self.today)
        period, site = calendar.day_period(day), self.gateway.site
        hours = await self.backstage.read(history.hours, site, point, period, self.today)
        self.show(
            "hours",
            point,
            first=day,
            earlier=day - DAY,
            later=day + DAY,
            rows=hours,
            chart=charts.hours(hours),
            **await self.neighbours(point, day, day + DAY),
        )


class Days(PointPage):
    async def get(self, point: str) -> None:
        charts = self.charts(point)
        first = self.date_asked("month", self.today.replace(day=1), "YYYY-MM")
        until = calendar.add_months(first, 1)
        days = await self.backstage.read(history.days, point, first, until)
        self.show(
            "days",
            point,
            first=first,
            earlier=calendar.add_months(first, -1),
            later=until,
            rows=days,
            chart=charts.days(days),
            **await self.neighbours(point, first, until),
        )


class YearPage(PointPage):
    """With no year asked for, the twelve months that end with this one: January is not bare."""

    async def year(self, point: str) -> dict[str, Any]:
        self.point(point)
        first = self.date_asked("year", calendar.add_months(self.today, -11), "YYYY")
        until = calendar.add_months(first, 12)
        return {
            "first": first,
            "until": until,
            "earlier": calendar.add_months(first, -1),
            "later": until,
            **await self.neighbours(point, first, until),
        }


class Months(YearPage):
    async def get(self, point: str) -> None:
        year = await self.year(point)
        months = await self.backstage.read(history.months, point, year["first"], year["until"])
        self.show("months", point, rows=months, chart=self.charts(point).months(months), **year)


class Statements(YearPage):
    async def get(self, point: str) -> None:
        year = await self.year(point)
        issued = await self.backstage.read(history.issued, point, year["first"], year["until"])
        state, month = self.point(point).state(), self.today.replace(day=1)
        self.show("statements", point, issued=issued, state=state, month=month, **year)


class IssuedStatement(PointPage):
    async def get(self, point: str, first: str, until: str) -> None:
        self.point(point)
        number = self.number_asked("revision")
        revisions = await reads.revisions(self.backstage, point, first, until)
        if number and number > len(revisions):
            raise Problem(404, "no-such-statement")
        record = revisions[number - 1 if number else -1]
        self.show("statement", point, statement=record, record=record, revisions=revisions)


class RunningStatement(PointPage):
    async def get(self, point: str) -> None:
        self.point(point)
        try:
            statement = await reads.running_statement(self.backstage, point)
        except Problem as problem:
            self.show("unpriced", point, why=problem.detail)
        else:
            self.show("statement", point, statement=statement, record=None, revisions=[])


class Ledger(PointPage):
    async def get(self, point: str) -> None:
        state = self.point(point).state()
        if self.gateway.site.file.points[point].prepaid is None:
            raise Problem(404, "not-prepaid")
        first = self.date_asked("month", self.today.replace(day=1), "YYYY-MM")
        month, until = calendar.month_period(first), calendar.add_months(first, 1)
        entries = await self.backstage.read(ledger.entries, point, month)
        before = Period(calendar.day_start(date(1970, 1, 1)), month.start)
        self.show(
            "ledger",
            point,
            state=state,
            first=first,
            earlier=calendar.add_months(first, -1),
            later=until,
            rows=history.folded(entries),
            has_earlier=bool(await self.backstage.read(ledger.entries, point, before, newest=1)),
            has_later=until <= self.today,
        )


class Advice(PointPage):
    async def get(self, point: str) -> None:
        self.point(point)
        outcome = await reads.advice(self.backstage, point, _ADVICE_PATIENCE_S)
        self.show("advice", point, outcome=outcome)


class Health(Page):
    async def get(self) -> None:
        status = await live_status(self.gateway)
        meters = self.gateway.equipment.meters
        readings = {n: m.reading.values for n, m in meters.items() if m.reading and not m.trouble}
        self.show("health", status=status, readings=readings)


class Missing(Page):
    def prepare(self) -> None:
        super().prepare()
        raise Problem(404, "not-found")

    def check_xsrf_cookie(self) -> None:
        """Nothing is here to be forged."""
