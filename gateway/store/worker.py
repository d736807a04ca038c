"""The service's way to the database: one thread, so that no sync holds up a poll."""

import asyncio
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from sqlite_utils import Database

from gateway.store import damage
from gateway.store.database import FILE_NAME, open_database, snapshot, transaction

P = ParamSpec("P")
T = TypeVar("T")


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        try:
            self._db = self._thread.submit(open_database, folder).result()
        except BaseException:
            self._thread.shutdown()
            raise
        self._file = self.path.stat()
        self.commits = 0
        self.written = asyncio.Event()
        """Set after each commit that changed something. The feed clears it."""
        self.damage: str | None = None
        """The first sign that the database is damaged. Nothing is written after it."""

    async def write(
        self, work: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs the work in one transaction, which is on the disk when this returns."""

        def commit() -> tuple[T, bool]:
            self._check_writable()
            before = self._db.conn.total_changes
            with transaction(self._db):
                return work(self._db, *args, **kwargs), self._db.conn.total_changes > before

        result, changed = await asyncio.wrap_future(self._thread.submit(self._watched, commit))
        if changed:
            self.commits += 1
            self.written.set()
        return result

    async def read(
        self, work: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        def look() -> T:
            with snapshot(self._db):
                return work(self._db, *args, **kwargs)

        return await asyncio.wrap_future(self._thread.submit(self._watched, look))

    def close(self) -> None:
        self._thread.submit(self._db.close).result()
        self._thread.shutdown()

    def _watched(self, job: Callable[[], T]) -> T:
        try:
            return job()
        except sqlite3.Error as error:
            if damage.shows_damage(error):
                self.damage = self.damage or str(error)
            elif damage.is_out_of_room(error):
                # A log that cannot grow can still start again from its beginning.
                with suppress(sqlite3.Error):
                    self._db.conn.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
            raise

    def _check_writable(self) -> None:
        """SQLite would go on confirming writes to a file that was deleted under it."""
        if not self.path.exists() or not os.path.samestat(self._file, self.path.stat()):
            self.damage = self.damage or "the file was removed or replaced"
        if self.damage:
            raise sqlite3.DatabaseError(self.damage)
