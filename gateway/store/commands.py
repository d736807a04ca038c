"""The answers given to commands, and the commands that amend the site."""

from datetime import datetime, timedelta

import msgspec
from sqlite_utils import Database

from gateway.store.database import from_seconds

_EPOCH, _MICROSECOND = from_seconds(0), timedelta(microseconds=1)


def result_of(db: Database, digest: str) -> str | None:
    row = db.execute("SELECT result FROM command_results WHERE digest = ?", [digest]).fetchone()
    return None if row is None else str(row[0])


def applied_essence(db: Database, command_id: str) -> str | None:
    query = "SELECT max(essence) FROM command_results WHERE id = ?"
    essence: str | None = db.execute(query, [command_id]).fetchone()[0]
    return essence


def add_result(
    db: Database, digest: str, command_id: str, essence: str | None, result: str
) -> None:
    values = [digest, command_id, essence, result]
    db.execute("INSERT OR REPLACE INTO command_results VALUES (?, ?, ?, ?)", values)


def amendments(db: Database) -> list[str]:
    """As JSON, oldest first."""
    return [text for (text,) in db.execute("SELECT command FROM amendments ORDER BY at_us, rowid")]


def amendment_kind(db: Database, command_id: str) -> str | None:
    query = "SELECT max(json_extract(command, '$.kind')) FROM amendments WHERE id = ?"
    kind: str | None = db.execute(query, [command_id]).fetchone()[0]
    return kind


def last_amended_at(db: Database) -> datetime:
    at_us: int = db.execute("SELECT coalesce(max(at_us), 0) FROM amendments").fetchone()[0]
    return _EPOCH + at_us * _MICROSECOND


def add_amendment(db: Database, command_id: str, at: datetime, command: object) -> None:
    values = [command_id, (at - _EPOCH) // _MICROSECOND, msgspec.json.encode(command).decode()]
    db.execute("INSERT INTO amendments VALUES (?, ?, ?)", values)
