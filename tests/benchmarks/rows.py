"""`bill`, `import` and `advise` on a file of hourly rows, and on one ten times as long."""

import json
import subprocess
import sys
from datetime import date

from tariffs.calendar import Period, add_months, day_start
from tests.benchmarks import sites
from tests.benchmarks.measuring import Row, ratio
from tests.conftest import GASGATE

_UNTIL = date(2026, 1, 1)
_MONTHS = {"bill": 12, "import": 12, "advise": 3}  # Advice covers at most 36 months.
# A process of its own, since a child's peak memory starts from its parent's.
_STOPWATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024])
"""


def measure(folder):
    for name, months in _MONTHS.items():
        short, long = (_run(folder / f"{name}-{n}", name, n) for n in (months, 10 * months))
        yield ratio(f"`{name}`, {10 * months} months / {months}", long[0], short[0], 12, "s")
        yield Row(f"`{name}`, peak memory for both", f"{long[1]:.0f} and {short[1]:.0f} MiB")


def _run(folder, name, months):
    folder.mkdir()
    first_day = add_months(_UNTIL, -months)
    sites.write_site(folder, first_day=first_day)
    sites.write_readings(folder / "hours.csv", Period(day_start(first_day), day_start(_UNTIL)))
    whole = "" if name == "import" else f"--from {first_day} --until {_UNTIL} --readings"
    return _cost(folder, f"{name} site.toml {whole} hours.csv --point plant")


def _cost(folder, arguments):
    """The whole command's processor seconds and peak MiB."""
    command = [sys.executable, "-c", _STOPWATCH, *GASGATE, *arguments.split()]
    return json.loads(subprocess.check_output(command, cwd=folder))
