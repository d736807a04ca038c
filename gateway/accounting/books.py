"""Brings a point's hours, gas days and statements into line with its indexes and its terms.

Everything here can be run again at any time: only what has changed is stored and told.
"""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

import msgspec
from sqlite_utils import Database

from gateway.accounting.days import close_days
from gateway.accounting.hours import close_hours
from gateway.accounting.prepaid.charges import charge_hours
from gateway.accounting.prepaid.factors import prepaid_factors
from gateway.accounting.statements import issue
from gateway.accounting.stored_usage import (
    as_usage,
    incomplete_hours,
    load_indexes,
    read_span,
    stored_statement,
    unread,
)
from gateway.settings.site import Site
from gateway.store import members, notes, statements, totals
from tariffs import calendar
from tariffs.calendar import FOREVER, Period
from tariffs.errors import RatingError
from tariffs.monthly import MonthlyValue
from tariffs.rating import Pricing, billing_periods, peers_of

WAIT_FOR_READINGS = timedelta(hours=2)
"""How long after its end a day or month that lacks readings is issued all the same."""


class _Basis(msgspec.Struct, frozen=True):
    """What a point's books were last worked out from."""

    terms: str
    monthly: frozenset[MonthlyValue]


@dataclass
class Books:
    """For one transaction."""

    db: Database
    site: Site
    point: str
    now: datetime
    readings_may_come: bool = True
    """While a meter is catching up, nothing is estimated in place of its readings."""

    @property
    def pricing(self) -> Pricing:
        return self.site.pricings[self.point]

    @property
    def today(self) -> date:
        return calendar.gas_day(self.now)

    @cached_property
    def _read(self) -> Period | None:
        members.save(self.db, self.point, self.site.counted_meters(self.point))
        return read_span(self.db, self.site, self.point)

    @cached_property
    def _unread(self) -> list[Period]:
        return [period for _, period in unread(self.db, self.site, self.point)]

    @property
    def _due(self) -> datetime:
        """Whatever had ended by then is issued."""
        assert self._read is not None
        if self.readings_may_come:
            return self._read.end
        return max(self._read.end, self.now - WAIT_FOR_READINGS)

    def settle(self, changed: Period) -> None:
        """After the indexes in that stretch have changed."""
        billed = self._billed()
        # Hours that have waited for this meter to be read come too.
        closed = totals.hours_end(self.db, self.point) or self.pricing.contract.start
        if self._read is None or billed is None:
            return
        end = max(changed.end, self._read.end) if closed < self._read.end else changed.end
        stretch = billed.overlap(Period(min(changed.start, closed), end))
        if stretch is None:
            return
        for month in calendar.months_in(stretch):
            self._close_month(month, stretch)
        this_month = calendar.month_period(calendar.gas_month(self._due))
        if stretch.start < this_month.start or self.pricing.contract.period.end <= self._due:
            for period in self._ended_periods():
                if period.overlap(stretch):
                    self._issue(period)

    def review(self) -> None:
        """After a start, a new day or a change to the site's files."""
        billed, since = self._billed(), self._changed_since()
        if billed is None:
            return
        if since:
            self.settle(Period(since, FOREVER))
        statuses = statements.statuses(self.db, self.point)
        for period in self._ended_periods():
            key = calendar.gas_day(period.start), calendar.gas_day(period.end)
            if statuses.get(key) != "final" and period.overlap(billed):
                self._close_month(calendar.gas_month(period.end - calendar.HOUR), None)
                self._issue(period)
        self._close_month(calendar.gas_month(billed.end - calendar.HOUR), None)

    def _billed(self) -> Period | None:
        if self._read is None:
            return None
        return self.pricing.contract.period.overlap(Period(self._read.start, self._due))

    def _ended_periods(self) -> list[Period]:
        until = self.pricing.contract.period.end
        periods = billing_periods(self.pricing, self._due)
        return [period for period in periods if min(period.end, until) <= self._due]

    def _close_month(self, month: date, changed: Period | None) -> None:
        period = calendar.month_period(month)
        hours = changed and changed.overlap(period)
        # Most hours end no day, and then the rest of the month need not be loaded.
        ends_no_day = hours and hours.start >= calendar.day_start(calendar.gas_day(self._due))
        only_hours = ends_no_day and self._due < self.pricing.contract.period.end
        loaded = load_indexes(
            self.db, self.site, self.point, hours if hours and only_hours else period
        )
        if hours:
            close_hours(self.db, self.point, loaded, self._unread, hours, self.now)
            charge_hours(self.db, self.site, self.point, self.now)
        if not only_hours:
            # An analyser's factor is the whole month's, so each hour moves every day.
            unchanged = changed.start if changed else self._due
            unchanged = period.start if self.pricing.contract.analyser else unchanged
            factors = prepaid_factors(self.db, self.site, self.point, period)
            close_days(
                self.db,
                self.pricing,
                as_usage(loaded),
                [*self._unread, *incomplete_hours(loaded)],
                month,
                factors,
                unchanged,
                self._due,
                self.now,
            )

    def _issue(self, period: Period) -> None:
        name = f"unpriced of {self.point}"
        before = unpriced(self.db, self.point)
        key = f"{calendar.gas_day(period.start)} to {calendar.gas_day(period.end)}"
        after = {each: message for each, message in before.items() if each != key}
        try:
            statement = stored_statement(self.db, self.site, self.point, period, self.today)
        except RatingError as error:
            days = calendar.gas_day(period.start), calendar.gas_day(period.end)
            if statements.statuses(self.db, self.point).get(days) != "final":
                after[key] = str(error)
        else:
            issue(self.db, self.pricing, statement, self.now)
        if after != before:
            notes.keep(self.db, name, after)

    def _changed_since(self) -> datetime | None:
        """From when the terms or the published values differ from those last used."""
        name = f"basis of {self.point}"
        old = notes.recall(self.db, name, _Basis)
        published = (each for each in self.pricing.monthly if each.published_on <= self.today)
        new = _Basis(self._terms_digest(), frozenset(published))
        if old == new:
            return None
        notes.keep(self.db, name, new)
        if old is None or old.terms != new.terms:
            notes.keep(self.db, f"unpriced of {self.point}", {})
            return self.pricing.contract.start
        # A month that has left the file, as old ones do, changes no bill.
        months = [each.month for each in new.monthly - old.monthly]
        return calendar.day_start(min(months)) if months else None

    def _terms_digest(self) -> str:
        points = self.site.file.points
        contracts = [points[name] for name in (self.point, *peers_of(self.point, points))]
        references = sorted({each for _, each in self.pricing.contract.tariff_references()})
        tariffs = [self.pricing.library.editions(reference) for reference in references]
        return hashlib.sha256(msgspec.json.encode([contracts, tariffs], order="sorted")).hexdigest()


def ask_for_review(db: Database, point: str) -> None:
    """The next review goes over everything."""
    notes.keep(db, f"basis of {point}", _Basis("", monthly_last_used(db, point)))


def monthly_last_used(db: Database, point: str) -> frozenset[MonthlyValue]:
    basis = notes.recall(db, f"basis of {point}", _Basis)
    return basis.monthly if basis else frozenset()


def unpriced(db: Database, point: str) -> dict[str, str]:
    """The periods that have ended but cannot be priced, each with what is missing."""
    return notes.recall(db, f"unpriced of {point}", dict[str, str]) or {}
