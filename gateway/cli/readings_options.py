"""The options that settle a readings file, shared by every command that takes one."""

import re
from collections.abc import Callable
from datetime import UTC, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import wraps
from typing import Any
from zoneinfo import ZoneInfo

import click

from gateway.settings.readings.options import ReadingsOptions
from gateway.settings.sheets.numbers import parse_number
from tariffs.monthly import LEAST_KWH, MOST_KWH

_MARKS = {"point": ".", "comma": ","}
_OF_THE_POINT = ("meters", "may_fall")


def _zone(text: str) -> tzinfo:
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?:UTC)?([-+])([01]?\d)(?::?([0-5]\d))?", text.upper()):
        size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise ValueError("expected a zone like Europe/Warsaw, UTC or +01:00.") from None


def _volume(text: str) -> Decimal:
    try:
        if (number := parse_number(text)) >= 0:
            return number
    except ValueError:
        pass
    raise ValueError("expected m³, like 4102.40.")


def _whole_volume(text: str) -> Decimal:
    if not re.fullmatch(r"[1-9][0-9]{0,11}", text):
        raise ValueError("expected whole m³, like 100000.")
    return Decimal(text)


def _factor(text: str) -> Decimal | str:
    if text.lower() == "monthly":
        return "monthly"
    try:
        if LEAST_KWH <= (number := parse_number(text)) <= MOST_KWH:
            return number
    except ValueError:
        pass
    raise ValueError(f"expected {LEAST_KWH} to {MOST_KWH}, like 11.2, or monthly.")


def _one_of(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


_OPTIONS = (
    click.option("--sheet", metavar="NAME", help="The workbook's sheet to read."),
    click.option("--time-column", metavar="HEADING", help="The column of times."),
    click.option(
        "--column",
        "columns",
        metavar="HEADING",
        multiple=True,
        help="A meter's column. Repeat it for parallel meters, in the point's order.",
    ),
    click.option("--values", type=_one_of("index", "use"), help="What the numbers are."),
    click.option("--unit", type=_one_of("m3", "kwh", "mwh"), help="Their unit."),
    click.option(
        "--kwh-per-m3",
        type=_factor,
        metavar="FACTOR|monthly",
        help="Turns a file's kWh back into m³.",
    ),
    click.option(
        "--opening-index",
        "opening_indexes",
        type=_volume,
        metavar="M3",
        multiple=True,
        help="The index at the start of a file of use, once for each meter.",
    ),
    click.option(
        "--wraps-at", type=_whole_volume, metavar="M3", help="Where the index rolls over."
    ),
    click.option(
        "--timezone",
        type=_zone,
        metavar="ZONE",
        help="Of times with no offset: Europe/Warsaw unless given; UTC; +01:00 for winter time.",
    ),
    click.option(
        "--time-marks",
        type=_one_of("start", "end"),
        help="Which end of its hour a row's time is.",
    ),
    click.option(
        "--autumn-hour",
        type=_one_of("first", "second"),
        help="Which of the two a lone 02:00 is, when the clocks go back.",
    ),
    click.option("--date-order", type=_one_of("dmy", "mdy"), help="How to read 03/02/2026."),
    click.option("--decimal-mark", type=_one_of(*_MARKS), help="How to read 1,234 or 1.234."),
)


def readings_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and hands them to the command as one argument, `options`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        fields = [name for name in ReadingsOptions.__struct_fields__ if name not in _OF_THE_POINT]
        given = {name: arguments.pop(name) for name in fields}
        given["decimal_mark"] = _MARKS.get(given["decimal_mark"])
        command(options=ReadingsOptions(**given), **arguments)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered
