"""A point's stored indexes as the rating function takes them, and its statement from them."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from msgspec import structs
from sqlite_utils import Database

from gateway.accounting.prepaid.factors import prepaid_factors
from gateway.settings.site import Site
from gateway.store import indexes, members, statements
from gateway.store.indexes import StoredIndex
from gateway.store.members import Member
from tariffs.calendar import FOREVER, HOUR, Period, gas_day, wall_text
from tariffs.rating import Correction, Peer, peers_of, rate, usage_needed
from tariffs.statement import Statement
from tariffs.usage import Usage


def load_indexes(
    db: Database, site: Site, point: str, period: Period
) -> dict[str, list[StoredIndex]]:
    """By meter. Nothing while a meter has yet to be read, since its share would count as zero."""
    loaded: dict[str, list[StoredIndex]] = {}
    departed: list[list[StoredIndex]] = []
    for member in members.members(db, point, site.counted_meters(point)):
        if member.joined and member.joined >= period.end:
            continue
        if member.departed and member.departed < period.start:
            continue
        rows = [row for row in indexes.around(db, member.meter, period) if _counts(member, row)]
        if not rows and not member.departed and indexes.span(db, member.meter) is None:
            return {}
        if rows:
            loaded[member.meter + "'" * (member.meter in loaded)] = rows
            departed += [rows] if member.departed else []
    last = max((rows[-1].index.at for rows in loaded.values()), default=period.start)
    present = [rows[0].index.at for rows in loaded.values() if rows not in departed]
    for rows in departed:
        rows += _standing_still(rows[-1], min(present, default=last), last)
    return loaded


def as_usage(loaded: dict[str, list[StoredIndex]]) -> Usage:
    return Usage({meter: [row.index for row in rows] for meter, rows in loaded.items()})


def load_usage(db: Database, site: Site, point: str, period: Period) -> Usage:
    return as_usage(load_indexes(db, site, point, period))


def read_span(db: Database, site: Site, point: str) -> Period | None:
    """From the point's first index up to when every present meter has been read."""
    firsts, lasts = [], []
    for member in members.members(db, point, site.counted_meters(point)):
        span = indexes.span(db, member.meter)
        if span:
            firsts.append(max(span.start, member.joined or span.start))
        if not member.departed:
            lasts.append(span.end if span else member.joined)
    if not firsts or not lasts or None in lasts:
        return None
    return Period(min(firsts), min(last or FOREVER for last in lasts))


def unread(db: Database, site: Site, point: str) -> Iterator[tuple[str, Period]]:
    """When a meter belonged to the point before its first index, so that its share is unknown."""
    for member in members.members(db, point, site.counted_meters(point)):
        span = indexes.span(db, member.meter)
        start = member.joined or site.pricings[point].contract.start
        end = min(span.start if span else FOREVER, member.departed or FOREVER)
        if start < end:
            yield member.meter, Period(start, end)


def incomplete_hours(loaded: dict[str, list[StoredIndex]]) -> list[Period]:
    """Those in which some gas may have passed that no index counts."""
    ends = {row.index.at for rows in loaded.values() for row in rows[1:] if row.incomplete}
    return [Period(end - HOUR, end) for end in sorted(ends)]


def total_at(db: Database, site: Site, point: str, at: datetime) -> Decimal | None:
    """The present meters' stored totals at a top of the hour: what a live total goes on from."""
    rows = [indexes.at(db, meter, at) for meter in site.counted_meters(point)]
    if not rows or not all(rows):
        return None
    return sum((row.index.total_m3 for row in rows if row), Decimal(0))


def stored_statement(
    db: Database,
    site: Site,
    point: str,
    period: Period,
    today: date,
    *,
    so_far: bool = False,
    forecast: bool = False,
) -> Statement:
    """What the gateway publishes and `bill` prints. Raises a RatingError for what is missing."""
    pricing = site.pricing(point)
    span = read_span(db, site, point)
    falls_short = not so_far and (span is None or span.end < period.end)
    needed = usage_needed(pricing, period, history=falls_short, forecast=forecast)
    peers = [
        Peer(site.pricings[name], load_usage(db, site, name, needed))
        for name in peers_of(point, site.file.points)
    ]
    loaded = load_indexes(db, site, point, needed)
    factors = prepaid_factors(db, site, point, period)
    statement = rate(
        pricing,
        as_usage(loaded),
        period,
        today,
        prepaid_factors=factors,
        issued=partial(_last_final, db, point),
        peers=peers,
        so_far=so_far,
        forecast=forecast,
    )
    billed = Period(statement.billed_from, statement.billed_until)
    lacking = [
        f"meter {meter} has no index in this period, so its gas is not in this statement"
        for meter, stretch in unread(db, site, point)
        if stretch.covers(billed) and statement.use == "actual"
    ]
    if hours := [hour for hour in incomplete_hours(loaded) if billed.covers(hour)]:
        since, until = (wall_text(at, clock=True) for at in (hours[0].start, hours[-1].end))
        lacking.append(
            f"some gas between {since} and {until} may be uncounted, as when a meter was "
            "exchanged. If one was, enter the exchange"
        )
    return structs.replace(statement, warnings=(*statement.warnings, *lacking))


def _last_final(
    db: Database, point: str, period: Period
) -> tuple[Statement, Correction | None] | None:
    issued = statements.revisions(db, point, gas_day(period.start), gas_day(period.end))
    finals = [each for each in issued if each.status == "final"]
    return (finals[-1], finals[-1].correction) if finals else None


def _counts(member: Member, row: StoredIndex) -> bool:
    at = row.index.at
    return (member.joined or at) <= at <= (member.departed or at)


def _standing_still(
    last: StoredIndex, succeeded: datetime, until: datetime
) -> Iterator[StoredIndex]:
    """A meter that left the point. Until another was read, nothing vouches for the hours."""
    at = last.index.at
    while (at := at + HOUR) <= until:
        index = structs.replace(last.index, at=at, estimated=at < succeeded)
        yield StoredIndex(index, last.source, incomplete=at <= succeeded)
