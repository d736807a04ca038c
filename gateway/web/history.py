"""A point's stored hours, days and months, with a place for each that is missing.

Every read is of one bounded period, so none grows with the years stored.
"""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.accounting.stored_usage import load_usage
from gateway.records import DayRecord, HourRecord, Quality, StatementRecord, Status
from gateway.settings.site import Site
from gateway.store import statements, totals
from gateway.store.ledger import LedgerRecord
from tariffs import calendar, live
from tariffs.calendar import HOUR, Period
from tariffs.contract import Contract
from tariffs.errors import RatingError
from tariffs.events import Allocation, MeterFault
from tariffs.rating import usage_needed
from tariffs.rounding import half_up


class Hour(Struct, frozen=True, kw_only=True):
    start: datetime
    volume_m3: Decimal | None
    quality: Quality | None
    kwh_per_h: int | None
    """The power as the tariff counts it: whole m³ times the month's factor."""
    limit_kwh_per_h: int | None

    @property
    def is_over(self) -> bool:
        """An estimate proves no overrun."""
        power, limit = self.kwh_per_h, self.limit_kwh_per_h
        known = power is not None and limit is not None and power > limit
        return known and self.quality == "measured"


class Day(Struct, frozen=True, kw_only=True):
    date: date
    volume_m3: Decimal | None = None
    energy_kwh: Decimal | None = None
    quality: Quality | None = None
    status: Status | None = None


class Month(Struct, frozen=True, kw_only=True):
    """From its statement, or while it has none, from the days closed so far."""

    month: date
    volume_m3: Decimal | None = None
    energy_kwh: Decimal | None = None
    gross_pln: Decimal | None = None
    quality: Quality | None = None
    status: Status | None = None


def hours(db: Database, site: Site, point: str, period: Period, today: date) -> list[Hour]:
    stored = {each.start: each for each in totals.hours(db, point, period)}
    pricing = site.pricings[point]
    contract = pricing.contract
    commissioned = any(each.product == "commissioning" for each in contract.capacity)
    found = []
    for month, part in calendar.by_month(period):
        usage = None
        if contract.analyser or commissioned:
            needed = usage_needed(pricing, calendar.month_period(month))
            usage = load_usage(db, site, point, needed)
        try:
            factor = live.month_factor(pricing, month, today, usage).kwh_per_m3
        except RatingError:
            factor = None
        for start in (part.start + count * HOUR for count in range(part.hours)):
            hour, limit = stored.get(start), None
            is_judged = not contract.during(MeterFault, Period(start, start + HOUR))
            if factor and contract.capacity and start in contract.period and is_judged:
                limit = live.capacity_at(pricing, start, usage if commissioned else None, today)
            found.append(
                Hour(
                    start=start,
                    volume_m3=hour.volume_m3 if hour else None,
                    quality=hour.quality if hour else None,
                    kwh_per_h=_power(contract, hour, factor) if hour and factor else None,
                    limit_kwh_per_h=limit.kwh_per_h if limit else None,
                )
            )
    return found


def days(db: Database, point: str, first: date, until: date) -> list[Day]:
    stored = {each.date: _day(each) for each in totals.days(db, point, first, until)}
    period = Period(calendar.day_start(first), calendar.day_start(until))
    return [stored.get(day) or Day(date=day) for day in calendar.days_in(period)]


def months(db: Database, point: str, first: date, until: date) -> list[Month]:
    period = Period(calendar.day_start(first), calendar.day_start(until))
    return [_month(db, point, month) for month in calendar.months_in(period)]


def issued(db: Database, point: str, first: date, until: date) -> list[StatementRecord]:
    """The newest revision of each statement whose last day is in that stretch, newest first."""
    periods = [each for each in statements.statuses(db, point) if first < each[1] <= until]
    return [statements.revisions(db, point, *each)[-1] for each in reversed(periods)]


def folded(entries: Iterable[LedgerRecord]) -> list[LedgerRecord]:
    """Newest first, with each run of one gas day's hours as a single entry."""
    rows: list[LedgerRecord] = []
    for entry in entries:
        if rows and (day := _day_of_use(entry)) and day == _day_of_use(last := rows[-1]):
            rows[-1] = structs.replace(
                entry,
                start=last.start,
                amount_pln=last.amount_pln + entry.amount_pln,
                volume_m3=(last.volume_m3 or Decimal(0)) + (entry.volume_m3 or 0),
            )
        else:
            rows.append(entry)
    return rows[::-1]


def _power(contract: Contract, hour: HourRecord, factor: Decimal) -> int:
    power = live.hour_power(hour.volume_m3, factor)
    for allocation in contract.during(Allocation, Period(hour.start, hour.start + HOUR)):
        power = int(half_up(power * allocation.share))
    return power


def _day_of_use(entry: LedgerRecord) -> date | None:
    return calendar.gas_day(entry.start) if entry.entry == "use" and entry.start else None


def _day(record: DayRecord) -> Day:
    return Day(
        date=record.date,
        volume_m3=record.volume_m3,
        energy_kwh=record.energy_kwh,
        quality=record.quality,
        status=record.status,
    )


def _month(db: Database, point: str, month: date) -> Month:
    until = calendar.add_months(month, 1)
    if revisions := statements.revisions(db, point, month, until):
        statement = revisions[-1]
        return Month(
            month=month,
            volume_m3=statement.volume_m3,
            energy_kwh=statement.energy_kwh,
            gross_pln=statement.gross_pln,
            quality="estimated" if statement.estimated else "measured",
            status=statement.status,
        )
    closed = totals.days(db, point, month, until)
    if not closed:
        return Month(month=month)
    energies = [each.energy_kwh for each in closed if each.energy_kwh is not None]
    return Month(
        month=month,
        volume_m3=sum((each.volume_m3 for each in closed), Decimal(0)),
        energy_kwh=sum(energies, Decimal(0)) if len(energies) == len(closed) else None,
        quality="estimated" if any(each.quality == "estimated" for each in closed) else "measured",
        status="provisional",
    )
