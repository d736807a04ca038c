import json

import pytest

from gateway.errors import InputError
from gateway.settings.site import load_site
from gateway.settings.site_doubts import doubts
from tests.conftest import gasgate
from tests.gateway.rig import MONTHLY

SITE = """\
[gateway]
id = "bakery-01"

[buses.yard]
serial = "/dev/serial/by-id/usb-adapter"

[meters.line-1]
bus = "yard"
profile = "gasgate-corrector"
address = 1
max_m3_per_h = 160

[points.bakery]
meters = ["line-1"]
monthly = "monthly.csv"
terms = [{ from = 2026-01-01, network = { tariff = "esv-wislosan-2025", group = "GW-21" } }]
capacity = [{ kwh_per_h = 600, from = 2026-01-01 }]
"""


@pytest.fixture
def write(tmp_path):
    def write(*changes):
        text = SITE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "monthly.csv").write_text(MONTHLY)
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("address =", "adress =", ["meters.line-1", "adress", "address"]),
        ('bus = "yard"', 'bus = "yrad"', ["meters.line-1.bus", "yrad", "yard"]),
        ('["line-1"]', '["line1"]', ["points.bakery.meters", "line-1"]),
        ('["line-1"]', '["line-1", "line-1"]', ["points.bakery", "twice"]),
        ("gasgate-corrector", "gasgate-corector", ["meters.line-1.profile", "gasgate-corrector"]),
        ("gasgate-corrector", "mine.toml", ["meters.line-1.profile", "mine.toml", "relative"]),
        ("address = 1", "address = 300", ["meters.line-1", "300"]),
        ("GW-21", "GW21", ["points.bakery.terms[0]", "GW-21"]),
        ("bakery-01", "bakery/#", ["gateway.id", "/, + or #"]),
        ("= 160", "= -1", ["meters.line-1", "max_m3_per_h"]),
        ("= 160", '= 160\npoll = "1ms"', ["meters.line-1", "50ms"]),
        ("address = 1", "address == 1", ["line 10"]),
        (
            "monthly =",
            'shedding = { bus = "x", address = 1, coil = 0 }\nmonthly =',
            ["shedding.bus"],
        ),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_cure(write, old, new, parts):
    with pytest.raises(InputError) as raised:
        load_site(write((old, new)))
    for part in ["site.toml", *parts]:
        assert part in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("max_m3_per_h = 160", "", "max_m3_per_h"),
        ('meters = ["line-1"]', "", "its gas is not billed"),
        ("}]\ncap", ", sale = { price_gr_per_kwh = 0.21, subscription_pln = 1 } }]\ncap", "0.21"),
    ],
)
def test_what_is_probably_not_meant_is_a_warning(write, old, new, part):
    assert list(doubts(load_site(write()))) == []
    assert part in " ".join(doubts(load_site(write((old, new)))))


def test_a_valve_and_a_shedding_output_cannot_share_a_coil(write):
    coil = '{ bus = "yard", address = 9, coil = 0 }'
    with pytest.raises(InputError, match=r"shedding\.coil: points\.bakery\.prepaid\.valve has it"):
        load_site(write(("monthly =", f"shedding = {coil}\nprepaid.valve = {coil}\nmonthly =")))


def test_check_lists_every_mistake_at_once_and_exits_with_2(write):
    path = write(('bus = "yard"', 'bus = "yrad"'), ("GW-21", "GW21"), ("monthly.csv", "gone.csv"))
    result = gasgate("check", path)
    assert (result.returncode, result.stdout) == (2, "")
    assert [line[:7] for line in result.stderr.splitlines()] == ["error: "] * 3
    assert len(json.loads(gasgate("check", path, "--json").stdout)["mistakes"]) == 3


def test_check_names_every_file_of_secrets_that_is_missing(write):
    tables = (
        '[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "me"\npassword_file = "broker.txt"\n'
        '[web]\npassword_file = "page.txt"\n[buses.yard]'
    )
    codes = 'prepaid = { code_key_file = "flat.codes" }\nmonthly ='
    result = gasgate("check", write(("[buses.yard]", tables), ("monthly =", codes)), "--json")
    broker, page, code_key = json.loads(result.stdout)["mistakes"]
    assert result.returncode == 2
    assert "broker.txt" in broker and "page.txt" in page and "flat.codes" in code_key


def test_check_passes_a_sound_site_and_creates_nothing(write):
    result = gasgate("check", path := write())
    assert (result.returncode, result.stderr) == (0, "")
    assert not (path.parent / "data").exists()
