import os
import subprocess
import sys

import pytest

from tests.conftest import need_program


@pytest.mark.parametrize(
    "scenario",
    [
        "warns_early_and_goes_on_in_its_reserve",
        "confirms_nothing_unstored_and_recovers",
        "starts_on_a_full_card",
    ],
)
def test_the_card_is_full(tmp_path, scenario):
    apart = [need_program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*apart, "mount", "-t", "tmpfs", "card", tmp_path]).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no mount namespace can be had")
    script = [sys.executable, "-m", "tests.gateway.upkeep.small_card", scenario, tmp_path]
    result = subprocess.run([*apart, *script], capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
