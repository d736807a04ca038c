"""The files under deploy/. try-package.sh installs the package itself."""

import importlib.util
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.conftest import gasgate, need_program

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
UNIT = (DEPLOY / "gasgate.service").read_text()


def analyze(*arguments):
    command = [need_program("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"LANG": "C"})


def test_the_unit_has_an_exposure_under_two_and_a_half():
    report = analyze("security", "--offline=true", DEPLOY / "gasgate.service").stdout
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) < 2.5


def test_systemd_understands_every_line_of_the_unit(tmp_path):
    unit = tmp_path / "gasgate.service"
    unit.write_text(UNIT.replace("/usr/bin/gasgate", "/bin/true").replace("/bin/kill", "/bin/true"))
    result = analyze("verify", unit)
    assert result.returncode == 0 and "gasgate.service" not in result.stderr


def test_the_unit_lets_the_gateway_ask_whether_the_clock_is_synchronised():
    """Without these calls the time would never be trusted, and no hour closed."""
    filters = re.findall(r"^SystemCallFilter=(.*)", UNIT, re.MULTILINE)
    assert {"adjtimex", "clock_adjtime"} <= set(filters[-1].split())
    assert not re.search(r"^ProtectClock=", UNIT, re.MULTILINE)


def test_the_example_site_has_no_mistake_even_with_its_uplink(tmp_path):
    assert gasgate("check", DEPLOY / "site.toml").returncode == 0
    text = re.sub(
        r"^# (\[mqtt|url|command_)", r"\1", (DEPLOY / "site.toml").read_text(), flags=re.MULTILINE
    )
    (tmp_path / "site.toml").write_text(text)
    (tmp_path / "monthly.csv").write_text((DEPLOY / "monthly.csv").read_text())
    assert gasgate("check", tmp_path / "site.toml").returncode == 0


@pytest.mark.parametrize("script", ["postinst", "prerm", "postrm"])
def test_the_shell_can_parse_each_script_of_the_package(script):
    subprocess.run(["sh", "-n", DEPLOY / "debian" / script], check=True)


def test_dpkg_accepts_the_packages_layout(tmp_path):
    dpkg_deb = need_program("dpkg-deb")
    spec = importlib.util.spec_from_file_location("build_deb", DEPLOY / "build-deb.py")
    spec.loader.exec_module(builder := importlib.util.module_from_spec(spec))
    builder.lay_out(tmp_path / "root", "1.0-1", "arm64", "3.13")
    package = tmp_path / "gasgate.deb"
    subprocess.run([dpkg_deb, "-Znone", "--build", tmp_path / "root", package], check=True)
    depends = subprocess.check_output([dpkg_deb, "--field", package, "Depends"], text=True)
    assert "python3 (>= 3.13), python3 (<< 3.14)" in depends
    listing = subprocess.check_output([dpkg_deb, "--contents", package], text=True)
    assert re.search(r"^-rwxr-xr-x .* \./usr/bin/gasgate$", listing, re.MULTILINE)
    assert "./var/" not in listing and "./etc/" not in listing
