"""The real gateway, broker and receiver, each killed at random moments."""

import json
import os
import random
import subprocess
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.receiver import dispatch
from gateway.receiver.storage import open_storage
from gateway.store import outbox
from gateway.store.database import open_database, transaction
from tests.brokers import Broker, wait_until
from tests.conftest import GASGATE, gasgate
from tests.gateway.feed.rig import CENTRE_KEY, GATEWAY, add_hours, stored_records, top_up

SEEDS = range(int(os.environ.get("GASGATE_KILL_SEEDS", "1")))
DAYS = 20

SITE = """
[gateway]
id = "bakery-01"
trust_clock = true

[mqtt]
url = "{url}"
resend_after = "200ms"
command_keys = ["{key}"]

[buses.yard]
serial = "{port}"

[meters.line-1]
bus = "yard"
profile = "gasgate-corrector"
address = 1

[points.flat]
meters = ["line-1"]
monthly = "simulated-monthly.csv"
terms = [{{ from = {start}, sale = {{ price_gr_per_kwh = 20 }} }}]
prepaid = {{ low_credit_pln = 20 }}
"""


class Program:
    def __init__(self, log, *arguments):
        self._log, self._command = log, [*GASGATE, *map(str, arguments)]
        self.process = None

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def wait_for(self, text):
        wait_until(lambda: self.process.poll() is not None or text in self._log.read_text())
        assert self.process.poll() is None, self._log.read_text()
        return self._log.read_text()


def start_the_dead(parts):
    for part in parts:
        if part.process is None or part.process.poll() is not None:
            part.start()


@pytest.mark.timeout(600)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_record_and_top_up_counts_once_whatever_is_killed(request, tmp_path, seed):
    chance, site = random.Random(seed), tmp_path / "site.toml"
    database = tmp_path / "billing.db"
    if seed % 2:
        database = request.getfixturevalue("postgres").new_database()
    broker = Broker(tmp_path)
    simulate = f"simulate --json --load household --days {DAYS} --site".split()
    simulator = Program(tmp_path / "simulate.log", *simulate, tmp_path / "simulated.toml")
    gateway = Program(tmp_path / "run.log", "run", site)
    receive = f"receive --broker {broker.url} --repeat-commands 200ms --db".split()
    receiver = Program(tmp_path / "receive.log", *receive, database)
    parts, paid = [broker, gateway, receiver], {}

    def make_traffic():
        with transaction(db):
            add_hours(db, 600, first=200 * len(paid))
        with storage.transaction():
            for _ in range(3):
                name = f"pay-{len(paid)}"
                paid[name] = Decimal(chance.randrange(100, 2000)) / 100
                dispatch.queue(storage, top_up(name, str(paid[name])))

    def held(where="true"):
        return storage.value(f"SELECT count(*) FROM records WHERE {where}")

    with ExitStack() as stack:
        for part in (simulator, *parts):
            stack.callback(part.stop)
        simulator.start()
        port = json.loads(simulator.wait_for("}\n"))["port"]
        began = (datetime.now(UTC) - timedelta(days=60)).date()
        site.write_text(SITE.format(url=broker.url, key=CENTRE_KEY.public, port=port, start=began))
        db = stack.enter_context(closing(open_database(tmp_path / "data")))
        storage = stack.enter_context(closing(open_storage(database)))
        # The first of each pair dies in traffic, and the second in the outage that follows.
        pairs = [(one, other) for one in parts for other in parts if one is not other]
        for one, other in chance.sample(pairs, len(pairs)):
            before = held()
            make_traffic()
            start_the_dead(parts)
            wait_until(lambda before=before: held() > before, timeout=120)
            time.sleep(chance.uniform(0, 0.05))
            one.stop()
            make_traffic()
            time.sleep(chance.uniform(0, 0.3))
            other.stop()
        start_the_dead(parts)
        wait_until(lambda: all(dispatch.answer(storage, GATEWAY, name) for name in paid), 120)
        wait_until(lambda: held("point = 'flat' AND kind = 'hour'") >= DAYS * 24 - 1, 120)
        wait_until(lambda: outbox.backlog(db) == 0, 120)
        made = stored_records(db)
        wait_until(lambda: held() >= len(made))
        rows = storage.run("SELECT stream, CAST(body AS TEXT) FROM records ORDER BY seq")

    assert len({stream for stream, _ in rows}) == 1
    assert [json.loads(body) for _, body in rows][: len(made)] == made
    hours = [(r["point"], r["start"], r["revision"]) for r in made if r["kind"] == "hour"]
    assert len(hours) == len(set(hours))
    top_ups = [(r["id"], Decimal(r["amount_pln"])) for r in made if r.get("entry") == "top-up"]
    assert sorted(top_ups) == sorted(paid.items())
    results = [(r["id"], r["outcome"]) for r in made if r["kind"] == "command-result"]
    assert sorted(results) == [(name, "applied") for name in sorted(paid)]
    assert gasgate("verify", database).returncode == gasgate("verify", site).returncode == 0
