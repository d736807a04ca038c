"""The answers given to commands, and the commands that amend the site."""

from datetime import datetime

import msgspec
from sqlite_utils import Database

from gateway.store.database import from_seconds, to_seconds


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
    """As JSON, in the order in which they were applied."""
    return [text for (text,) in db.execute("SELECT command FROM amendments ORDER BY at, rowid")]


def amendment_kind(db: Database, command_id: str) -> str | None:
    query = "SELECT max(json_extract(command, '$.kind')) FROM amendments WHERE id = ?"
    kind: str | None = db.execute(query, [command_id]).fetchone()[0]
    return kind


def last_amended_at(db: Database) -> datetime:
    return from_seconds(db.execute("SELECT coalesce(max(at), 0) FROM amendments").fetchone()[0])


def add_amendment(db: Database, command_id: str, at: datetime, command: object) -> None:
    values = [command_id, to_seconds(at), msgspec.json.encode(command).decode()]
    db.execute("INSERT INTO amendments VALUES (?, ?, ?)", values)
