import asyncio
import json
from functools import partial

from gateway import status_socket
from gateway.cli.status_report import report
from gateway.status import live_status
from tests.conftest import gasgate


async def test_status_asks_the_service_and_without_one_shows_what_was_stored(rig):
    rig.add_meter(30)
    await rig.start()
    await rig.run(minutes=90)
    async with status_socket.serving(rig.folder / "data", partial(live_status, rig.gateway)):
        live = json.loads((await asyncio.to_thread(gasgate, "status", rig.path, "--json")).stdout)
    assert (live["running"], live["points"]["plant"]["index_m3"]) == (True, "40527.830")
    assert live["uplink"]["backlog"] == 1

    await rig.stop()
    stored = gasgate("status", rig.path).stdout
    assert "not running" in stored
    assert "40512.830 m³" in " ".join(stored.split())


async def test_a_deep_data_folder_still_has_its_socket(rig):
    rig.add_meter(30)
    await rig.start()
    deep = rig.folder / ("deep" * 40)
    deep.mkdir()
    async with status_socket.serving(deep, partial(live_status, rig.gateway)):
        assert (await asyncio.to_thread(status_socket.ask, deep)).gateway == "rig"
    assert status_socket.ask(deep) is None


async def test_the_report_fits_80_columns_and_shows_nothing_unknown_as_zero(rig):
    rig.add_meter(30).meter.faults.inject("silent")
    await rig.start()
    await rig.run(minutes=10)
    lines = "\n".join(report(await live_status(rig.gateway))).splitlines()
    assert max(map(len, lines)) <= 80
    assert "Index     not known" in lines
    assert any(line.startswith("meter-silent, m1, since 2026-01-14 10:0") for line in lines)
