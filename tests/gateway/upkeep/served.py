"""The rig's gateway inside the real process, with its lock, chores and repairs."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import timedelta

from gateway.process import Process
from gateway.service import Options
from simulators.instant_line import instant_buses
from tests.brokers import eventually
from tests.gateway.rig import MINUTE, Rig

PREPAID = """
terms = [{ from = 2025-10-01, network = { tariff = "gen-operator-2025", group = "W-0" }, \
sale = { price_gr_per_kwh = 20 } }]
prepaid = { low_credit_pln = 20 }
"""


class Served(Rig):
    def __init__(self, folder):
        super().__init__(folder)
        self.data = folder / "data"
        self.database = self.data / "gasgate.db"
        self.process = self.task = None

    def launch(self):
        if not self.path.exists():
            self.write_site()
        options = Options(
            tick=5 * MINUTE, synchronised=lambda: True, open_bus=instant_buses(self.units)
        )
        self.process = Process(self.path, self.system_clock, options)
        self.task = asyncio.create_task(self.process.run())

    async def start(self):
        self.launch()
        await self.settle()

    async def settle(self):
        """Waits until a gateway runs, and has finished whatever it was woken for."""
        while not self._is_at_rest():
            if self.task.done():
                task, self.task = self.task, None
                task.result()
            await asyncio.sleep(0.002)
        self.gateway = self.process.gateway

    async def stop(self):
        if self.task:
            self.process.stop()
            task, self.task = self.task, None
            await task

    async def run(self, **length):
        """A tick at a time, since the gateway may be replaced at any of them."""
        end = self.clock.now() + timedelta(**length)
        while self.clock.now() < end:
            await self.clock.advance(min(5 * MINUTE, end - self.clock.now()))
            if self.task:
                await self.settle()

    async def reload(self):
        """Returns once the answer is known, be it yes or no."""
        old, files, refusal = self.gateway, self.gateway.files, self.process._refusal
        self.process.reload()
        await eventually(
            lambda: (
                self.process.gateway is not old
                or old.files is not files
                or self.process._refusal != refusal
            )
        )
        await self.settle()
        await self.run(minutes=5)

    def stream(self):
        return self.query("SELECT name FROM stream")[0][0]

    def stored_volumes(self):
        """From the table, since a new stream's outbox lacks what an earlier one delivered."""
        return self.query("SELECT volume_m3 + 0, quality FROM hours ORDER BY start")

    def _is_at_rest(self):
        process = self.process
        if process.gateway is None or process._reopening:
            return False
        backup = process.chores.backing_up.task
        asleep = sum(not wake.done() for _, _, wake, _ in self.clock._sleepers)
        return asleep >= process.gateway.sleepers and (backup is None or backup.done())


def root_page(path, table):
    """The offset of a table's first page."""
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute(
            "SELECT rootpage FROM sqlite_schema WHERE name = ?", [table]
        ).fetchone()
    return (page - 1) * 4096


def spoil(path, offset, length=4096):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * length)
