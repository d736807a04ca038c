"""A million records go from `gasgate run` through Mosquitto into `gasgate receive`."""

import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

from gateway.records import HourRecord
from gateway.store import outbox
from gateway.store.database import open_database, transaction
from tariffs.calendar import HOUR, hour_start
from tests.benchmarks import sites
from tests.benchmarks.measuring import Row, memory_mib, ratio, running
from tests.brokers import Broker
from tests.conftest import GASGATE

_RECORDS = 1_000_000
_POINTS = 100
_PATIENCE_S = 1800


def measure(folder):
    with Broker(folder) as broker, closing(open_database(folder / "data")) as db:
        sites.write_site(folder, more=f'[mqtt]\nurl = "{broker.url}"')
        _fill(db)
        with (
            running([*GASGATE, "receive", "--broker", broker.url], folder),
            running([*GASGATE, "run", "site.toml"], folder) as gateway,
        ):
            began = time.monotonic()
            _await_delivery(db, _RECORDS // 10)
            early = memory_mib(gateway.pid, "VmHWM")
            _await_delivery(db, _RECORDS)
            took_s, late = time.monotonic() - began, memory_mib(gateway.pid, "VmHWM")
    with closing(sqlite3.connect(folder / "billing.db")) as billing:
        assert billing.execute("SELECT count(*) FROM hours").fetchone() == (_RECORDS,)
    yield ratio("A million records: peak memory, all / a tenth", late, early, 1.05, "MiB")
    yield Row("A million records: time to drain", f"{took_s:.0f} s")


def _fill(db):
    now = hour_start(datetime.now(UTC))
    with transaction(db):
        for number in range(_RECORDS):
            hour = HourRecord(
                point=f"p{number % _POINTS}",
                start=now - (_RECORDS - number + _POINTS - 1) // _POINTS * HOUR,
                volume_m3=Decimal("30.137"),
                quality="measured",
                revision=1,
            )
            outbox.append(db, hour, now)


def _await_delivery(db, seq):
    deadline = time.monotonic() + _PATIENCE_S
    while outbox.read_stream(db).delivered_seq < seq:
        assert time.monotonic() < deadline, "the backlog does not drain"
        time.sleep(0.2)
