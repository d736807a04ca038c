"""The main job: a real year of gas, from a serial line to statements on MQTT."""

import json
import re
import subprocess
from contextlib import contextmanager
from decimal import Decimal
from itertools import pairwise

from tests.brokers import broker, subscriber, wait_until  # noqa: F401
from tests.conftest import GASGATE, gasgate


@contextmanager
def process(*arguments, **options):
    with subprocess.Popen([*GASGATE, *map(str, arguments)], text=True, **options) as started:
        try:
            yield started
        finally:
            started.terminate()


def write_site(path, cases, port, url):
    point = re.search(
        r"\[points\.boiler-house]\n(.*?)\n\n", (cases / "site.toml").read_text(), re.S
    )
    terms = point[1].replace('"monthly/', f'"{cases}/monthly/')
    path.write_text(
        f'[gateway]\nid = "year"\ntrust_clock = true\n[mqtt]\nurl = "{url}"\n'
        f'[buses.yard]\nserial = "{port}"\n[meters.line-1]\nbus = "yard"\n'
        'profile = "gasgate-corrector"\naddress = 1\npoll = "1s"\nmax_m3_per_h = 160\n'
        f'[points.boiler-house]\nmeters = ["line-1"]\n{terms}\n'
    )


def test_a_year_from_the_archive_reaches_the_subscriber_to_the_grosz(
    tmp_path,
    shared,
    broker,  # noqa: F811
    subscriber,  # noqa: F811
):
    cases, site = shared / "cases", tmp_path / "site.toml"
    rows = json.loads((cases / "expected.json").read_text())
    expected = {row["from"]: row for row in rows if row["point"] == "boiler-house"}
    readings = cases / "readings" / "boiler-house.csv"

    def finals():
        return {s["from"]: s for s in subscriber.records("statement") if s["status"] == "final"}

    simulate = ["simulate", "--readings", readings, "--site", tmp_path / "sim.toml", "--json"]
    with process(*simulate, stdout=subprocess.PIPE) as simulator:
        write_site(site, cases, json.loads(simulator.stdout.readline())["port"], broker.url)
        with process("run", site) as gateway:
            wait_until(lambda: len(finals()) == 12 or gateway.poll() is not None, timeout=200)
            status = json.loads(gasgate("status", site, "--json").stdout)
            bill = gasgate("bill", site, "--point", "boiler-house", "--month", "2026-01", "--json")
    assert gateway.returncode == 0

    once = {each["seq"]: each for each in subscriber.records()}
    assert list(once) == list(range(1, len(once) + 1))
    hours, days = ([r for r in once.values() if r["kind"] == kind] for kind in ("hour", "day"))
    indexes = [Decimal(line.split(",")[1]) for line in readings.read_text().splitlines()[1:]]
    used = [after - before for before, after in pairwise(indexes)]
    assert [Decimal(each["volume_m3"]) for each in hours[:8760]] == used
    assert len(used) == 8760
    assert len([each for each in days if each["date"] < "2026-12-01"]) == 365
    assert len(expected) == 12
    for start, row in expected.items():
        assert {key: finals()[start][key] for key in row.keys() - {"readings"}} == {
            key: value for key, value in row.items() if key != "readings"
        }
    assert json.loads(bill.stdout)["lines"] == finals()["2026-01-01"]["lines"]
    assert status["running"]
    assert subscriber.last("points/boiler-house/state")["index_m3"] == f"{indexes[-1]}0"
