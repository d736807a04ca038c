import socket

import pytest

from gateway.errors import Failure
from gateway.upkeep import site_files
from simulators.broker import free_port
from tests.brokers import eventually, is_listening
from tests.gateway.rig import TERMS


@pytest.fixture
async def live(served):
    served.add_meter(30, poll="5m")
    await served.start()
    await served.run(minutes=20)
    return served


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


def web(port):
    return f'[web]\nlisten = "127.0.0.1:{port}"\n'


async def test_new_terms_apply_without_stopping_the_polls(live):
    gateway = live.gateway
    live.write_site(TERMS.replace("700", "650"))
    await live.reload()
    assert live.gateway is gateway
    assert live.state().capacity.limit_kwh_per_h == 650


async def test_a_new_meter_is_polled_and_no_hour_is_lost(live):
    live.add_meter(5, poll="5m")
    live.path.write_text(live.path.read_text() + "[meters.m2]\n" + live._meters["m2"])
    await live.reload()
    await live.run(hours=1)
    assert live.gateway.equipment.meters["m2"].is_checked
    assert live.volumes() == [30]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[gateway]", "[gateway", "not valid TOML"),
        ("kwh_per_h", "kwh_per_hour", "kwh_per_hour"),
        ("[gateway]", '[gateway]\ndata = "elsewhere"', "cannot change in a reload"),
        (
            "[gateway]",
            '[mqtt]\nurl = "mqtts://127.0.0.1:1"\nca_file = "ca.pem"\n[gateway]',
            "ca.pem",
        ),
    ],
)
async def test_a_wrong_site_file_leaves_the_old_one_in_force(live, old, new, complaint):
    gateway, good = live.gateway, live.path.read_text()
    live.path.write_text(good.replace(old, new))
    await live.reload()
    await live.run(hours=1)
    assert live.gateway is gateway and live.volumes() == [30]
    assert complaint in live.alarms()["site-file-refused"].message
    live.path.write_text(good)
    await live.reload()
    assert live.alarms() == {}


async def test_a_site_that_cannot_start_gives_way_to_the_old_one(live, taken_port):
    live.write_site(more=web(taken_port.getsockname()[1]))
    await live.reload()
    await live.run(hours=1)
    assert live.gateway.site.file.web is None and live.volumes() == [30]
    assert "web.listen" in live.alarms()["site-file-refused"].message


async def test_a_reload_starts_and_stops_the_page(live):
    live.write_site(more=web(port := free_port()))
    await live.reload()
    assert is_listening(port)
    live.write_site()
    await live.reload()
    assert not is_listening(port)


async def test_a_taken_port_is_refused_at_a_first_start(served, taken_port):
    served.write_site(point=None, more=web(taken_port.getsockname()[1]))
    with pytest.raises(Failure, match=r"web\.listen"):
        await served.start()


async def test_a_taken_port_stops_no_measuring_at_a_site_in_service(live, taken_port, monkeypatch):
    monkeypatch.setattr(site_files, "_PAGE_AGAIN_S", 0.02)
    await live.run(hours=1)
    live.write_site(more=web(port := taken_port.getsockname()[1]))
    await live.restart(minutes=1)
    await live.run(hours=1)
    assert (set(live.alarms()), live.volumes()) == ({"page-failed"}, [30, 30])
    taken_port.close()
    await eventually(lambda: live.gateway.board.unsaved)
    await live.run(minutes=5)
    assert live.alarms() == {} and is_listening(port)
