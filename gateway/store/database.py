"""Opening the database: write-ahead log, full sync, and the format's migrations.

Each file `formats/N-name.sql` is a part of format N. A released format's files never change.
Every connection shares a lock, which whoever migrates or replaces the database must have alone.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from decimal import Decimal
from importlib import resources
from pathlib import Path

from sqlite_utils import Database, Migrations

from gateway.errors import Failure
from gateway.store import backups, damage, files
from gateway.store.keys import GATEWAY_KEY_FILE

FILE_NAME = "gasgate.db"
LOCK_NAME = "gasgate.lock"
SENT_NAME = "feed.sent"
RESTORE_NAME = "restore.db"
"""A database that waits to take the present one's place."""
FORMAT = 1
FORMATS = resources.files(__package__) / "formats"
_WAIT_FOR_WRITER_S = 30
_WAIT_TO_MIGRATE_S = 10
_LOG_KEPT_BYTES = 8 * 2**20


class _Connection(sqlite3.Connection):
    afterwards: ExitStack

    def close(self) -> None:
        with self.afterwards:
            super().close()


def open_database(folder: Path) -> Database:
    """Creates the folder and the database where there never were any."""
    path = folder / FILE_NAME
    with _explained(path), ExitStack() as stack:
        files.make_folder(folder)
        lock = stack.enter_context(closing(files.Lock(folder / LOCK_NAME)))
        stack.callback(_hand_over, folder)
        _share(lock, path)
        check_not_lost(folder)
        _refuse_newer_unopened(path)
        connection = sqlite3.connect(path, timeout=_WAIT_FOR_WRITER_S, factory=_Connection)
        connection.afterwards = stack.pop_all()
        stack.enter_context(closing(connection))
        _hand_over(folder)
        db = Database(connection, execute_plugins=False)
        _prepare(db, path, lock)
        stack.pop_all()
        return db


def check_not_lost(folder: Path) -> None:
    """SQLite would quietly take a missing or emptied file for a new database."""
    path = folder / FILE_NAME
    was_in_use = bool(backups.kept(folder)) or (folder / RESTORE_NAME).exists()
    if not path.exists():
        if was_in_use:
            raise damage.Damaged(path, "the file is missing")
    elif path.stat().st_size == 0 and (was_in_use or (folder / GATEWAY_KEY_FILE).exists()):
        raise damage.Damaged(path, "the file is empty")


def connect_unchanging(path: Path) -> sqlite3.Connection:
    """Reads the file alone, without its log, and leaves no trace beside it."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)


def known_format(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database."""
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise Failure(
            f"{path}: written by a newer gasgate (format {found}; this one knows {FORMAT}). "
            "It was left untouched. Install the newer version."
        )
    return found


def migrate(db: Database) -> None:
    """All of the way, or not at all."""
    migrations = Migrations("gasgate")
    for number in range(1, FORMAT + 1):
        _add_format(migrations, number)
    with transaction(db):
        migrations.apply(db)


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


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if damage.shows_damage(error):
            raise damage.Damaged(path, error) from error
        denied = getattr(error, "sqlite_errorname", "").startswith(
            ("SQLITE_CANTOPEN", "SQLITE_READONLY")
        )
        if denied or isinstance(error, PermissionError):
            raise Failure(
                f"{path}: cannot be opened for writing ({error}). Use sudo or the service's user, "
                "and check that the card has not turned read-only."
            ) from error
        raise


def _share(lock: files.Lock, path: Path) -> None:
    refusal = f"{path}: it is being restored or migrated. Try again in a minute."
    lock.take(refusal, _WAIT_FOR_WRITER_S, shared=True)


def _hand_over(folder: Path) -> None:
    files.hand_over(*folder.glob("gasgate.*"), folder / SENT_NAME)


def _refuse_newer_unopened(path: Path) -> None:
    """An ordinary connection would fold the log into the file as it closed."""
    if path.exists():
        with suppress(sqlite3.Error), closing(connect_unchanging(path)) as connection:
            known_format(connection, path)


def _prepare(db: Database, path: Path, lock: files.Lock) -> None:
    found = known_format(db.conn, path)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")
    db.execute(f"PRAGMA journal_size_limit = {_LOG_KEPT_BYTES}")
    db.execute("PRAGMA cell_size_check = ON")
    db.execute("SELECT count(*) FROM sqlite_schema").fetchone()
    if found == FORMAT:
        return
    if found:
        refusal = f"{path}: an older gasgate is using it. Restart the service, which migrates it."
        lock.take(refusal, _WAIT_TO_MIGRATE_S)
        backups.keep_before_migration(db.conn, path.parent, found)
    migrate(db)
    db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()  # Puts the format in the file itself.
    _share(lock, path)


def _add_format(migrations: Migrations, number: int) -> None:
    @migrations(name=f"format-{number}")
    def apply(db: Database) -> None:
        for part in sorted(FORMATS.iterdir(), key=lambda part: part.name):
            if part.name.startswith(f"{number}-"):
                db.executescript(part.read_text(encoding="utf-8"))
        db.execute(f"PRAGMA user_version = {number}")
