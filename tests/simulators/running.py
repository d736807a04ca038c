"""`gasgate simulate` as a process of its own."""

import json
import subprocess
from contextlib import contextmanager

from tests.conftest import GASGATE


@contextmanager
def simulating(folder, *arguments):
    """Gives what the simulator announces. It must stop cleanly when told to."""
    command = [*GASGATE, "simulate", "--json", "--site", folder / "site.toml", *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()
    assert process.returncode == 0
