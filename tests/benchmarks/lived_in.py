"""The real process on a stepped clock, with a real broker, and as many years stored as wanted."""

import asyncio
from collections import Counter
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal

from simulators.clock import SteppedClock
from simulators.faults import FaultyClock
from tariffs.calendar import DAY, HOUR, add_months, day_start, gas_day, hour_start
from tests.benchmarks import sites
from tests.brokers import Broker, Subscriber
from tests.gateway.upkeep.served import Served

_BEGAN = day_start(sites.FIRST_DAY)
_M3_PER_H = Decimal("30.137")


def after_years(years):
    """The middle of a month, and of an hour."""
    return day_start(add_months(sites.FIRST_DAY, 12 * years)) + 14 * DAY + 4.5 * HOUR


class Tally(Subscriber):
    """It gives receipts, and keeps only the count and the size of each topic's packets."""

    def __init__(self, broker):
        self.count, self.size = Counter(), Counter()
        super().__init__(broker)

    def _hear(self, client, userdata, message):
        leaf = message.topic.rpartition("/")[2]
        self.count[leaf] += 1
        # MQTT adds up to 8 bytes, and 4 more to acknowledge at QoS 1.
        self.size[leaf] += len(message.topic) + len(message.payload) + 8 + 4 * message.qos
        super()._hear(client, userdata, message)
        self.messages.clear()


class LivedIn(Served):
    def __init__(self, folder, now, archive_from, url, point, more):
        super().__init__(folder)
        self.clock = SteppedClock(now)
        self.system_clock = FaultyClock(self.clock)
        index_m3 = 40_000 + _M3_PER_H * ((archive_from - _BEGAN) // HOUR)
        self.add_meter(_M3_PER_H, start=archive_from, index_m3=index_m3, step=HOUR)
        self.write_site(point, f'[mqtt]\nurl = "{url}"\n{more}')
        sites.write_monthly(folder, gas_day(now) + timedelta(days=60))

    async def live(self, hours):
        """The clock waits for each hour's receipt."""
        for _ in range(hours):
            await self.run(hours=1)
            await self.delivered()

    async def delivered(self):
        while self.query("SELECT last_seq - delivered_seq FROM stream") != [(0,)]:
            await asyncio.sleep(0.002)


@contextmanager
def visiting(folder, now, archive_from=None, point=None, more=""):
    """Gives the site, not yet started, and the tally of its feed."""
    archive_from = archive_from or hour_start(now) - DAY
    with Broker(folder) as broker, Tally(broker) as tally:
        yield LivedIn(folder, now, archive_from, broker.url, point or sites.terms(), more), tally


async def fill(folder, years, point=None):
    """A year at a time, from the corrector's archive. It ends two hours before `after_years`."""
    folder.mkdir()
    for year in range(1, years + 1):
        since = hour_start(after_years(year - 1)) - DAY if year > 1 else _BEGAN
        with visiting(folder, after_years(year) - 4 * HOUR, since, point) as (site, _):
            await site.start()
            await site.live(2)
            await site.stop()
