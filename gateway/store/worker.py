"""The service's way to the database: one thread, so that no sync holds up a poll."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from sqlite_utils import Database

from gateway.store.database import open_database, snapshot, transaction

P = ParamSpec("P")
T = TypeVar("T")


class Store:
    def __init__(self, folder: Path) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._db = self._thread.submit(open_database, folder).result()
        self.commits = 0
        self.written = asyncio.Event()
        """Set after each commit that changed something. The feed clears it."""

    async def write(
        self, work: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs the work in one transaction, which is on the disk when this returns."""

        def commit() -> tuple[T, bool]:
            before = self._db.conn.total_changes
            with transaction(self._db):
                return work(self._db, *args, **kwargs), self._db.conn.total_changes > before

        result, changed = await asyncio.wrap_future(self._thread.submit(commit))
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

        return await asyncio.wrap_future(self._thread.submit(look))

    def close(self) -> None:
        self._thread.submit(self._db.close).result()
        self._thread.shutdown()
