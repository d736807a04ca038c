"""Single values as people write them: numbers, durations, dates and instants."""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Any

import msgspec
from msgspec import inspect

from tariffs import calendar

_DURATION = re.compile(r"(\d{1,9}(?:\.\d{1,6})?) ?(ms|s|m|min|h|d)")
_UNIT_MS = {"ms": 1, "s": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000, "d": 86_400_000}
_NUMBER = re.compile(r"-?\d{1,18}(\.\d{1,18})?")
_YEARS = range(1990, 2200)
_LARGEST = Decimal(10) ** 20

_WORDS: dict[type, str] = {
    inspect.BoolType: "true or false",
    inspect.DecimalType: "a number",
    inspect.FloatType: "a number",
    inspect.StrType: "text in quotes",
    inspect.DateType: "a date such as 2026-01-31",
    inspect.DateTimeType: "a date such as 2026-01-31 or a time such as 2026-01-31T08:00:00+01:00",
    inspect.TimeType: "a time of day such as 22:00:00",
    inspect.TimeDeltaType: 'a duration such as "500ms", "10s", "5m", "1h" or "30d"',
    inspect.StructType: "a table",
    inspect.DictType: "a table",
}
_PLAIN: dict[type, type] = {inspect.BoolType: bool, inspect.IntType: int, inspect.StrType: str}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_LIMITS = (*_BOUNDS, "pattern", "min_length", "max_length")


class Unexpected(Exception):
    """The value is not of the kind at all."""


def convert(value: Any, kind: inspect.Type) -> Any:
    """Raises Unexpected, or a ValueError that has more to say."""
    match kind:
        case inspect.AnyType():
            return value
        case inspect.DecimalType():
            return _number(value)
        case inspect.FloatType():
            return float(_number(value))
        case inspect.TimeDeltaType():
            return _duration(value)
        case inspect.DateTimeType():
            return _instant(value)
        case inspect.DateType():
            return _in_living_memory(_strictly(value, date))
        case inspect.LiteralType() if any(
            type(v) is type(value) and v == value for v in kind.values
        ):
            return value
    return _strictly(value, _python_type(kind))


def expected(kind: inspect.Type) -> str:
    match kind:
        case inspect.Metadata():
            return expected(kind.type)
        case inspect.UnionType():
            kinds = [each for each in kind.types if not isinstance(each, inspect.NoneType)]
            return " or ".join(dict.fromkeys(map(expected, kinds)))
        case inspect.LiteralType():
            return "one of " + ", ".join(map(show, kind.values))
        case inspect.EnumType():
            return "one of " + ", ".join(show(member.value) for member in kind.cls)
        case inspect.IntType():
            bounds = {words: getattr(kind, name) for name, words in _BOUNDS.items()}
            limits = [f"{words} {bound}" for words, bound in bounds.items() if bound is not None]
            return ", ".join(["a whole number", *limits])
        case inspect.StrType() if kind.pattern:
            return f"text of the form {kind.pattern}"
        case inspect.StrType() if kind.min_length == 1 and kind.max_length is None:
            return "text that is not empty"
    return _WORDS.get(type(kind), "a list in [ ]")


def show(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case str():
            return msgspec.json.encode(value[:60]).decode()
        case dict():
            return "a table"
        case list():
            return "a list"
    return str(value)[:60]


def _python_type(kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.EnumType):
        return kind.cls
    if isinstance(kind, inspect.TimeType):
        return time
    if type(kind) not in _PLAIN:
        raise Unexpected
    limits = {name: getattr(kind, name, None) for name in _LIMITS}
    return Annotated[_PLAIN[type(kind)], msgspec.Meta(**limits)]


def _strictly(value: object, python_type: Any) -> Any:
    try:
        return msgspec.convert(value, python_type)
    except msgspec.ValidationError:
        raise Unexpected from None


def _number(value: object) -> Decimal:
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return Decimal(value)
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise Unexpected
    number = Decimal(value)
    if not number.is_finite() or number.copy_abs() >= _LARGEST:
        raise Unexpected
    return number


def _duration(value: object) -> timedelta:
    found = _DURATION.fullmatch(value.strip()) if isinstance(value, str) else None
    if found is None:
        raise Unexpected
    return timedelta(milliseconds=int(Decimal(found[1]) * _UNIT_MS[found[2]]))


def _instant(value: object) -> datetime:
    if isinstance(value, str):
        value = _strictly(value, date if len(value) == len("2026-01-31") else datetime)
    if not isinstance(value, date):
        raise Unexpected
    _in_living_memory(value)
    if not isinstance(value, datetime):
        return calendar.day_start(value)
    if value.tzinfo is not None:
        return value.astimezone(UTC)
    instants = calendar.instants_at(value)
    if len(instants) != 1:
        how_often = "twice" if instants else "never"
        raise ValueError(f"clocks in Poland show {value} {how_often}. Add +01:00 or +02:00.")
    return instants[0]


def _in_living_memory(day: date) -> date:
    if day.year not in _YEARS:
        raise ValueError(f"the year {day.year} is outside {_YEARS[0]} to {_YEARS[-1]}.")
    return day
