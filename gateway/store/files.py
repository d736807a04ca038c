"""Locks, owners and syncs for the files of a data folder."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from gateway.errors import Failure

_ASK_AGAIN_S = 0.05


class Busy(Failure):
    """Another process holds a lock."""


class Lock:
    """On a file or a folder. The kernel frees it however the process ends."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDONLY | (0 if path.is_dir() else os.O_CREAT), 0o644)

    def take(self, refusal: str, patience_s: float = 0, *, shared: bool = False) -> None:
        deadline = time.monotonic() + patience_s
        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        while True:
            try:
                return fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise Busy(refusal) from None
                time.sleep(_ASK_AGAIN_S)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1


@contextmanager
def locked(path: Path, refusal: str, patience_s: float = 0) -> Iterator[None]:
    with closing(Lock(path)) as lock:
        lock.take(refusal, patience_s)
        yield


@contextmanager
def in_charge(folder: Path, patience_s: float = 0) -> Iterator[None]:
    """Held by the one service that runs on a data folder."""
    make_folder(folder)
    refusal = (
        f"{folder}: another gasgate is already running on this data. "
        "`gasgate status` shows it; stop it before you start another."
    )
    with locked(folder, refusal, patience_s):
        yield


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        hand_over(folder)


def hand_over(*paths: Path) -> None:
    """What root makes goes to the owner of the folder that it is in, who runs the service."""
    if os.geteuid() != 0:
        return
    for path in paths:
        with suppress(OSError):  # Gone by now, or on a file system that knows no owners.
            folder = path.parent.stat()
            if folder.st_uid != 0 and path.lstat().st_uid == 0:
                os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def put_in_place(draft: Path, path: Path) -> None:
    """After a power cut the file is there whole, or not at all."""
    hand_over(draft)
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def sync(path: Path) -> None:
    """Never for a database that is open: closing any descriptor drops SQLite's locks on it."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def path_of(connection: sqlite3.Connection) -> Path:
    return Path(connection.execute("PRAGMA database_list").fetchone()[2])


def numbered(folder: Path) -> list[Path]:
    """Oldest first. Numbers give the order, since the clock may have been wrong."""
    return sorted(folder.glob("[0-9]" * 6 + "-*"))


def next_numbered(folder: Path, name: str) -> Path:
    last = max((int(each.name[:6]) for each in numbered(folder)), default=0)
    return folder / f"{last + 1:06}-{name}"
