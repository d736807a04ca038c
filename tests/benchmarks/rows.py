"""`bill`, `import` and `advise` on a year of hourly rows, and on ten."""

import os
import subprocess
from datetime import date

from tariffs.calendar import Period, day_start
from tests.benchmarks import sites
from tests.benchmarks.measuring import Row, ratio
from tests.conftest import GASGATE

_UNTIL = date(2026, 1, 1)


def measure(folder):
    one, ten = (_commands(folder / str(years), years) for years in (1, 10))
    for name in one:
        yield ratio(f"`{name}`: 87,672 rows / 8,760", ten[name][0], one[name][0], 12, "s")
    peaks = ", ".join(f"`{name}` {memory:.0f}" for name, (_, memory) in ten.items())
    yield Row("Peak memory for 87,672 rows", f"{peaks} MiB")


def _commands(folder, years):
    folder.mkdir()
    first_day = _UNTIL.replace(year=_UNTIL.year - years)
    sites.write_site(folder, first_day=first_day)
    sites.write_readings(folder / "hours.csv", Period(day_start(first_day), day_start(_UNTIL)))
    whole = f"--readings hours.csv --from {first_day} --until {_UNTIL}"
    commands = {"bill": whole, "import": "hours.csv", "advise": whole}
    return {
        name: _cost(folder, f"{name} site.toml {rest} --point plant")
        for name, rest in commands.items()
    }


def _cost(folder, arguments):
    """The whole command's processor seconds and peak MiB."""
    command = [*GASGATE, *arguments.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
