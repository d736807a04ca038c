"""Notices that another process has written to the database, as `topup` and `import` do.

SQLite knows, but asking it wakes the store's thread, which costs more than a poll. So it is asked
while its log's file is changing, and otherwise only now and then.
"""

from sqlite_utils import Database

from gateway.clock import Clock
from gateway.settings.site_watch import Stamp, file_stamp
from gateway.store.worker import Store

_COMMIT_SHOWS_WITHIN_S = 3
_ASK_ANYWAY_AFTER_S = 20


class OtherWriters:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._log = store.path.with_name(f"{store.path.name}-wal")
        self._stamp: Stamp = None
        self._changed_s = self._asked_s = clock.monotonic()
        self._version: int | None = None

    async def have_written(self) -> bool:
        """Since the last call."""
        now_s, stamp = self._clock.monotonic(), file_stamp(self._log)
        if stamp != self._stamp:
            self._stamp, self._changed_s = stamp, now_s
        is_settled = self._asked_s - self._changed_s >= _COMMIT_SHOWS_WITHIN_S
        if is_settled and now_s - self._asked_s < _ASK_ANYWAY_AFTER_S:
            return False
        before, self._version = self._version, await self._store.read(_data_version)
        self._asked_s = now_s
        return before not in (None, self._version)


def _data_version(db: Database) -> int:
    """It changes when another connection commits."""
    return int(db.conn.execute("PRAGMA data_version").fetchone()[0])
