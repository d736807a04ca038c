"""A site's buses and meters, made ready to go on from where the database ends."""

from collections.abc import Callable, Sequence
from datetime import datetime

from sqlite_utils import Database

from drivers.bus import Bus
from drivers.device import Device
from drivers.line_settings import LineSettings
from drivers.profile_base import Now
from gateway.metering.instrument import Instrument
from gateway.metering.meter import LiveMeter, Resumed
from gateway.metering.recording import CounterRules, last_believed
from gateway.polling import SharedBus
from gateway.records import AlarmRecord
from gateway.settings.site import Site
from gateway.store import readings
from gateway.timekeeper import EARLIEST, Timekeeper
from tariffs.calendar import HOUR

OpenBus = Callable[[LineSettings, Now], Bus]


class Equipment:
    """Nothing is opened until it is first polled."""

    def __init__(self, site: Site, time: Timekeeper, open_bus: OpenBus) -> None:
        self._site = site
        self._time = time
        self.buses = {
            name: SharedBus(open_bus(settings, time.now))
            for name, settings in site.file.buses.items()
        }
        self._devices: dict[str, Device] = {
            name: self.buses[each.bus].bus.device(site.profiles[name], site.address(name), each.key)
            for name, each in site.file.meters.items()
        }
        self.meters: dict[str, LiveMeter] = {}

    def resume(self, db: Database, active: Sequence[AlarmRecord]) -> None:
        site = self._site
        for name, device in self._devices.items():
            rules = self._rules(name)
            resumed = Resumed(last_believed(db, name, rules), self._archive_since(db, name))
            instrument = Instrument(self._capacity(name), (a for a in active if a.meter == name))
            self.meters[name] = LiveMeter(
                name, device, rules, site.poll(name), instrument, resumed, self._time
            )

    def adopt(self, site: Site) -> None:
        """A site with the same buses and devices."""
        self._site = site
        for name, meter in self.meters.items():
            meter.counter.rules = self._rules(name)
            meter.instrument.capacity_kwh_per_h = self._capacity(name)

    def on_bus(self, bus: str) -> list[LiveMeter]:
        return [m for name, m in self.meters.items() if self._site.file.meters[name].bus == bus]

    async def close(self) -> None:
        for meter in self.meters.values():
            if meter.backfill:
                await meter.backfill.stop()
        for each in self.buses.values():
            await each.bus.close()

    def _rules(self, meter: str) -> CounterRules:
        return CounterRules.of(self._site.file.meters[meter], self._devices[meter].modulus_m3)

    def _archive_since(self, db: Database, meter: str) -> datetime:
        if newest := readings.newest_time(db, meter, "archive"):
            return newest + HOUR
        points = self._site.file.points
        return min((points[name].start for name in self._site.points_of(meter)), default=EARLIEST)

    def _capacity(self, meter: str) -> int | None:
        """The smallest that the meter serves."""
        now, points = self._time.now(), self._site.file.points
        booked = (
            sum(each.kwh_per_h for each in points[name].capacity if now in each.period)
            for name in self._site.points_of(meter)
        )
        return min(filter(None, booked), default=None)
