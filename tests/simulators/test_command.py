import csv
import json
import socket
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from click.testing import CliRunner

from drivers.bus import Bus
from gateway.errors import Failure, InputError
from gateway.settings.site import load_site
from simulators.command import command
from simulators.fault_option import KNOWN
from simulators.faults import LINE_FAULTS
from simulators.kinds import KINDS
from tests.conftest import gasgate
from tests.drivers.lis200.rig import QUICK, archived, indexes
from tests.simulators.running import simulating


def invoke(folder, *arguments):
    site = ["--site", str(folder / "site.toml")]
    return CliRunner().invoke(command, [*site, *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("device", KINDS)
async def test_the_site_file_reads_the_device(tmp_path, device):
    with simulating(tmp_path, "--device", device, "--days", 1):
        site = load_site(tmp_path / "site.toml")
        bus, profile = Bus(site.file.buses["simulated"]), site.profiles["meter-1"]
        quick = {"pause": QUICK["pause"]} if hasattr(profile, "pause") else {}
        meter = bus.device(profile, site.address("meter-1"), **quick)
        reading = await meter.read()
        await bus.close()
    assert (reading.values["index_m3"] > Decimal("40482.83"), reading.refused) == (True, {})
    assert not (tmp_path / "site.port").is_symlink()


async def test_a_real_year_is_served_exactly_over_rtu(tmp_path, shared):
    path = shared / "cases" / "readings" / "boiler-house.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    expected = [(datetime.fromisoformat(time), Decimal(index)) for time, index in rows]
    with simulating(tmp_path, "--readings", path):
        site = load_site(tmp_path / "site.toml")
        bus = Bus(site.file.buses["simulated"])
        records = await archived(bus.device(site.profiles["meter-1"], 1), expected[0][0])
        await bus.close()
    assert indexes(records) == [row for row in expected if row[0] <= datetime.now(UTC)]


def test_a_fault_strikes_the_first_of_several_meters(tmp_path):
    site = tmp_path / "site.toml"
    with simulating(tmp_path, "--tcp", "--meters", 2, "--days", 0, "--fault", "zero,for=1h"):
        read = [gasgate("probe", site, "--meter", f"meter-{n}", "--json") for n in (1, 2)]
    first, second = (Decimal(json.loads(each.stdout)["values"]["index_m3"]) for each in read)
    assert first == 0 < second


def test_every_listed_fault_can_be_given_to_some_device(tmp_path):
    listed = {line.split()[0] for line in invoke(tmp_path, "--list-faults").output.splitlines()}
    assert listed == set(KNOWN) == set(LINE_FAULTS).union(*(k.faults for k in KINDS.values()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--fault zeor", "zero"),
        ("--fault zero,after=soon", "after"),
        ("--fault zero,times=0", "times"),
        ("--fault wrap", "needs --device recorder"),
        ("--device mbus --fault torn", "needs --device corrector or recorder"),
        ("--device mbus --meters 2", "--meters needs"),
        ("--device mbus --framing ascii", "is for Modbus"),
        ("--framing tcp", "needs --tcp"),
        ("--timezone Mars", "Europe/Warsaw"),
        ("--load bakery --readings a.csv", "only one"),
        ("--readings nowhere.csv", "nowhere.csv"),
        ("--replay nowhere.toml", "nowhere.toml"),
        ("--broker http://127.0.0.1", "--broker"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        invoke(tmp_path, *arguments.split())
    assert not list(tmp_path.iterdir())


def test_a_users_own_site_file_is_never_replaced(tmp_path):
    (tmp_path / "site.toml").write_text("# mine")
    with pytest.raises(InputError, match="not the simulator's own"):
        invoke(tmp_path)
    assert (tmp_path / "site.toml").read_text() == "# mine"


def test_a_port_in_use_says_so(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(Failure, match="in use"):
        invoke(tmp_path, "--days", 0, "--tcp", taken.getsockname()[1])
