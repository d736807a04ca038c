"""Months, dates and times as they are written in Polish and English. No zone is assumed here."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from gateway.settings.sheets.words import plain

DateOrder = Literal["dmy", "mdy"]

_YEARS = range(1990, 2101)
_MONTH_NAMES = (
    "styczen stycznia january i",
    "luty lutego february ii",
    "marzec marca march iii",
    "kwiecien kwietnia april iv",
    "maj maja may v",
    "czerwiec czerwca june vi",
    "lipiec lipca july vii",
    "sierpien sierpnia august viii",
    "wrzesien wrzesnia september ix",
    "pazdziernik pazdziernika october x",
    "listopad listopada november xi",
    "grudzien grudnia december xii",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, *((name[:3], name[:4]) if len(name) > 3 and name != "viii" else ()))
}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001

_ISO_DAY_OR_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}(-[0-9]{2})?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(T| (?!.{5}-))[0-2]\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?")
_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d+)?")
_UNIX = re.compile(r"[1-3]\d{9}(000)?")
_SLASHED = re.compile(r"(\d\d?)/(\d\d?)/\d\d")
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
_TIME = re.compile(
    rf"(?:^|(?<=\d)t|[ ,]+(?:godz\.? ?)?){_CLOCK}"
    r"(?P<until> ?(?:- | -|–|do) ?\d\d?:\d\d)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?$"
)
_RESPELLINGS = (
    # A weekday in front.
    (
        re.compile(
            r"^(pon|pn|wt|[sś]r|czw|cz\b|pi[aą]|pt|so|ni|nd|mon|tu|we|th|fr|sa|su)[^\W\d]*[.,]* "
        ),
        "",
    ),
    # 06.00 or a bare 06 after the date.
    (re.compile(r"^(\S{8,10} \d\d?)\.(\d\d)$"), r"\1:\2"),
    (re.compile(r"^([-./\d]{8,10} \d\d?)$"), r"\1:00"),
    # The marks of autumn's doubled hour, which the rows' order tells apart anyway.
    (re.compile(r"(?<= )(0?[23])(?:[ab](:\d\d)|(:\d\d(?::00)?) ?[ab*]$)"), r"\1\2\3"),
)
_NOT_A_TIME = "is not a date or time. Expected one like 2026-01-31 06:00 or 31.01.2026 06:00."


class Stamp(NamedTuple):
    """A time as written: `moment` has a zone only if the cell gave one."""

    moment: datetime
    form: Literal["time", "date", "month", "hour-start", "hour-end"] = "time"


class UnsettledOrder(ValueError):
    """A date like 03/02/2026, in a column that never shows which part is the day."""


def date_order(cells: Iterable[str]) -> DateOrder | None:
    for cell in cells:
        if (match := _SLASHED.match(cell)) and max(int(match[1]), int(match[2])) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    return None


def month_number(cell: str) -> int | None:
    words = plain(cell)
    if words.isdecimal() and len(words) <= 2:
        return int(words) if 1 <= int(words) <= 12 else None
    return _MONTHS.get(words)


def parse_month(cell: str, order: DateOrder | None = None) -> date:
    """A month by itself, or its first day."""
    try:
        day = parse_stamp(cell, order).moment.date()
    except UnsettledOrder:
        raise
    except ValueError:
        raise ValueError("is not a month. Expected one like 2026-01 or styczeń 2026.") from None
    if day.day != 1:
        raise ValueError("is a day inside a month. Expected a month, like 2026-01.")
    return day


def parse_stamp(cell: str, order: DateOrder | None = None) -> Stamp:
    """A date with or without a time. A month by itself gives its first day."""
    try:
        stamp = _stamp(cell, order)
    except UnsettledOrder:
        raise
    except (ValueError, OverflowError):
        raise ValueError(_NOT_A_TIME) from None
    if stamp.moment.year not in _YEARS:
        raise ValueError(f"is outside the years {_YEARS[0]} to {_YEARS[-1]}. Check the year.")
    return stamp


def is_written_date(cell: str) -> bool:
    """Whether the cell is a date, and could not as well be a number."""
    if re.fullmatch(r"[\d ]*[.,]?\d*", cell) and not re.fullmatch(r"[01]\d\.20\d\d", cell):
        return False
    try:
        parse_stamp(cell, date_order([cell]) or "dmy")
    except ValueError:
        return False
    return True


def _stamp(cell: str, order: DateOrder | None) -> Stamp:
    if _ISO.fullmatch(cell) and cell[11:13] != "24":
        return Stamp(datetime.fromisoformat(cell))
    if plainest := _ISO_DAY_OR_MONTH.fullmatch(cell):
        midnight = datetime.fromisoformat(cell if plainest[1] else f"{cell}-01")
        return Stamp(midnight, "date" if plainest[1] else "month")
    if len(cell) > 60:
        raise ValueError
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().split())
    if _SERIAL.fullmatch(text):
        seconds = round(Decimal(text.replace(",", ".")) * 86400)
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
        return Stamp(moment, "date" if text.isdecimal() else "time")
    if _UNIX.fullmatch(text):
        return Stamp(datetime.fromtimestamp(int(text[:10]), UTC))
    for form, replacement in _RESPELLINGS:
        text = form.sub(replacement, text)
    clock = _TIME.search(text)
    if clock is None:
        return Stamp(_midnight(text, order), "month" if len(_parts(text)) == 2 else "date")
    return _on_day(_midnight(text[: clock.start()], order), clock)


def _on_day(midnight: datetime, clock: re.Match[str]) -> Stamp:
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if clock[4] and hour <= 12:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    # "06:00-07:00" is an hour, not an offset: a cell that means one gives seconds or a T.
    spans = bool(clock["until"]) or (
        not clock[3]
        and not clock[0].startswith("t")
        and clock["offset"] in (f"-{end:02}:00" for end in _hour_ends(hour))
    )
    zone = _zone(clock["zone"], None if spans else clock["offset"])
    if (hour, minute, second) == (24, 0, 0):
        return Stamp(midnight.replace(tzinfo=zone) + timedelta(days=1), "hour-end")
    moment = midnight.replace(hour=hour, minute=minute, second=second, tzinfo=zone)
    if clock["offset"] and clock["offset"][0] == "-" and not (spans or clock[3] or "t" in clock[0]):
        raise ValueError
    return Stamp(moment, "hour-start" if spans else "time")


def _hour_ends(hour: int) -> tuple[int, ...]:
    """What the wall clock may show an hour later, on the nights of a change too."""
    return {1: (2, 3), 2: (2, 3), 23: (0, 24)}.get(hour, (hour + 1,))


def _zone(name: str | None, offset: str | None) -> timezone | None:
    if name is None and offset is None:
        return None
    if name is not None and (name not in _ZONE_HOURS or (offset and _ZONE_HOURS[name])):
        raise ValueError
    if offset is None:
        return timezone(timedelta(hours=_ZONE_HOURS[name or "z"]))
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    size = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-size if offset[0] == "-" else size)


def _parts(text: str) -> list[str]:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d) ?r(ok|oku)?$", "", plain(text)))
    if len(parts) == 1 and len(parts[0]) == 8:
        return [parts[0][:4], parts[0][4:6], parts[0][6:]]
    return parts


@lru_cache(maxsize=64)
def _midnight(text: str, order: DateOrder | None) -> datetime:
    parts = _parts(text)
    year, month, day = _month_parts(*parts) if len(parts) == 2 else _day_parts(text, parts, order)
    if len(year) not in (2, 4):
        raise ValueError
    full_year = int(year) + (2000 if len(year) == 2 else 0)
    return datetime(full_year, month_number(month) or 0, int(day))  # noqa: DTZ001


def _month_parts(first: str, second: str) -> tuple[str, str, str]:
    if first.isdecimal() and len(first) == 4:
        return first, second, "1"
    if first.isdecimal() and len(second) != 4:
        raise ValueError
    return second, first, "1"


def _day_parts(text: str, parts: list[str], order: DateOrder | None) -> tuple[str, str, str]:
    first, second, third = parts
    if first.isdecimal() and len(first) == 4:
        return first, second, third
    if not first.isdecimal():
        return third, first, second
    if "/" in text and second.isdecimal():
        if order is None and int(first) != int(second):
            raise UnsettledOrder("may have the day or the month first.")
    elif len(third) == 2 and "-" in text and second.isdecimal():
        raise ValueError  # 26-01-05 is written both ways round
    month_first = order == "mdy" and "/" in text
    return (third, first, second) if month_first else (third, second, first)
