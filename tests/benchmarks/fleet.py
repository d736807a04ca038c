"""A thousand gateways send at once, through Mosquitto, to `gasgate receive` on PostgreSQL.

Each has its own key and stream, and sends what a real gateway stored as its month closed. Their
batches are signed beforehand and share one connection, which leaves the processors to the centre.
"""

import asyncio
import json
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

import psycopg

from gateway.feed import batches, topics
from gateway.store import outbox
from gateway.store.database import open_database, transaction
from tariffs.calendar import add_months, day_start
from tests.benchmarks import lived_in, sites
from tests.benchmarks.measuring import Row, cpu_s, medians, running
from tests.brokers import Broker, Subscriber, wait_until
from tests.conftest import GASGATE
from tests.gateway.receiver.conftest import Postgres

_GATEWAYS = 1000
_ROUNDS = 3
_MONTH_END = day_start(add_months(sites.FIRST_DAY, 1))
_BROKER = "allow_anonymous true\nmax_queued_messages 100000"


def measure(folder):
    hour, closing_records = asyncio.run(_real_records(folder))
    waves = [[hour], closing_records, [hour]]  # The first only makes each gateway known.
    fleet = {f"g{n}": _batches(folder / f"g{n}", waves) for n in range(_GATEWAYS)}
    with tempfile.TemporaryDirectory() as scratch:  # PostgreSQL's user may not reach the checkout.
        server = Postgres(Path(scratch), fsync=True)
        server.start()
        try:
            runs = {
                count: medians([_run(folder, server, fleet, count) for _ in range(_ROUNDS)])
                for count in (1, 2)
            }
        finally:
            server.stop()
    for count, run in runs.items():
        records, who = _GATEWAYS * len(closing_records), f"{count} receiver{'s' * (count > 1)}"
        rate = f"{records:,} records in {run['month_s']:.1f} s: {records / run['month_s']:,.0f} a s"
        yield Row(f"1,000 gateways close a month, {who}", rate, "each once", True)
        rate = f"{_GATEWAYS / run['hour_s']:,.0f} batches a s, {run['cpu_ms']:.1f} ms of CPU each"
        yield Row(f"1,000 gateways close an hour, {who}", rate, "each once", True)


async def _real_records(folder):
    """An hour; and the month's last hour and day, its revised days and both its statements."""
    began = day_start(sites.FIRST_DAY)
    with lived_in.visiting(folder, _MONTH_END - timedelta(minutes=150), began) as (site, _):
        await site.start()
        await site.live(2)
        before = len(site.records())
        await site.live(4 * 24)
        await site.stop()
        hour, *rest = site.records()[before:]
    return hour, [hour, *(each for each in rest if each["kind"] in ("day", "statement"))]


def _batches(folder, waves):
    cuts = []
    with closing(open_database(folder)) as db, transaction(db):
        for wave in waves:
            for record in wave:
                fields = {key: record[key] for key in record.keys() - {"seq", "hash"}}
                outbox.append(db, fields, _MONTH_END)
            stream, key = batches.open_feed(db, folder.name, _MONTH_END)
            cuts.append(batches.cut(db, folder.name, key, stream, stream.last_seq - len(wave)))
    return cuts


class _Fleet(Subscriber):
    def __init__(self, broker):
        self.through = {}
        super().__init__(broker, topic=topics.of_all_gateways("receipts"), prepare=self._unlimit)

    def _unlimit(self, client):
        client.max_inflight_messages_set(0)

    def _hear(self, client, userdata, message):
        self.through[topics.split(message.topic)[0]] = json.loads(message.payload)["through"]

    def send(self, cuts):
        """Every tenth goes twice. Returns the seconds until each gateway has its receipt."""
        began = time.monotonic()
        for gateway, cut in [*list(cuts.items())[::10], *cuts.items()]:
            self.publish(topics.of_gateway(gateway, "records"), cut.payload)
        wait_until(lambda: all(self.through.get(g) == cut.last_seq for g, cut in cuts.items()))
        return time.monotonic() - began


def _run(folder, server, fleet, count):
    url = server.new_database()
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder, _BROKER))
        command = [*GASGATE, "receive", "--broker", broker.url, "--db", url, "--share", "billing"]
        receivers = [stack.enter_context(running(command, folder)) for _ in range(count)]
        log = broker.config.with_suffix(".log")
        wait_until(lambda: log.read_text().count("as gasgate-receiver") == count)
        time.sleep(1)
        gateways = stack.enter_context(_Fleet(broker))
        first, month, hour = ({g: cuts[n] for g, cuts in fleet.items()} for n in range(3))
        gateways.send(first)
        month_s = gateways.send(month)
        before = sum(cpu_s(each.pid) for each in receivers)
        hour_s = gateways.send(hour)
        cpu = sum(cpu_s(each.pid) for each in receivers) - before
    with psycopg.connect(url) as connection:
        held = connection.execute("SELECT gateway, seq FROM records ORDER BY 1, 2").fetchall()
    sent = [(g, seq) for g in sorted(fleet) for seq in range(1, hour[g].last_seq + 1)]
    assert held == sent, "records were lost or doubled"
    return {"month_s": month_s, "hour_s": hour_s, "cpu_ms": 1000 * cpu / _GATEWAYS}
