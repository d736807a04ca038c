import asyncio
import socket

import pytest

from gateway.upkeep.watchdog import keep_watch
from tests.brokers import eventually


@pytest.fixture
def systemd(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "20000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        listener.setblocking(False)
        yield listener


async def is_fed(served, systemd):
    turns, heard = [], []
    watch = asyncio.create_task(keep_watch(served.process.stalled_s, lambda: turns.append(1)))
    await eventually(lambda: len(turns) >= 2)
    watch.cancel()
    with pytest.raises(BlockingIOError):
        while True:
            heard.append(systemd.recv(200))
    return b"WATCHDOG=1" in heard


async def test_the_watchdog_is_fed_while_a_meter_is_dead(served, systemd):
    served.add_meter(30)
    served.write_site()
    served.units.clear()
    await served.start()
    await served.run(hours=1)
    assert "meter-silent" in served.alarms()
    assert await is_fed(served, systemd)


async def test_the_watchdog_starves_when_a_poll_hangs(served, systemd):
    served.add_meter(30)
    await served.start()
    served.gateway.equipment.meters["m1"].poll = lambda: served.clock.sleep(10**9)
    await served.run(minutes=15)
    assert not await is_fed(served, systemd)


async def test_a_crashed_task_is_logged_and_restarted_but_feeds_nothing(served, systemd, caplog):
    async def crash():
        raise ZeroDivisionError

    served.expects_faults = True
    served.add_meter(30)
    await served.start()
    served.gateway.chores.append(crash)
    await served.run(minutes=20)
    assert "The task tick crashed" in caplog.text
    assert not await is_fed(served, systemd)
    served.gateway.chores.remove(crash)
    await served.run(hours=1)
    assert await is_fed(served, systemd)
    assert served.volumes() == [30]
