"""A data folder on a file system of 48 MB that really fills.

test_full_card.py runs each of these in a mount namespace of its own.
"""

import asyncio
import errno
import logging
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from gateway import process
from gateway.accounting.prepaid.credit import top_up
from gateway.store import backups
from tests.brokers import eventually
from tests.conftest import gasgate
from tests.gateway.upkeep.served import PREPAID, Served


def fill(served, leave=0):
    filler = served.data / "filler"
    with filler.open("ab", buffering=0) as file:
        with pytest.raises(OSError) as full:
            while True:
                file.write(bytes(2**16))
        assert full.value.errno == errno.ENOSPC
        file.truncate(file.tell() - leave)
    return filler


async def warns_early_and_goes_on_in_its_reserve(served):
    served.add_meter(30, poll="5m")
    await served.start()
    await served.run(hours=1, minutes=20)
    assert served.alarms() == {}
    fill(served, leave=4_000_000)
    await served.run(minutes=10)
    assert set(served.alarms()) == {"disk-low"}
    filler = fill(served)
    await served.run(hours=3)
    assert set(served.alarms()) == {"disk-full"}
    assert served.volumes() == [30] * 4
    filler.unlink()
    await served.run(minutes=10)
    assert served.alarms() == {}
    assert (served.data / "gasgate.reserve").stat().st_size == 8_000_000


async def confirms_nothing_unstored_and_recovers(served):
    served.add_meter(1, poll="5m", profile="polled-only.toml")
    served.write_site(PREPAID)
    await served.start()
    await served.run(hours=1, minutes=20)
    fill(served)
    await served.run(minutes=10)
    with closing(sqlite3.connect(served.database)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # Or the log's own room would serve.
    filler = fill(served)
    await served.run(hours=3)
    assert served.volumes() == [1]
    assert "full" in served.gateway.health()["storage_problem"]

    pay = ("topup", served.path, "--point", "plant", "--amount", "50", "--id", "paid")
    refused = gasgate(*pay)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "full" in refused.stderr and "fault in gasgate" not in refused.stderr
    assert gasgate("backup", served.path).returncode == 1
    assert len(backups.kept(served.data)) == 1

    filler.unlink()
    await served.run(minutes=20)
    assert served.stored_volumes() == [(1, "measured")] * 4
    site, now = served.gateway.site, served.clock.now()
    again = await served.gateway.store.write(
        top_up, site, "plant", "paid", Decimal(50), now, via="command"
    )
    assert not again.repeated
    assert not {"storage-failed", "disk-full", "disk-low"} & set(served.alarms())
    told = [each["active"] for each in served.records("alarm") if each["name"] == "storage-failed"]
    assert told == [True, False]


async def starts_on_a_full_card(served):
    served.add_meter(30, poll="5m")
    await served.start()
    await served.run(hours=1, minutes=20)
    await served.stop()
    process._TRY_AGAIN_S = 0.02
    fill(served)
    await served.start()
    await served.run(hours=1)
    assert served.volumes() == [30] * 2
    await served.stop()

    filler, errors = fill(served), []
    logging.getLogger("gateway.process").addFilter(errors.append)
    served.launch()
    await eventually(lambda: len(errors) >= 3)
    assert served.process.gateway is None and not served.task.done()
    filler.unlink()
    await served.settle()
    await served.run(hours=1)
    assert served.volumes() == [30] * 3


async def _main(scenario, folder):
    served = Served(folder)
    served.data.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48m", "card", served.data], check=True)
    try:
        await globals()[scenario](served)
    finally:
        await served.stop()


if __name__ == "__main__":
    asyncio.run(_main(sys.argv[1], Path(sys.argv[2])))
