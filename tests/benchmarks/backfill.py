"""`gasgate run` reads 45 days of an Enron archive over a line paced at 9600 baud."""

import asyncio
import time

from gateway.clock import SystemClock
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector
from simulators.port import serve_modbus
from tariffs.calendar import HOUR, hour_start
from tests.benchmarks import sites
from tests.benchmarks.measuring import Row, ratio, running
from tests.brokers import eventually
from tests.conftest import GASGATE

_RECORDS = 1080
_RECORD_S = (8 + 21) * 11 / 9600  # A request and its reply, at 11 bits a byte.


class _Watched(Corrector):
    def __init__(self, meter):
        super().__init__(meter)
        self.asked, self.polled, self.slots = [], [], set()

    def read_registers(self, function, address, quantity):
        if address == 701 and len(self.slots) < _RECORDS:
            self.asked.append(time.monotonic())
            self.slots.add(quantity)
        elif address == 100 and self.asked:
            self.polled.append(time.monotonic())
        return super().read_registers(function, address, quantity)


def measure(folder):
    unit = asyncio.run(_backfill(folder))
    took_s = unit.asked[-1] - unit.asked[0] + _RECORD_S
    yield ratio(
        "Backfill / the wire's time for its records", took_s, _RECORDS * _RECORD_S, 1.2, "s"
    )
    yield Row("Live polls meanwhile, due every 10 s", str(len(unit.polled)))


async def _backfill(folder):
    clock = SystemClock()
    unit = _Watched(SimulatedMeter(clock, start=hour_start(clock.now()) - (_RECORDS - 1) * HOUR))
    async with serve_modbus({1: unit}, baud=9600) as port:
        sites.write_site(folder, port.toml("yard"))
        with running([*GASGATE, "run", "site.toml"], folder):
            await eventually(lambda: len(unit.slots) == _RECORDS, timeout=300)
    return unit
