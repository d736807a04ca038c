"""gasgate beside thingsboard-gateway and a bare loop, on the same polls."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile

from tests.benchmarks import month
from tests.benchmarks.measuring import Row, medians, ratio
from tests.benchmarks.peers import thingsboard
from tests.benchmarks.peers.contest import BARE, DEFAULT, EVERY_POLL, PAGE, PEER

_COUNTS = (1, 32, 200)
_SECONDS = 30
_ROUNDS = int(os.environ.get("ROUNDS", "3"))
_CELLS = [(name, n) for n in _COUNTS for name in (PEER, BARE, EVERY_POLL, DEFAULT)] + [(PAGE, 32)]


def measure(folder):
    thingsboard.install()
    rounds = [{cell: _contest(folder, n, *cell) for cell in _CELLS} for n in range(_ROUNDS)]
    cells = {cell: medians([each[cell] for each in rounds]) for cell in _CELLS}

    def compare(what, key, unit, ours, theirs, count, most):
        what = f"{what}, {count} meter{'s' * (count > 1)}: {ours} / {theirs}"
        return ratio(what, cells[ours, count][key], cells[theirs, count][key], most, unit)

    for ours, theirs, targets in (
        (EVERY_POLL, PEER, {32: 1 / 6, 200: 1 / 4}),
        (EVERY_POLL, BARE, dict.fromkeys(_COUNTS, 1.3)),
        (DEFAULT, PEER, {1: 1 / 50}),
        (DEFAULT, BARE, {32: 1, 200: 1}),
    ):
        for count, most in targets.items():
            yield compare("CPU per poll", "cpu_ms", "ms", ours, theirs, count, most)
    yield compare("Memory", "memory_mib", "MiB", DEFAULT, PEER, 32, 0.7)
    yield compare("Memory", "memory_mib", "MiB", PAGE, PEER, 32, 0.9)
    for count in _COUNTS:
        yield compare("Start to first state", "start_s", "s", DEFAULT, PEER, count, 0.5)
    _, day_bytes = asyncio.run(month.live(folder / "month"))
    theirs = cells[PEER, 1]["written_bytes"] * 86_400
    what = f"Written in a day, 1 meter: {DEFAULT} / {PEER}"
    yield ratio(what, day_bytes / 1e6, theirs / 1e6, 1 / 300, "MB")
    for name in (PEER, BARE, DEFAULT):
        for what, key in (
            ("MiB", "memory_mib"),
            ("share of the polls due that were made", "polled"),
        ):
            figures = " / ".join(f"{cells[name, count][key]:.3g}" for count in _COUNTS)
            yield Row(f"{name}, 1 / 32 / 200 meters: {what}", figures)


def _contest(folder, number, name, count):
    """In a network namespace of its own, since the peer's defaults name a public host."""
    as_root = ["--map-root-user"] if os.geteuid() else []
    isolated = ["unshare", "--net", *as_root, "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    place = tempfile.mkdtemp(dir=folder)
    command = [
        sys.executable,
        "-m",
        f"{__package__}.contest",
        name,
        str(count),
        place,
        str(_SECONDS),
    ]
    figures = json.loads(subprocess.check_output([*isolated, *command]))
    print(f"round {number + 1}, {name}, {count}: {figures}", file=sys.stderr)
    return figures
