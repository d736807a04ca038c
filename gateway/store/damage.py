"""Tells a damaged database from one that is only full, busy or out of reach."""

import errno
import sqlite3
from collections import deque
from pathlib import Path

from gateway.errors import Failure

_CURE = (
    "`gasgate run` sets it aside and goes on from the newest backup, and `gasgate restore` puts "
    "back one of your choice."
)


class Damaged(Failure):
    def __init__(self, path: Path, sign: object) -> None:
        super().__init__(f"{path}: the database is damaged ({sign}). {_CURE}")
        self.sign = str(sign)


def explain(error: sqlite3.Error) -> str:
    """For the user of a command that it stopped."""
    if shows_damage(error):
        return f"the database is damaged ({error}). {_CURE}"
    if is_out_of_room(error):
        return "the disk is full, so nothing was stored. Make room and try again."
    if _code(error) == sqlite3.SQLITE_BUSY:
        return "another process keeps the database busy, so nothing was stored. Try again."
    return f"the database cannot be used: {error}. Check the disk."


def shows_damage(error: BaseException) -> bool:
    if isinstance(error, sqlite3.OperationalError) and "Could not decode" in str(error):
        return True
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_out_of_room(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    no_room_for_index = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_IOERR_SHMSIZE
    return no_room_for_index or _code(error) == sqlite3.SQLITE_FULL


def check(connection: sqlite3.Connection, path: Path) -> None:
    """Reads every page, so it is for backups and suspicions, never for a start."""
    try:
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict == "ok":
            _read_all_text(connection)
    except sqlite3.Error as error:
        if shows_damage(error):
            raise Damaged(path, error) from error
        raise
    if verdict != "ok":
        raise Damaged(path, verdict.splitlines()[-1])


def _read_all_text(connection: sqlite3.Connection) -> None:
    """SQLite's check does not notice text that is no longer UTF-8."""
    tables = connection.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall()
    for (name,) in tables:
        quoted = name.replace('"', '""')
        deque(connection.execute(f'SELECT * FROM "{quoted}"'), maxlen=0)


def _code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
