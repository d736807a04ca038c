"""Gas days, gas months and gas years: the only place that knows Warsaw.

A gas day runs from 06:00 to 06:00 local time, so it has 23, 24 or 25 hours. Instants are aware
datetimes in UTC, and periods are half-open.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from msgspec import Struct

WARSAW = ZoneInfo("Europe/Warsaw")
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
FOREVER = datetime(9000, 1, 1, tzinfo=UTC)
_DAY_BEGINS = time(6)
_YEAR_BEGINS = 10


class Period(Struct, frozen=True):
    start: datetime
    end: datetime

    def __contains__(self, instant: datetime) -> bool:
        return self.start <= instant < self.end

    def __str__(self) -> str:
        return f"from {wall_text(self.start)} until {wall_text(self.end)}"

    @property
    def hours(self) -> int:
        return (self.end - self.start) // HOUR

    @property
    def days(self) -> int:
        """Gas days. One that is cut counts for the period that holds its end, so they add up."""
        return (gas_day(self.end) - gas_day(self.start)).days

    def covers(self, other: "Period") -> bool:
        return self.start <= other.start and other.end <= self.end

    def cut(self, instants: Iterable[datetime]) -> "list[Period]":
        """The period in pieces, cut at those of the instants that fall inside it."""
        edges = sorted({self.start, self.end, *(at for at in instants if at in self)})
        return [Period(start, end) for start, end in pairwise(edges)]

    def overlap(self, other: "Period") -> "Period | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return Period(start, end) if start < end else None


def local(instant: datetime) -> datetime:
    """The instant as a clock on the wall shows it. For display: do no arithmetic on it."""
    return instant.astimezone(WARSAW)


def instants_at(wall_time: datetime) -> list[datetime]:
    """When the wall clock shows this time: never in spring's skipped hour, twice in autumn's."""
    candidates = {wall_time.replace(tzinfo=WARSAW, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(at for at in candidates if local(at).replace(tzinfo=None) == wall_time)


def hour_start(instant: datetime) -> datetime:
    return instant.replace(minute=0, second=0, microsecond=0)


@lru_cache(maxsize=1024)
def day_start(day: date) -> datetime:
    return datetime.combine(day, _DAY_BEGINS, WARSAW).astimezone(UTC)


def gas_day(instant: datetime) -> date:
    wall = local(instant)
    return wall.date() if wall.time() >= _DAY_BEGINS else wall.date() - DAY


def day_period(day: date) -> Period:
    return Period(day_start(day), day_start(day + DAY))


def gas_month(instant: datetime) -> date:
    """The gas month that holds the instant, named by its first day."""
    return gas_day(instant).replace(day=1)


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


@lru_cache(maxsize=256)
def month_period(month: date) -> Period:
    return Period(day_start(month.replace(day=1)), day_start(add_months(month, 1)))


def months_in(period: Period) -> Iterator[date]:
    """Every gas month that the period touches."""
    month = gas_month(period.start)
    while day_start(month) < period.end:
        yield month
        month = add_months(month, 1)


def days_in(period: Period) -> Iterator[date]:
    """Every gas day that the period touches."""
    day = gas_day(period.start)
    while day_start(day) < period.end:
        yield day
        day += DAY


def by_month(period: Period) -> Iterator[tuple[date, Period]]:
    """Each gas month that the period touches, with the period's part of it."""
    for month in months_in(period):
        if part := period.overlap(month_period(month)):
            yield month, part


def month_starts(period: Period) -> list[date]:
    """The gas months whose first day is one of the period's days."""
    first, until = gas_day(period.start), gas_day(period.end)
    return [month for month in months_in(period) if first <= month < until]


def gas_year(day: date) -> date:
    """The gas year that holds the day, named by its first day."""
    return date(day.year - (day.month < _YEAR_BEGINS), _YEAR_BEGINS, 1)


def months_later(instant: datetime, count: int) -> datetime:
    """The same time on the wall some months on; a day that the month lacks becomes its last."""
    wall = local(instant)
    month = add_months(wall.date(), count)
    day = min(wall.day, (add_months(month, 1) - DAY).day)
    return wall.replace(year=month.year, month=month.month, day=day).astimezone(UTC)


def wall_text(instant: datetime, *, clock: bool = False) -> str:
    """As a site file would give it: a bare date for 06:00, unless the `clock` is asked for."""
    wall = local(instant)
    bare = wall.time() == _DAY_BEGINS and not clock
    return f"{wall:%Y-%m-%d}" if bare else f"{wall:%Y-%m-%d %H:%M}"
