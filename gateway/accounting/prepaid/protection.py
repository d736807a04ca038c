"""Protected time: the nights, days of the week and holidays on which nobody is cut off."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import get_args

from dateutil.easter import easter

from gateway.settings.prepaid import ProtectedTime, Weekday
from tariffs.calendar import DAY, FOREVER, HOUR, hour_start, local

_WEEKDAYS = get_args(Weekday)
_FIXED = ((1, 1), (1, 6), (5, 1), (5, 3), (8, 15), (11, 1), (11, 11), (12, 25), (12, 26))
_AFTER_EASTER = (0, 1, 49, 60)  # Easter's two days, Pentecost and Corpus Christi.
_CHRISTMAS_EVE_SINCE = 2025
_LOOK_AHEAD = timedelta(days=32)


@lru_cache(maxsize=4)
def public_holidays(year: int) -> frozenset[date]:
    """Poland's days free from work, under the act of 18 January 1951 as amended."""
    days = {date(year, month, day) for month, day in _FIXED}
    days |= {easter(year) + count * DAY for count in _AFTER_EASTER}
    if year >= _CHRISTMAS_EVE_SINCE:
        days.add(date(year, 12, 24))
    return frozenset(days)


def is_protected(protected: ProtectedTime, at: datetime) -> bool:
    wall = local(at)
    day, clock = wall.date(), wall.time()
    return (
        any(clock in hours for hours in protected.hours)
        or _WEEKDAYS[day.weekday()] in protected.days
        or day in protected.dates
        or (protected.holidays and day in public_holidays(day.year))
    )


def protected_until(protected: ProtectedTime, at: datetime) -> datetime | None:
    """None outside protected time, and FOREVER if it does not end within a month."""
    if not is_protected(protected, at):
        return None
    # Poland is whole hours from UTC, so protection can only end at these minutes of an hour.
    minutes = sorted({end.minute for end in [time(), *(each.until for each in protected.hours)]})
    hour = hour_start(at)
    while hour < at + _LOOK_AHEAD:
        for minute in minutes:
            end = hour.replace(minute=minute)
            if end > at and not is_protected(protected, end):
                return end
        hour += HOUR
    return FOREVER
