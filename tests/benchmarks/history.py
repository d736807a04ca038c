"""Ten years stored against one. Each visit is a new process, some hours after the last."""

import asyncio
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from simulators.broker import free_port
from tariffs.calendar import HOUR
from tests.benchmarks import lived_in
from tests.benchmarks.measuring import medians, memory_mib, ratio

_VISITS = 7
_HOURS = 12
_PAGES = ("", "/hours", "/days", "/months", "/statements", "/statements/running")


def measure(folder):
    for years in (1, 10):
        asyncio.run(lived_in.fill(folder / str(years), years))
    visits = [[_visit(folder, years, number) for years in (1, 10)] for number in range(_VISITS)]
    one, ten = map(medians, zip(*visits, strict=True))
    for what, unit in (("start", "s"), ("closing an hour", "ms"), ("six pages", "ms")):
        yield ratio(f"Ten years / one: {what}", ten[what], one[what], 1.2, unit)
    yield ratio("Ten years / one: memory", ten["memory"], one["memory"], 1.05, "MiB")


def _visit(folder, years, number):
    command = [sys.executable, "-m", __name__, folder / str(years), str(years), str(number)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


async def _look(folder, years, number):
    port, now = free_port(), lived_in.after_years(years) + number * (_HOURS + 1) * HOUR
    with lived_in.visiting(folder, now, more=f'[web]\nlisten = "127.0.0.1:{port}"') as (site, _):
        began = time.perf_counter()
        await site.start()
        start_s = time.perf_counter() - began
        await site.live(1)
        hours = [await _closing(site) for _ in range(_HOURS - 1)]
        pages = [await asyncio.to_thread(_browse, port) for _ in range(7)]
        memory = memory_mib(field="VmHWM")
        await site.stop()
    return {
        "start": start_s,
        "closing an hour": 1000 * statistics.median(hours),
        "six pages": 1000 * statistics.median(pages),
        "memory": memory,
    }


async def _closing(site):
    """The quarter of an hour around the top, with its receipt."""
    await site.run(minutes=25)
    began = time.perf_counter()
    await site.run(minutes=15)
    await site.delivered()
    took = time.perf_counter() - began
    await site.run(minutes=20)
    return took


def _browse(port):
    began, opener = time.perf_counter(), build_opener(ProxyHandler({}))
    for path in _PAGES:
        with opener.open(f"http://127.0.0.1:{port}/points/plant{path}") as page:
            page.read()
    return time.perf_counter() - began


if __name__ == "__main__":
    print(json.dumps(asyncio.run(_look(Path(sys.argv[1]), *map(int, sys.argv[2:])))))
