"""The whole gateway in this process, on a stepped clock, with simulated Modbus devices."""

import json
import sqlite3
from contextlib import AsyncExitStack, closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from gateway.service import Options, running
from gateway.settings.site_watch import SiteWatch
from gateway.store.worker import Store
from simulators.clock import SteppedClock
from simulators.faults import FaultyClock
from simulators.instant_line import instant_buses
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector

START = datetime(2026, 1, 14, 9, tzinfo=UTC)
HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)

TERMS = """
terms = [{ from = 2025-10-01, network = { tariff = "gen-operator-2025", group = "W-3" } }]
capacity = [{ kwh_per_h = 700, from = 2025-10-01 }]
"""
MONTHLY = "month,kwh_per_m3,published\n" + "".join(
    f"2025-{month:02},11.250,{2025 + month // 12}-{month % 12 + 1:02}-03\n"
    for month in range(1, 13)
)
POLLED_ONLY = """
protocol = "modbus"
[values]
index_m3 = { register = 100, type = "uint64", scale = 0.001 }
serial = { register = 122, type = "uint32" }
"""
"""The simulated corrector with no archive, as `profile = "polled-only.toml"`."""


class Rig:
    """Add meters, then `start`. The site has one point, `plant`, unless `point=None`."""

    def __init__(self, folder, start=START):
        self.folder = folder
        self.path = folder / "site.toml"
        self.clock = SteppedClock(start)
        """The true time, which the devices keep."""
        self.system_clock = FaultyClock(self.clock)
        self.synchronised = True
        self.expects_faults = False
        self.units = {}
        self.gateway = None
        self._meters = {}
        self._stack = AsyncExitStack()
        (folder / "monthly.csv").write_text(MONTHLY)
        (folder / "polled-only.toml").write_text(POLLED_ONLY)

    def add_meter(self, flow=30, *, kind=Corrector, profile=None, poll="60s", keys="", **options):
        """Gives the device, whose `.meter` holds the truth and the faults. Addresses go from 1."""
        load = (lambda _: Decimal(flow)) if isinstance(flow, int | Decimal) else flow
        address = len(self.units) + 1
        unit = self.units[address] = kind(SimulatedMeter(self.clock, load, **options))
        self._meters[f"m{address}"] = (
            f'bus = "yard"\nprofile = "{profile or unit.profile}"\naddress = {address}\n'
            f'poll = "{poll}"\n{"" if "max_m3_per_h" in keys else "max_m3_per_h = 160"}\n{keys}\n'
        )
        return unit

    def write_site(self, point=TERMS, more=""):
        """`point` is the rest of the point's table, and `more` holds further tables."""
        text = '[gateway]\nid = "rig"\n[buses.yard]\ntcp = "127.0.0.1:1"\n'
        text += "".join(f"[meters.{name}]\n{keys}" for name, keys in self._meters.items())
        if point is not None:
            text += f"[points.plant]\nmeters = {json.dumps(list(self._meters))}\n"
            text += f'monthly = "monthly.csv"\n{point}\n'
        self.path.write_text(text + more)

    async def start(self, tick=MINUTE, open_bus=None):
        if not self.path.exists():
            self.write_site()
        files = SiteWatch(self.path)
        self.store = self._stack.enter_context(closing(Store(files.site.data_folder)))
        options = Options(
            tick=tick,
            synchronised=lambda: self.synchronised,
            open_bus=open_bus or instant_buses(self.units),
        )
        self.gateway = await self._stack.enter_async_context(
            running(files, self.store, self.system_clock, options)
        )
        await self.clock.wait_for_sleepers(self.gateway.sleepers)

    async def stop(self):
        await self._stack.aclose()

    async def run(self, **length):
        await self.clock.advance(timedelta(**length))

    async def restart(self, **off_for):
        await self.stop()
        await self.run(**off_for)
        await self.start()

    def state(self, point="plant"):
        return self.gateway.points[point].state()

    def alarms(self):
        """The active ones, by name."""
        return {each.name: each for each in self.gateway.board.active}

    def query(self, sql):
        with closing(sqlite3.connect(self.folder / "data" / "gasgate.db")) as db:
            return db.execute(sql).fetchall()

    def records(self, kind=None):
        """As the outbox holds them, every revision."""
        found = [json.loads(body) for (body,) in self.query("SELECT body FROM outbox ORDER BY seq")]
        return [each for each in found if kind in (None, each["kind"])]

    def hours(self):
        """The newest revision of each, oldest first."""
        newest = {each["start"]: each for each in self.records("hour")}
        return [newest[start] for start in sorted(newest)]

    def volumes(self):
        return [Decimal(each["volume_m3"]) for each in self.hours()]
