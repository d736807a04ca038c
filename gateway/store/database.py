"""Opening the database: write-ahead log, full sync, and the format's migrations.

Each file `formats/N-name.sql` is a part of format N. A released format's files never change.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal
from importlib import resources
from pathlib import Path

from sqlite_utils import Database, Migrations

from gateway.errors import Failure

FILE_NAME = "gasgate.db"
FORMAT = 1
_WAIT_FOR_WRITER_S = 30


def open_database(folder: Path) -> Database:
    """Creates the folder and the database where they are missing."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / FILE_NAME
    connection = sqlite3.connect(path, timeout=_WAIT_FOR_WRITER_S)
    db = Database(connection, execute_plugins=False)
    try:
        _prepare(db, path)
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """Takes the write lock at once, so that what is read inside cannot change before the write."""
    db.conn.execute("BEGIN IMMEDIATE")
    with db.conn:
        yield


@contextmanager
def snapshot(db: Database) -> Iterator[None]:
    """Reads as of one moment, without holding up a writer."""
    db.conn.execute("BEGIN")
    with db.conn:
        yield


def to_seconds(instant: datetime) -> int:
    """Instants are stored as whole seconds since 1970, UTC."""
    return int(instant.timestamp())


def from_seconds(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def to_text(number: Decimal | None) -> str | None:
    """Decimals are stored as text, since SQLite's own numbers are floats."""
    return None if number is None else f"{number:f}"


def from_text(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _prepare(db: Database, path: Path) -> None:
    (found,) = db.execute("PRAGMA user_version").fetchone()
    if found > FORMAT:
        raise Failure(
            f"{path}: written by a newer gasgate (format {found}; this one knows {FORMAT}). "
            "It was left untouched. Install the newer version."
        )
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")
    if found < FORMAT:
        migrations = Migrations("gasgate")
        for number in range(1, FORMAT + 1):
            _add_format(migrations, number)
        with transaction(db):
            migrations.apply(db)


def _add_format(migrations: Migrations, number: int) -> None:
    @migrations(name=f"format-{number}")
    def apply(db: Database) -> None:
        parts = (resources.files(__package__) / "formats").iterdir()
        for part in sorted(parts, key=lambda part: part.name):
            if part.name.startswith(f"{number}-"):
                db.executescript(part.read_text(encoding="utf-8"))
        db.execute(f"PRAGMA user_version = {number}")
