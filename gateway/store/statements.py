"""Every revision of each point's statements."""

from datetime import date

import msgspec
from sqlite_utils import Database

from gateway.records import StatementRecord, Status


def add(db: Database, statement: StatementRecord) -> None:
    db.execute(
        "INSERT INTO statements VALUES (?, ?, ?, ?, ?, ?)",
        [
            statement.point,
            statement.start.isoformat(),
            statement.until.isoformat(),
            statement.revision,
            statement.status,
            msgspec.json.encode(statement).decode(),
        ],
    )


def revisions(db: Database, point: str, start: date, until: date) -> list[StatementRecord]:
    """Oldest first."""
    rows = db.execute(
        "SELECT record FROM statements WHERE point = ? AND start = ? AND until = ?"
        " ORDER BY revision",
        [point, start.isoformat(), until.isoformat()],
    )
    return [msgspec.json.decode(record, type=StatementRecord) for (record,) in rows]


def statuses(db: Database, point: str) -> dict[tuple[date, date], Status]:
    """Of each period's newest revision, by its first day and the day after its last."""
    rows = db.execute(
        "SELECT start, until, status, max(revision) FROM statements WHERE point = ?"
        " GROUP BY start, until ORDER BY until, start DESC",
        [point],
    )
    return {
        (date.fromisoformat(start), date.fromisoformat(until)): status
        for start, until, status, _ in rows
    }
