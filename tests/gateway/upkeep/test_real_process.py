"""`gasgate run` as systemd runs it: a process, with real signals and a real device."""

import json
import os
import random
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import pytest

from gateway.records import HourRecord
from gateway.store import outbox
from gateway.store.database import open_database, transaction
from simulators.broker import free_port
from tests.brokers import Subscriber, broker, wait_until  # noqa: F401
from tests.conftest import GASGATE, gasgate
from tests.gateway.upkeep.served import PREPAID

PAY_FOR_EVER = """
import datetime, decimal, itertools, os, pathlib, sys
from gateway.accounting.prepaid.credit import top_up
from gateway.settings.site import load_site
from gateway.store.database import open_database, transaction
site = load_site(pathlib.Path(sys.argv[1]))
db, now = open_database(site.data_folder), datetime.datetime(2026, 1, 14, tzinfo=datetime.UTC)
for number in itertools.count(int(sys.argv[2])):
    with transaction(db):
        top_up(db, site, "flat", f"p{number}", decimal.Decimal(1), now, via="command")
    os.write(1, f"p{number}\\n".encode())
"""


class Site:
    def __init__(self, folder, stack):
        self.folder, self.path, self._stack = folder, folder / "site.toml", stack
        self.systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.systemd.bind(address := f"/tmp/gasgate-test-{os.getpid()}-{id(self)}")
        stack.callback(os.unlink, address)
        self.systemd.settimeout(100)
        self._environment = os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "2000000"}
        self._environment.pop("WATCHDOG_PID", None)

    def spawn(self, *command, **options):
        process = self._stack.enter_context(subprocess.Popen(map(str, command), **options))
        self._stack.callback(process.kill)
        return process

    def simulate(self, *options):
        command = ("simulate", "--tcp", "--json", "--site", self.path, *options)
        assert self.spawn(*GASGATE, *command, stdout=subprocess.PIPE).stdout.readline()

    def write(self, more):
        self.path.write_text(f'[gateway]\nid = "real"\ntrust_clock = true\n{more}')

    def run(self, *program):
        command = (*(program or GASGATE), "run", self.path)
        with (self.folder / "log").open("a") as log:
            process = self.spawn(*command, stderr=log, env=self._environment)
        self.hears("READY=1")
        return process

    def hears(self, assignment):
        while assignment not in self.systemd.recv(1000).decode().split("\n"):
            pass

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def query(self, sql):
        (database,) = self.folder.glob("data*/gasgate.db")
        with closing(sqlite3.connect(database, timeout=60)) as db:
            return db.execute(sql).fetchall()


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


def test_a_service_from_readiness_to_sigterm(site):
    site.simulate("--days", 2)
    point = "[points.flat]\ngas = 'E'\nmonthly = 'simulated-monthly.csv'\n" + PREPAID
    site.path.write_text(good := site.path.read_text() + point)
    service = site.run()
    site.hears("WATCHDOG=1")

    second = gasgate("run", site.path)
    assert second.returncode == 1 and "already running" in second.stderr

    wait_until(lambda: site.query("SELECT 1 FROM days"))
    (day,) = site.query("SELECT min(date) FROM days")[0]
    until = datetime.fromisoformat(day).date() + timedelta(days=1)
    bill = gasgate("bill", site.path, "--point", "bakery", "--from", day, "--until", until)
    assert bill.returncode == 0, bill.stderr
    paid = gasgate("topup", site.path, "--point", "flat", "--amount", "50", "--id", "a")
    assert paid.returncode == 0, paid.stderr
    assert json.loads(gasgate("status", site.path, "--json").stdout)["running"]

    site.path.write_text("[gateway")
    service.send_signal(signal.SIGHUP)
    wait_until(lambda: "Alarm site-file-refused: " in site.log)
    site.path.write_text(good)
    service.send_signal(signal.SIGHUP)
    wait_until(lambda: "Alarm site-file-refused is over" in site.log)

    service.terminate()
    site.hears("STOPPING=1")
    assert service.wait(60) == 0
    assert "The gateway has stopped." in site.log and "Traceback" not in site.log


