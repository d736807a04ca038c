"""What is written to the card, and what is kept on it."""

from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from gateway.store import readings
from gateway.upkeep import retention
from tests.gateway.rig import HOUR, START
from tests.gateway.upkeep.served import Served


def bytes_written():
    counters = Path("/proc/self/io")
    if not counters.exists():
        pytest.skip("this system does not count a process's writes")
    return int(dict(line.split(": ") for line in counters.read_text().splitlines())["wchar"])


async def test_writes_follow_the_hours_closed_not_the_polls(tmp_path):
    commits, written = {}, {}
    for poll in ("5m", "10s"):
        (tmp_path / poll).mkdir()
        served = Served(tmp_path / poll)
        served.add_meter(30, poll=poll)
        await served.start()
        await served.run(hours=1, minutes=30)
        before = served.gateway.store.commits, bytes_written()
        await served.run(hours=3)
        commits[poll] = served.gateway.store.commits - before[0]
        written[poll] = bytes_written() - before[1]
        await served.stop()
    assert commits == {"5m": 3, "10s": 3}
    assert 0 < written["10s"] <= 1.1 * written["5m"] <= 3 * 64_000


async def test_old_diagnostics_go_and_nothing_undelivered_or_billed_does(served):
    served.add_meter(30, poll="5m", start=START - 30 * HOUR)
    await served.start()
    await served.run(hours=1, minutes=10)
    now = served.clock.now() + timedelta(days=4000)

    def refused(*ages):
        return [readings.SetAside(now - age, "poll", Decimal(0), "a zero") for age in ages]

    store = served.gateway.store
    await store.write(readings.set_aside, "m1", refused(401 * 24 * HOUR, 399 * 24 * HOUR))
    await store.write(
        readings.set_aside, "m2", refused(*map(timedelta, [0] * 20_050, range(20_050)))
    )
    before = served.records(), served.stored_volumes(), served.query("SELECT * FROM readings")
    await store.write(retention.drop_old, now)
    counts = served.query("SELECT meter, count(*) FROM set_aside GROUP BY meter")
    assert counts == [("m1", 1), ("m2", 20_000)]
    after = served.records(), served.stored_volumes(), served.query("SELECT * FROM readings")
    assert after == before and len(before[1]) == 31
