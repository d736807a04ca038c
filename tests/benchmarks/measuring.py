"""What the kernel has counted for a process, and the rows of the report."""

import os
import statistics
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

WORK = Path(__file__).resolve().parents[2] / ".bench"
"""In the checkout, since a temporary folder may be in memory, where nothing counts as written."""


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self):
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"


def ratio(what, ours, theirs, most, unit=""):
    """`most` is the largest ratio that meets the target."""
    measured = f"{_short(ours)} / {_short(theirs)} {unit}".strip() + f" = {_share(ours / theirs)}"
    return Row(what, measured, f"≤ {_share(most)}", ours / theirs <= most)


def _share(value):
    return f"1/{_short(1 / value)}" if value <= 0.25 else _short(value)


def _short(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def medians(runs):
    """Of each key, over several runs' dictionaries."""
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def cpu_s(pid):
    """Of all its threads, ended ones too, by the clock that Linux keeps for each process."""
    return time.clock_gettime(~pid << 3 | 2)


def memory_mib(pid="self", field="VmRSS"):
    return _field(f"/proc/{pid}/status", field) / 1024


def written_bytes(pid="self"):
    return _field(f"/proc/{pid}/io", "write_bytes")


def _field(path, name):
    lines = Path(path).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


@contextmanager
def running(command, folder, **environment):
    """A process in the background, which runs and logs in the folder."""
    with (folder / "output.log").open("a") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdout=log, stderr=log, env=os.environ | environment
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