def test_sigterm_does_not_wait_for_a_database_that_another_process_holds(site):
    """The wait for a writer is 30 s, and comes again at every attempt."""
    site.write("")
    hurried = "from gateway.upkeep import signals; signals._LONGEST_STOP_S = 0.3"
    script = f"{hurried}; from gateway.cli.main import main; main()"
    service = site.run(sys.executable, "-c", script)
    with closing(open_database(site.folder / "data")) as db, transaction(db):
        site.path.write_text("[gateway")
        service.send_signal(signal.SIGHUP)
        wait_until(lambda: "The site stays as it was" in site.log)
        service.terminate()
        assert service.wait(60) == 0
    assert "Stopping without waiting" in site.log


def test_power_fails_during_a_write_and_everything_confirmed_is_there_once(site):
    """A writer that does nothing but commit is killed, so the kill lands in a write."""
    site.write("[points.flat]\n" + PREPAID)
    confirmed, chance = [], random.Random(7)
    for _ in range(4):
        command = (sys.executable, "-c", PAY_FOR_EVER, site.path, len(confirmed))
        writer = site.spawn(*command, stdout=subprocess.PIPE, text=True)
        confirmed += [writer.stdout.readline().strip() for _ in range(chance.randint(3, 30))]
        writer.kill()
        confirmed += writer.stdout.read().split()
        stored = [each for (each,) in site.query("SELECT id FROM ledger ORDER BY number")]
        assert stored[: len(confirmed)] == confirmed and len(stored) <= len(confirmed) + 1
        records = [json.loads(body) for (body,) in site.query("SELECT body FROM outbox")]
        assert [each["id"] for each in records] == stored
        assert records[-1]["balance_pln"] == f"{len(stored)}.00"
    assert site.query("PRAGMA integrity_check") == [("ok",)]


def test_a_service_killed_in_its_backfill_gives_the_centre_every_hour_once(site, broker):  # noqa: F811
    site.simulate("--days", 70, "--broker", broker.url)
    with Subscriber(broker) as centre:
        for _ in range(2):
            heard, service = len(centre.records()), site.run()
            wait_until(lambda heard=heard: len(centre.records()) > heard or is_complete(centre))
            service.kill()
            service.wait()
        site.run()
        wait_until(lambda: is_complete(centre))
        by_seq = {}
        for record in centre.records():
            assert by_seq.setdefault(record["seq"], record) == record
    assert len({batch["stream"] for batch in centre.on("records")}) == 1
    hours = [each for each in by_seq.values() if each["kind"] == "hour"]
    assert len({each["start"] for each in hours}) == len(hours)
    assert sorted(by_seq) == list(range(1, len(by_seq) + 1))


def is_complete(centre):
    return len({each["start"] for each in centre.records("hour")}) >= 69 * 24


def test_the_uplink_is_down_for_weeks(site):
    """Four weeks of 40 points wait on the disk, not in memory, and hold up no shutdown."""
    site.write(f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n')
    peaks_kb = []
    for hours in (1, 40 * 4 * 168):
        with closing(open_database(site.folder / "data")) as db, transaction(db):
            now = datetime(2026, 1, 14, tzinfo=UTC)
            hour = HourRecord(point="p", start=now, volume_m3=1, quality="measured", revision=1)
            outbox.append(db, hour, now)
            db.execute(
                "WITH RECURSIVE n(seq) AS (SELECT max(seq) + 1 FROM outbox UNION ALL"
                " SELECT seq + 1 FROM n LIMIT ?) INSERT INTO outbox SELECT seq,"
                " (SELECT body FROM outbox LIMIT 1), (SELECT signature FROM outbox LIMIT 1) FROM n",
                [hours],
            )
            db.execute("UPDATE stream SET last_seq = (SELECT max(seq) FROM outbox)")
        service = site.run()
        site.hears("WATCHDOG=1")
        status = json.loads(gasgate("status", site.path, "--json").stdout)
        assert status["uplink"]["backlog"] > hours and not status["uplink"]["connected"]
        memory = subprocess.check_output(["ps", "-o", "rss=", "-p", str(service.pid)])
        peaks_kb.append(int(memory))
        service.terminate()
        assert service.wait(60) == 0
    assert peaks_kb[1] < peaks_kb[0] + 3000
    assert site.log.count("The gateway has stopped.") == 2
    assert site.query("SELECT count(*) FROM outbox")[0][0] > 40 * 4 * 168
