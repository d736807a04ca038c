from decimal import Decimal

import pytest

from drivers.profile import Profile, adjust, load_shipped
from gateway.errors import InputError
from gateway.settings.toml_file import read_toml
from tests.drivers.modbus.rig import bank, read

SOUND = """protocol = "modbus"

[values]
index_m3 = { register = 100, type = "uint32", scale = 0.01 }
flow_m3_per_h = { register = 102, type = "float32" }

[archive]
kind = "enron"
register = 701
newest = { register = 104, type = "uint16" }
first = 1
size = 1080
timezone = "UTC"
fields = ["date", "time", "index_m3"]
"""


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"modbus"', '"modbsu"', r"protocol.*modbus"),
        ("index_m3 = {", "index = {", "needs index_m3"),
        ('"uint32"', '"unit32"', r"values\.index_m3\.type.*uint32"),
        ("scale", "scael", r"values\.index_m3.*scael.*scale"),
        ("0.01", "0", r"values\.index_m3.*such as 0\.01"),
        ("0.01", "nan", r"values\.index_m3"),
        ("0.01", "-1", "counts upwards"),
        ("100", "400101", r"values\.index_m3.*400101 is 100"),
        ("scale = 0.01", "pulses = true", "give pulse_m3"),
        ("0.01", '1, plus = { register = 110, type = "uint16", pulses = true }', "give pulse_m3"),
        ('100, type = "uint32"', '7001, type = "uint16"', "holds 4 bytes"),
        ('"float32"', '"bcd-clock"', "flow_m3_per_h is a number"),
        ('"UTC"', '"Warsaw"', r"archive.*Europe/Warsaw"),
        ('"date", ', "", r'archive.*"date" and "time"'),
        (', "index_m3"]', "]", r'archive.*"volume_m3"'),
        ("1080", "0", r"archive.*first and size"),
        ('"enron"', '"daniel"', r"archive\.kind.*ring"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cure(tmp_path, right, wrong, message):
    path = tmp_path / "mine.toml"
    path.write_text(SOUND.replace(right, wrong))
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        read_toml(path, Profile)


@pytest.mark.parametrize(
    ("override", "message"), [({"battery": True}, "does not apply"), ({"pulse_m3": 1}, "pulses")]
)
def test_a_meters_setting_that_does_not_suit_its_profile_is_refused(override, message):
    with pytest.raises(ValueError, match=message):
        adjust(load_shipped("gasgate-corrector"), **override)


async def test_only_the_lower_part_of_a_counter_may_count_pulses():
    text = """
        pulse_m3 = 0.01
        [values.index_m3]
        register = 0
        type = "uint32"
        plus = { register = 2, type = "uint16", pulses = true }
    """
    reading = await read(bank({0: "0000 0064 0019"}), text)
    assert reading.values["index_m3"] == Decimal("100.25")


def test_only_the_archive_may_count_pulses(tmp_path):
    path = tmp_path / "mine.toml"
    field = '{ name = "volume_m3", type = "uint16", pulses = true }]'
    path.write_text("pulse_m3 = 0.1\n" + SOUND.replace('"index_m3"]', field))
    profile = read_toml(path, Profile)
    assert profile.weight(profile.archive.layout[-1]) == Decimal("0.1")
