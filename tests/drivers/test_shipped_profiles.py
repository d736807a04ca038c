"""Every shipped profile is tried on the sample frames that it carries."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest

import drivers
from drivers.bus import Bus
from drivers.profile import Profile, load_shipped, shipped_profiles
from drivers.recording import value_text
from gateway.settings.toml_file import read_toml
from simulators.port import serve
from simulators.replay import Replayer

each_profile = pytest.mark.parametrize("id", shipped_profiles())


@each_profile
def test_a_profile_says_where_it_comes_from_and_how_far_it_is_confirmed(id):
    profile = load_shipped(id)
    assert all((profile.name, profile.source, profile.confirmed, profile.samples))
    assert all(sample.origin and "index_m3" in sample.values for sample in profile.samples)


@each_profile
def test_a_copy_of_a_profile_reads_the_same_as_a_users_own_file(id):
    assert read_toml(Path(drivers.__file__).with_name("profiles") / f"{id}.toml", Profile) == (
        load_shipped(id)
    )


@each_profile
@pytest.mark.parametrize("fault", [None, "noise", "echo"])
async def test_sample_frames_give_their_values(id, fault):
    profile = load_shipped(id)
    quick = {"battery": False, "pause": timedelta(0)} if hasattr(profile, "battery") else {}
    for sample in profile.samples:
        line = {"tcp": True, "framing": sample.framing or "rtu", "timeout": timedelta(seconds=10)}
        async with serve(partial(Replayer, [sample]), **line) as port:
            if fault:
                port.faults.inject(fault)
            bus = Bus(port.settings, now=lambda: datetime(2026, 1, 1, tzinfo=UTC))
            reading = await bus.device(profile, sample.address, sample.key, **quick).read()
            await bus.close()
        found = {name: value_text(value) for name, value in reading.values.items()}
        assert {name: _plain(name, text) for name, text in found.items()} == {
            name: _plain(name, text) for name, text in sample.values.items()
        }
        assert (sorted(reading.alarms), reading.refused) == (sample.alarms, {})


def _plain(name, text):
    return text if name in ("clock", "serial") else Decimal(text)


def test_loading_profiles_imports_no_protocols_library():
    code = (
        "import sys, drivers.bus, drivers.profile as p; list(map(p.load_shipped, "
        "p.shipped_profiles())); print({'pymodbus', 'pymbusparser', 'serial'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
