"""A backup is one SQLite file: a checked copy of the database, with the gateway's key inside."""

import os
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from gateway.store import damage, files
from gateway.store.keys import GATEWAY_KEY_FILE

KEPT = 3
_STAMP = "%Y%m%dT%H%M%SZ"
_BEFORE_MIGRATION = "format"
_WAIT_FOR_ANOTHER_S = 600


def folder_in(data: Path) -> Path:
    return data / "backups"


def kept(data: Path) -> list[Path]:
    """Newest first."""
    return [each for each in reversed(files.numbered(folder_in(data))) if each.suffix == ".db"]


def taken_at(backup: Path) -> datetime | None:
    """Of a kept one. None for one taken before a migration."""
    with suppress(ValueError):
        return datetime.strptime(backup.stem[7:], _STAMP).replace(tzinfo=UTC)
    return None


def keep(connection: sqlite3.Connection, data: Path, gateway: str, now: datetime) -> Path:
    """Adds one to those in the data folder. The oldest goes only once the new one is safe."""
    path = _add(connection, data, f"{now:{_STAMP}}", gateway, now)
    thin_out(data, KEPT)
    return path


def keep_before_migration(connection: sqlite3.Connection, data: Path, found: int) -> Path:
    """The newest of each format stays, as the way back to an older gasgate."""
    path = _add(connection, data, f"{_BEFORE_MIGRATION}-{found}", None, None)
    for each in kept(data):
        if each != path and each.name[7:] == path.name[7:]:
            each.unlink()
    return path


def thin_out(data: Path, most: int) -> None:
    for each in [backup for backup in kept(data) if taken_at(backup)][most:]:
        each.unlink(missing_ok=True)


def write(
    connection: sqlite3.Connection,
    data: Path,
    target: Path,
    gateway: str | None,
    now: datetime | None,
) -> None:
    """Holds up no writer. Raises Damaged rather than copy a damaged database."""
    damage.check(connection, files.path_of(connection))
    key_file = data / GATEWAY_KEY_FILE
    key = key_file.read_bytes() if key_file.exists() else None
    draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600, exist_ok=False)
        connection.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(draft.absolute())])
        with closing(sqlite3.connect(draft)) as copy, copy:
            copy.execute("PRAGMA journal_mode = OFF")
            copy.execute("DROP TABLE IF EXISTS backup")
            copy.execute("CREATE TABLE backup (gateway TEXT, taken_at TEXT, key BLOB) STRICT")
            taken = now and now.isoformat(timespec="seconds")
            copy.execute("INSERT INTO backup VALUES (?, ?, ?)", [gateway, taken, key])
        files.put_in_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _add(
    connection: sqlite3.Connection, data: Path, name: str, gateway: str | None, now: datetime | None
) -> Path:
    folder = folder_in(data)
    files.make_folder(folder)
    with files.locked(folder, f"{folder}: another backup is being taken.", _WAIT_FOR_ANOTHER_S):
        for left_by_a_crash in folder.glob(".*.draft*"):
            left_by_a_crash.unlink()
        path = files.next_numbered(folder, f"{name}.db")
        write(connection, data, path, gateway, now)
    return path
