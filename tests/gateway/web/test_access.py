import asyncio
import base64
import socket
from urllib.parse import quote, urlsplit

import pytest

from gateway.errors import Failure, InputError
from gateway.settings.web import WebSettings
from gateway.web.access import Lock, TooManyGuesses
from gateway.web.server import ROUTES
from tests.gateway.web.conftest import PASSWORD, WITH_PASSWORD, WITH_PIN, code


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"any:{password}".encode()).decode()}


def test_it_listens_on_loopback_unless_told_otherwise():
    assert WebSettings().address == ("127.0.0.1", 8080)
    assert WebSettings(listen="[::1]:81").address == ("::1", 81)


@pytest.mark.parametrize(
    "listen", ["8080", ":8080", "pi", "pi:http", "pi:70000", "http://pi:80", "pi:80/", "a@pi:80"]
)
def test_a_mistaken_address_names_the_cure(listen):
    with pytest.raises(ValueError, match="give an address and a port"):
        WebSettings(listen=listen)


async def test_a_busy_port_is_a_clear_failure(stage):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(Failure, match=rf"site.toml: web.listen: .*:{port}: Address already"):
            await stage.open(point=None, port=port)


@pytest.mark.parametrize(
    ("web", "file", "content", "cure"),
    [
        (WITH_PASSWORD, "password", "", "a password of 8 to 200"),
        (WITH_PASSWORD, "password", "first line\nsecond line", "write one line"),
        (WITH_PIN, "pin", "12", "a PIN of 4 to 12 digits"),
        ('password_file = "lost"', "other", "", "lost: no such file"),
    ],
)
async def test_an_unfit_secret_never_leaves_the_page_open(stage, web, file, content, cure):
    (stage.rig.folder / file).write_text(content)

    with pytest.raises(InputError, match=cure):
        await stage.open(point=None, web=web)


async def test_with_a_password_no_route_but_healthz_tells_anything(stage):
    visitor = await stage.flat(123, WITH_PASSWORD)

    for route in ROUTES.keys() - {"/healthz", "/sign-out"}:
        path = route.replace("([^/]+)", "plant").replace("([0-9-]+)", "2026-01-01")
        answer = await visitor.ask("/" + path.replace("/?", "").replace(".*", "x").lstrip("/"))
        assert answer.status == 401 or urlsplit(answer.url).path == "/sign-in", route
        assert "123" not in answer.text and "rig" not in answer.text.split(), route
    assert (await visitor.ask("/healthz")).json == {"ok": True, "problems": []}
    assert (await visitor.post("/api/v1/points/plant/code", code=code(5))).status == 401
    await visitor.submit("/sign-in", "/points/plant/code", code=code(5))
    assert stage.payments() == ["123.00"]
    assert "Basic" in (await visitor.ask("/metrics")).headers["WWW-Authenticate"]
    assert (await visitor.ask("/metrics", **basic(PASSWORD))).status == 200
    for unfit in (
        basic("wrong"),
        {"Authorization": "Basic \xff"},
        {"Cookie": "gasgate-session=\xe9"},
    ):
        assert (await visitor.ask("/metrics", **unfit)).status == 401


async def test_a_session_outlasts_a_restart_but_not_a_new_password_or_signing_out(stage):
    visitor = await stage.plant(web=WITH_PASSWORD)

    async def is_signed_in():
        return (await visitor.ask("/api/v1/status")).status == 200

    async def restart():
        await stage.stack.aclose()
        await stage.rig.restart()
        visitor.url = (await stage.serve()).url

    form = (await visitor.ask("/points/plant/days?month=2026-01")).all("action")[0]
    assert "The password is wrong" in (await visitor.submit("/", form, password="guess")).text
    page = await visitor.submit("/", form, password=PASSWORD)
    assert page.url.endswith("/points/plant/days?month=2026-01")
    await restart()
    assert await is_signed_in()

    (stage.rig.folder / "password").write_text("another one")
    await restart()
    assert not await is_signed_in()
    await visitor.submit("/", "/sign-in", password="another one")
    assert await is_signed_in()
    await visitor.submit("/", "/sign-out")
    assert not await is_signed_in()


async def test_signing_in_leads_only_to_the_gateways_own_pages(stage):
    visitor = await stage.plant(web=WITH_PASSWORD)

    for elsewhere in ("//127.0.0.1:1", "/\\127.0.0.1:1", "http://127.0.0.1:1", "/a\r\nX: 1"):
        form = f"/sign-in?next={quote(elsewhere)}"
        assert (await visitor.submit("/sign-in", form, password=PASSWORD)).url == stage.url


async def test_guessing_the_password_is_slowed(stage):
    visitor = await stage.plant(web=WITH_PASSWORD)
    for _ in range(5):
        assert (await visitor.ask("/metrics", **basic("guess"))).status == 401

    assert (await visitor.ask("/metrics", **basic(PASSWORD))).status == 429
    page = await visitor.submit("/", "/sign-in", password=PASSWORD)
    assert "Too many wrong tries. Try again in 30 s." in page.text


def test_each_guessers_wait_doubles_up_to_an_hour():
    now, waits = [0], []
    lock = Lock("secret", lambda: now[0])
    while len(waits) < 9:
        try:
            assert not lock.opens("guess", "one")
        except TooManyGuesses as error:
            assert lock.opens("secret", "other")
            waits.append(error.wait_s)
            now[0] += error.wait_s

    assert waits == [30, 60, 120, 240, 480, 960, 1920, 3600, 3600]


async def test_it_answers_only_to_its_own_names(stage):
    visitor = await stage.plant(web='hosts = ["Gas.Example.pl"]')

    for host in ("localhost:80", "192.0.2.7", "[::1]:8080", "gas.example.pl", socket.gethostname()):
        assert (await visitor.ask("/", Host=host)).status == 200
    for path in ("/", "/api/v1/status"):
        answer = await visitor.ask(path, Host="other.example")
        assert answer.status == 421 and "add the name to hosts" in answer.text
        assert "plant" not in answer.body


async def test_connections_and_bodies_are_bounded_and_nonsense_is_not_logged(stage, caplog):
    visitor = await stage.flat()
    address = urlsplit(stage.url)
    caplog.clear()

    async def connect():
        return await asyncio.open_connection(address.hostname, address.port)

    for request in (
        b"\x16\x03\x01\r\n\r\n",
        b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5000\r\n\r\n",
    ):
        reader, writer = await connect()
        writer.write(request)
        assert (await reader.read()).startswith(b"HTTP/1.1 400")
        writer.close()
    idle = [await connect() for _ in range(65)]
    assert await idle[-1][0].read() == b""
    for reader, writer in idle:
        writer.write_eof()
        await reader.read()
        writer.close()

    assert (await visitor.ask("/")).status == 200
    assert not caplog.records
