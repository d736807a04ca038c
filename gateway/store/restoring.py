"""Puts another database in the present one's place. Nothing is ever deleted for it.

The new one is made ready as `restore.db` first. From then on only renames are left, and whoever
next takes charge of the folder finishes them, so a power cut at any moment does no harm.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from msgspec import Struct
from sqlite_utils import Database

from gateway.errors import InputError
from gateway.store import damage, files
from gateway.store.database import (
    FILE_NAME,
    LOCK_NAME,
    RESTORE_NAME,
    connect_unchanging,
    known_format,
    migrate,
)
from gateway.store.keys import GATEWAY_KEY_FILE

_KEY_NAME = "restore.key"
_WAIT_FOR_COMMANDS_S = 30
_NOT_A_BACKUP = "not a gasgate backup. Give a file that `gasgate backup` wrote."


class Label(Struct, frozen=True):
    """What a backup says of itself. A bare copy of the database says nothing."""

    gateway: str | None = None
    taken_at: datetime | None = None
    key: bytes | None = None


def set_aside_folder(data: Path) -> Path:
    return data / "set-aside"


def is_waiting(data: Path) -> bool:
    return (data / RESTORE_NAME).exists()


def examine(backup: Path) -> Label:
    """Raises an InputError for a file that is no backup or is damaged."""
    if not backup.is_file():
        raise InputError(f"{backup}: no such file. `gasgate backup SITE --list` shows those kept.")
    log = backup.with_name(f"{backup.name}-wal")
    if log.exists() and log.stat().st_size:
        raise InputError(
            f"{backup}: part of this database is in {log.name}. Fold that in first, with "
            "`sqlite3 FILE 'PRAGMA wal_checkpoint'`, or give a file that `gasgate backup` wrote."
        )
    backup.open("rb").close()  # SQLite would not say that permission is denied.
    try:
        with closing(connect_unchanging(backup)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_schema")}
            if not known_format(connection, backup) or not {"stream", "readings"} <= tables:
                raise InputError(f"{backup}: {_NOT_A_BACKUP}")
            damage.check(connection, backup)
            if "backup" not in tables:
                return Label()
            gateway, taken_at, key = connection.execute("SELECT * FROM backup").fetchone()
            return Label(gateway, taken_at and datetime.fromisoformat(taken_at), key)
    except (sqlite3.Error, damage.Damaged, ValueError, TypeError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{backup}: {_NOT_A_BACKUP}") from None
        sign = error.sign if isinstance(error, damage.Damaged) else error
        raise InputError(f"{backup}: the backup is damaged ({sign}). Use another.") from None


@contextmanager
def staging(data: Path, backup: Path | None, key: bytes | None) -> Iterator[Database]:
    """Gives a copy of the backup, or an empty database, which afterwards waits for `finish`.

    `key` is to become the gateway's key. Its file is then new, which makes the feed start a new
    stream.
    """
    for left_by_a_crash in data.glob(f".{RESTORE_NAME}.*"):
        left_by_a_crash.unlink()
    draft = data / f".{RESTORE_NAME}.{os.getpid()}"
    try:
        if backup:
            shutil.copyfile(backup, draft)
        with closing(Database(sqlite3.connect(draft), execute_plugins=False)) as db:
            db.execute("PRAGMA journal_mode = MEMORY").fetchone()
            db.execute("PRAGMA secure_delete = ON").fetchone()  # The table holds the key.
            db.executescript("DROP TABLE IF EXISTS backup")
            migrate(db)
            yield db
        if key:
            write_key(key, data / _KEY_NAME)
        else:
            (data / _KEY_NAME).unlink(missing_ok=True)
        files.put_in_place(draft, data / RESTORE_NAME)
    finally:
        draft.unlink(missing_ok=True)


def write_key(key: bytes, path: Path) -> None:
    draft = path.with_name(f".{path.name}.draft")
    draft.touch(mode=0o600)
    draft.write_bytes(key)
    files.put_in_place(draft, path)


@contextmanager
def alone(data: Path) -> Iterator[None]:
    """Waits until no command has the database open, and lets none open it."""
    refusal = f"{data / FILE_NAME}: another command is using it. Try again when that has ended."
    with files.locked(data / LOCK_NAME, refusal, _WAIT_FOR_COMMANDS_S):
        files.hand_over(data / LOCK_NAME)
        yield


def finish_or_withdraw(data: Path) -> bool:
    """Whether it was finished. A command that never ends must not keep the service stopped."""
    try:
        with alone(data):
            if is_waiting(data):
                finish(data, "replaced")
    except files.Busy:
        for name in (RESTORE_NAME, _KEY_NAME):
            (data / name).unlink(missing_ok=True)
        return False
    return True


def finish(data: Path, why: str) -> None:
    """Call it `alone`, with a restore waiting."""
    key, new_key = data / GATEWAY_KEY_FILE, data / _KEY_NAME
    old = [data / f"{FILE_NAME}{suffix}" for suffix in ("-wal", "-journal", "-shm", "")]
    if new_key.exists() and key.exists() and key.read_bytes() != new_key.read_bytes():
        old.append(key)
    if present := [each for each in old if os.path.lexists(each)]:
        aside = files.next_numbered(set_aside_folder(data), why)
        files.make_folder(aside)
        for each in present:
            each.replace(aside / each.name)
        for folder in (aside, aside.parent, data):
            files.sync(folder)
    with suppress(FileNotFoundError):
        new_key.replace(key)
    files.put_in_place(data / RESTORE_NAME, data / FILE_NAME)
