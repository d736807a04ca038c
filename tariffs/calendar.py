"""Gas days, gas months and gas years: the only place that knows Warsaw.

A gas day runs from 06:00 to 06:00 local time, so it has 23, 24 or 25 hours. Instants are aware
datetimes in UTC, and periods are half-open.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from msgspec import Struct

WARSAW = ZoneInfo("Europe/Warsaw")
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
_DAY_BEGINS = time(6)


class Period(Struct, frozen=True):
    start: datetime
    end: datetime

    def __contains__(self, instant: datetime) -> bool:
        return self.start <= instant < self.end

    @property
    def hours(self) -> int:
        return (self.end - self.start) // HOUR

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
