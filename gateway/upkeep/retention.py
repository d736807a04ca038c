"""Drops old diagnostics. What bills rest on stays, and the feed drops what it has delivered."""

from datetime import datetime, timedelta

from sqlite_utils import Database

from gateway.store.database import to_seconds

_SET_ASIDE_KEPT = timedelta(days=400)
_MOST_SET_ASIDE = 20_000
"""Of one meter."""


def drop_old(db: Database, now: datetime) -> None:
    oldest = to_seconds(now - _SET_ASIDE_KEPT)
    for (meter,) in db.execute("SELECT DISTINCT meter FROM set_aside").fetchall():
        db.execute(
            "DELETE FROM set_aside WHERE meter = :meter AND at <= max(:oldest, coalesce((SELECT at"
            " FROM set_aside WHERE meter = :meter ORDER BY at DESC LIMIT 1 OFFSET :most), 0))",
            {"meter": meter, "oldest": oldest, "most": _MOST_SET_ASIDE},
        )
