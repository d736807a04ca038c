"""Capacity advice for the page: seconds of work, so done aside, one point at a time, and kept."""

import asyncio
import sqlite3
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from sqlite_utils import Database

from gateway.accounting.stored_usage import read_span
from gateway.service import Gateway
from gateway.settings.site import Site
from gateway.store.database import FILE_NAME, snapshot
from tariffs import calendar
from tariffs.errors import RatingError

if TYPE_CHECKING:
    from tariffs.advice.result import Advice


class Outcome(NamedTuple):
    advice: "Advice | None"
    why_none: str | None = None


class _Job(NamedTuple):
    site: Site
    basis: object
    outcome: asyncio.Future[Outcome]


class Adviser:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="advice")
        self._stopping = threading.Event()
        self._jobs: dict[str, _Job] = {}

    def basis(self, db: Database, point: str) -> object:
        """Advice stands for a gas day, unless a backfill or an import brings more months."""
        span = read_span(db, self._gateway.site, point)
        return span and (calendar.gas_month(span.start), calendar.gas_month(span.end))

    async def outcome(
        self, point: str, basis: object, today: date, patience_s: float
    ) -> Outcome | None:
        site, job = self._gateway.site, self._jobs.get(point)
        if job is None or (job.outcome.done() and _is_stale(job, site, (basis, today))):
            work = self._thread.submit(self._work_out, site, point, today)
            job = self._jobs[point] = _Job(site, (basis, today), asyncio.wrap_future(work))
        await asyncio.wait([job.outcome], timeout=patience_s)
        return job.outcome.result() if job.outcome.done() else None

    def stop(self) -> None:
        self._stopping.set()
        for job in self._jobs.values():
            job.outcome.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _work_out(self, site: Site, point: str, today: date) -> Outcome:
        """On a connection of its own, so that the books never wait for a year of indexes."""
        from gateway.accounting.capacity.advice import stored_months
        from tariffs.advice.adviser import advise

        address = f"{(site.data_folder / FILE_NAME).resolve().as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(address, uri=True)) as connection:
                connection.execute("PRAGMA cache_size = 16")
                with snapshot(db := Database(connection, execute_plugins=False)):
                    usage, months = stored_months(db, site, point)
            pricing = site.pricings[point]
            return Outcome(advise(pricing, usage, months, today, on_progress=self._go_on))
        except RatingError as error:
            return Outcome(None, str(error))

    def _go_on(self) -> None:
        if self._stopping.is_set():
            raise CancelledError


def _is_stale(job: _Job, site: Site, basis: object) -> bool:
    return job.site is not site or job.basis != basis or job.outcome.exception() is not None
