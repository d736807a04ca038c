"""One transaction of the books: new readings in; hours, days, statements and ledgers out."""

import logging
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.books import Books, ask_for_review
from gateway.accounting.prepaid.posting import post
from gateway.metering.counter import Believed
from gateway.metering.recording import CounterRules, Unsaved, record_unsaved
from gateway.settings.site import Site
from tariffs.calendar import Period
from tariffs.rating import peers_of

log = logging.getLogger(__name__)


class Work(Struct, frozen=True, kw_only=True):
    unsaved: Mapping[str, tuple[CounterRules, Unsaved]]
    """By meter."""
    to_review: Collection[str] = ()
    catching_up: Collection[str] = ()
    """The points whose readings of hours gone by may still come."""


class Kept(Struct):
    believed: dict[str, list[Believed]] = {}
    """By meter. One that is left out could not be stored."""
    faults: dict[str, str | None] = {}
    """For each point whose books were touched: what went wrong, if anything."""


def keep_books(db: Database, site: Site, work: Work, now: datetime | None) -> Kept:
    """Without a trusted `now` the readings are stored, and the books wait for their next review."""
    kept = Kept()
    changed: dict[str, Period] = {}
    for meter, (rules, unsaved) in work.unsaved.items():
        with _alone(db, f"the readings of {meter}", site.points_of(meter), kept):
            recorded = record_unsaved(db, meter, rules, unsaved)
            kept.believed[meter] = recorded.believed
            if recorded.changed:
                for point in _affected(site, meter):
                    changed[point] = _spanning(recorded.changed, changed.get(point))
    for point in dict.fromkeys([*changed, *work.to_review]):
        if now:
            books = Books(db, site, point, now, point in work.catching_up)
            kept.faults.setdefault(point, None)
            with _alone(db, f"the books of {point}", [point], kept):
                if point in changed:
                    books.settle(changed[point])
                if point in work.to_review:
                    books.review()
                if site.file.points[point].prepaid:
                    post(db, site, point, now)
        if not now or kept.faults[point]:
            ask_for_review(db, point)
    return kept


def _affected(site: Site, meter: str) -> Iterator[str]:
    for point in site.points_of(meter):
        yield point
        yield from peers_of(point, site.file.points)


def _spanning(one: Period, other: Period | None) -> Period:
    return Period(min(one.start, other.start), max(one.end, other.end)) if other else one


@contextmanager
def _alone(db: Database, what: str, points: Collection[str], kept: Kept) -> Iterator[None]:
    """A fault in one meter's or point's work undoes that work and no other."""
    db.conn.execute("SAVEPOINT alone")
    try:
        yield
    except (sqlite3.Error, OSError):
        raise
    except Exception as error:
        log.exception("Could not keep %s.", what)
        db.conn.execute("ROLLBACK TO alone")
        kept.faults |= dict.fromkeys(points, f"{what}: {error!r}")
    db.conn.execute("RELEASE alone")
