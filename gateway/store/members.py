"""Which meters have made up each point, so that changing the list rewrites no past bill."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct
from sqlite_utils import Database

from gateway.store import totals
from gateway.store.database import from_seconds, to_seconds


class Member(Struct, frozen=True):
    meter: str
    joined: datetime | None = None
    """None is from its first index."""
    departed: datetime | None = None


def members(db: Database, point: str, meters: Sequence[str]) -> list[Member]:
    """Past and present, given the present ones. A change dates from the last hour closed."""
    stored = _stored(db, point)
    present = {each.meter for each in stored if each.departed is None}
    if present == set(meters):
        return stored
    change = totals.hours_end(db, point)
    if change is None:
        return [Member(meter) for meter in meters]
    stayed = [
        each if each.departed or each.meter in meters else Member(each.meter, each.joined, change)
        for each in stored
    ]
    return stayed + [Member(meter, change) for meter in meters if meter not in present]


def save(db: Database, point: str, meters: Sequence[str]) -> None:
    now = members(db, point, meters)
    if now != _stored(db, point):
        db.execute("DELETE FROM members WHERE point = ?", [point])
        for each in now:
            ends = [at and to_seconds(at) for at in (each.joined, each.departed)]
            db.execute("INSERT INTO members VALUES (?, ?, ?, ?)", [point, each.meter, *ends])


def _stored(db: Database, point: str) -> list[Member]:
    rows = db.execute(
        "SELECT meter, joined, departed FROM members WHERE point = ? ORDER BY rowid", [point]
    )
    return [
        Member(meter, joined and from_seconds(joined), departed and from_seconds(departed))
        for meter, joined, departed in rows
    ]
