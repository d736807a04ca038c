"""Advice on a point's group and capacity, from its stored hours."""

from datetime import date

from sqlite_utils import Database

from gateway.accounting.stored_usage import load_usage, read_span
from gateway.settings.site import Site
from tariffs.advice.adviser import advise, advised_months
from tariffs.advice.result import Advice
from tariffs.calendar import Period
from tariffs.rating import usage_needed
from tariffs.usage import Usage


def stored_months(
    db: Database, site: Site, point: str, asked: Period | None = None
) -> tuple[Usage, list[Period]]:
    """The whole months to advise on, with their indexes."""
    pricing = site.pricing(point)
    months = advised_months(pricing, read_span(db, site, point), asked)
    needed = usage_needed(pricing, Period(months[0].start, months[-1].end))
    return load_usage(db, site, point, needed), months


def stored_advice(db: Database, site: Site, point: str, today: date) -> Advice:
    """For the last twelve months. It takes seconds. A RatingError says why there is none."""
    return advise(site.pricing(point), *stored_months(db, site, point), today)
