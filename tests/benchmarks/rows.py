"""`bill`, `import` and `advise` on a file of hourly rows, and on one ten times as long."""

import os
import subprocess
from datetime import date

from tariffs.calendar import Period, add_months, day_start
from tests.benchmarks import sites
from tests.benchmarks.measuring import Row, ratio
from tests.conftest import GASGATE

_UNTIL = date(2026, 1, 1)
_MONTHS = {"bill": 12, "import": 12, "advise": 3}  # Advice covers at most 36 months.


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
    command = [*GASGATE, *arguments.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
