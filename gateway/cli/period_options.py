"""The options that choose a period of gas days."""

from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import Any

import click

from gateway.settings.sheets import dates
from tariffs.calendar import Period, day_start, month_period


def _month(text: str) -> date:
    try:
        return dates.parse_month(text)
    except ValueError:
        raise ValueError("expected a month, like 2026-01.") from None


def parse_day(text: str) -> date:
    try:
        stamp = dates.parse_stamp(text)
    except ValueError:
        stamp = None
    if stamp is None or stamp.form != "date" or text.isdecimal():
        raise ValueError("expected a date, like 2026-01-31.")
    return stamp.moment.date()


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and hands the command one argument, `period`: None if none was given."""

    @click.option("--month", type=_month, metavar="YYYY-MM", help="A gas month.")
    @click.option("--from", "first", type=parse_day, metavar="DATE", help="The first gas day.")
    @click.option("--until", type=parse_day, metavar="DATE", help="The gas day after the last.")
    @wraps(command)
    def gathered(month: date | None, first: date | None, until: date | None, **rest: Any) -> None:
        command(period=_period(month, first, until), **rest)

    return gathered


def _period(month: date | None, first: date | None, until: date | None) -> Period | None:
    if first is None and until is None:
        return month_period(month) if month else None
    if month or first is None or until is None:
        raise click.UsageError("Give either --month, or both --from and --until.")
    if until <= first:
        raise click.UsageError("--until must be later than --from: it is the first day left out.")
    return Period(day_start(first), day_start(until))
