import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
GASGATE = [sys.executable, "-m", "gateway"]


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the worked cases and outside data are not beside this checkout")
    return SHARED


@pytest.fixture
async def rig(tmp_path, caplog):
    """The whole gateway. The test fails if it logs a fault of its own, unless `expects_faults`."""
    from tests.gateway.rig import Rig

    made = Rig(tmp_path)
    yield made
    await made.stop()
    faults = [each for each in caplog.get_records("call") if each.exc_info]
    assert made.expects_faults or not faults, caplog.handler.format(faults[0])


def find_program(name):
    """Debian keeps servers in /usr/sbin, which a user's PATH may lack."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")


def need_program(name):
    """The program's path. Without it the test is skipped, but in CI it fails."""
    path = find_program(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def gasgate(*arguments, **options):
    """Runs the command as its user would."""
    command = [*GASGATE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
