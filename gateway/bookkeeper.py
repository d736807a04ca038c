"""Decides what goes into the next transaction of the books, and what must be read anew after it.

All meters share one transaction, so the card is written about once an hour whatever their number.
"""

import logging
from collections.abc import Mapping
from datetime import datetime

from gateway.accounting.keeping import Work, keep_books
from gateway.alarms import Alarm, AlarmBoard
from gateway.metering.meter import LiveMeter
from gateway.points import LivePoint
from gateway.settings.site import Site
from gateway.store.worker import Store
from gateway.timekeeper import Timekeeper
from tariffs.calendar import HOUR, gas_day, hour_start

log = logging.getLogger(__name__)


class Bookkeeper:
    def __init__(
        self, store: Store, time: Timekeeper, board: AlarmBoard, meters: Mapping[str, LiveMeter]
    ) -> None:
        self._store = store
        self._time = time
        self._board = board
        self._meters = meters
        self._hour: datetime | None = None
        self._to_review: set[str] = set()
        self._to_recheck: set[str] = set()

    def review_everything(self) -> None:
        """After the site has changed, or another process has written."""
        self._hour = None

    async def keep(
        self, site: Site, points: Mapping[str, LivePoint], stopping: bool = False
    ) -> dict[str, bool]:
        """Returns the points whose books were touched, and for each whether it was reviewed."""
        now = self._time.stamp()
        if now is None and not stopping:
            return {}
        if now and not stopping:
            self._plan_reviews(points, now)
        unsaved = {
            name: (meter.counter.rules, ready)
            for name, meter in self._meters.items()
            if (ready := meter.take_unsaved(stopping)) or name in self._to_recheck
        }
        to_review = set() if stopping else self._to_review & points.keys()
        if not unsaved and not to_review:
            return {}
        catching_up = {n for n, p in points.items() if any(m.is_catching_up for m in p.meters)}
        work = Work(unsaved=unsaved, to_review=to_review, catching_up=catching_up)
        try:
            kept = await self._store.write(keep_books, site, work, now)
        except BaseException:
            for name, (_, ready) in unsaved.items():
                self._meters[name].put_back(ready)
            raise
        self._to_review, self._to_recheck = set(), set()
        for name, believed in kept.believed.items():
            self._board.note(self._meters[name].stored(believed), site.first_point_of(name), name)
        for point, fault in kept.faults.items():
            self._board.note({"books-failed": _books_failed(fault) if fault else None}, point)
        return {point: point in to_review for point in kept.faults}

    def _plan_reviews(self, points: Mapping[str, LivePoint], now: datetime) -> None:
        """Every point once a gas day, and each hour those whose readings are overdue."""
        before, self._hour = self._hour, hour_start(now)
        if before is None:
            self._to_recheck = set(self._meters)
        if before is None or gas_day(before) != gas_day(now):
            self._to_review = set(points)
        elif before != self._hour:
            self._to_review |= {name for name, point in points.items() if point.lags(now - HOUR)}


def _books_failed(fault: str) -> Alarm:
    return Alarm(f"A fault in gasgate stopped {fault}. It is tried again. Please report it.")
