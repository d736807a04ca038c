import sqlite3

import pytest

from tests.gateway.web.conftest import COIL, PIN, code

PLANT, API = "/points/plant", "/api/v1/points/plant"


async def test_a_code_counts_once_however_it_is_typed(stage):
    visitor = await stage.flat()

    page = await visitor.submit("/", f"{PLANT}/code", code=code(50))
    assert "The code was accepted" in page.text and page.figure("balance") == "PLN 50.00"
    assert "The code was accepted" not in (await visitor.ask("/")).text

    page = await visitor.submit("/", f"{PLANT}/code", code=code(50).replace(" ", "-"))
    assert "used already" in page.text
    assert (await visitor.post(f"{API}/code", code=code(50))).json["repeated"]
    answer = await visitor.post(f"{API}/code", code=code(20, serial=2))
    assert (answer.json["record"]["balance_pln"], answer.json["repeated"]) == ("70.00", False)
    assert stage.payments() == ["50.00", "20.00"]


async def test_a_refused_code_stays_in_its_field_as_text_and_guessing_is_slowed(stage):
    visitor = await stage.flat()
    visitor.language = "pl"

    page = await visitor.submit("/", f"{PLANT}/code", code='"><b>123')
    assert page.status == 422 and "W kodzie jest pomyłka" in page.text
    assert '"><b>123' in page.all("value") and "<b>123" not in page.body

    for serial in range(1, 6):
        answer = await visitor.post(f"{API}/code", code=code(50, serial, point="other"))
        assert (answer.status, answer.json["error"]) == (422, "code-wrong")
    answer = await visitor.post(f"{API}/code", code=code(50))
    assert (answer.status, answer.json["error"]) == (429, "code-locked")
    assert not stage.payments()


async def test_codes_are_taken_while_the_time_is_unknown(stage):
    stage.rig.synchronised = False
    visitor = await stage.flat()

    page = await visitor.submit("/", f"{PLANT}/code", code=code(50))

    assert page.figure("balance") == "PLN 50.00" and "The time is not known yet" in page.text


async def test_emergency_credit_is_offered_when_low_and_taken_once(stage):
    visitor = await stage.flat(21)
    assert "emergency-credit" not in (await visitor.ask("/")).body
    assert (await visitor.post(f"{API}/emergency-credit")).json["error"] == "balance-not-low"
    await stage.rig.run(minutes=5)

    page = await visitor.submit("/", f"{PLANT}/emergency-credit")

    assert "Emergency credit left PLN 10.00" in page.text
    assert page.all("data-alarm") == ["emergency-credit"]
    assert (await visitor.post(f"{API}/emergency-credit")).json["error"] == "emergency-credit-taken"


async def test_the_valve_needs_credit_and_the_pin(stage):
    visitor = await stage.cut_off()
    assert "Valve PIN" not in (await visitor.ask("/")).text
    assert (await visitor.post(f"{API}/valve", pin=PIN)).json["error"] == "no-credit"
    await stage.pay(50, "second")

    for wrong in ("", "1111", PIN + "0"):
        page = await visitor.submit("/", f"{PLANT}/valve", pin=wrong)
        assert page.status == 403 and "The PIN is wrong" in page.text
    await stage.rig.run(minutes=2)
    assert not stage.unit.coils[COIL]

    page = await visitor.submit("/", f"{PLANT}/valve", pin=PIN)
    assert "The valve has been told to open" in page.text and stage.unit.coils[COIL]


async def test_guessing_the_pin_shuts_out_even_the_right_one_for_a_while(stage):
    visitor = await stage.cut_off()
    await stage.pay(50, "second")
    for guess in range(5):
        assert (await visitor.post(f"{API}/valve", pin=f"000{guess}")).json["error"] == "wrong-pin"

    answer = await visitor.post(f"{API}/valve", pin=PIN)
    assert (answer.status, answer.headers["Retry-After"]) == (429, "30")
    assert not stage.unit.coils[COIL]

    await stage.rig.run(minutes=1)
    assert (await visitor.post(f"{API}/valve", pin=PIN)).status == 200
    assert stage.unit.coils[COIL]


async def test_with_no_pin_set_the_page_never_opens_the_valve(stage):
    visitor = await stage.cut_off(web="")
    await stage.pay(50, "second")

    assert "This site has no PIN" in (await visitor.ask("/")).text
    assert (await visitor.post(f"{API}/valve", pin="")).json["error"] == "no-pin"
    assert not stage.unit.coils[COIL]


@pytest.mark.parametrize("action", ["code", "emergency-credit", "valve"])
async def test_another_site_cannot_make_a_browser_write(stage, action):
    visitor = await stage.cut_off()
    await stage.pay(10, "second")
    fields = {"code": {"code": code(50)}, "valve": {"pin": PIN}}.get(action, {})
    before = stage.rig.records("ledger")

    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": visitor.url},
    ):
        assert (await visitor.submit("/", f"{PLANT}/{action}", headers, **fields)).status == 403
        assert (await visitor.post(f"{API}/{action}", headers, **fields)).status == 403
    assert (await visitor.submit("/", f"{PLANT}/{action}", _xsrf="", **fields)).status == 403
    as_text = await visitor.post(f"{API}/{action}", {"Content_Type": "text/plain"}, **fields)
    assert as_text.status == 415
    assert (await visitor.ask(f"{API}/{action}")).status == 405
    await visitor.ask(f"{PLANT}/{action}?pin={PIN}&code={code(50).replace(' ', '')}")
    assert stage.rig.records("ledger") == before and not stage.unit.coils[COIL]

    own = {"Origin": visitor.url}
    assert (await visitor.submit("/", f"{PLANT}/{action}", own, **fields)).status == 200
    assert stage.rig.records("ledger") != before or stage.unit.coils[COIL]


async def test_a_point_that_is_not_prepaid_takes_no_writes(stage):
    visitor = await stage.plant()

    assert "<form" not in (await visitor.ask("/")).body
    assert (await visitor.post(f"{API}/code", code=code(5))).json["error"] == "not-prepaid"
    assert (await visitor.post("/api/v1/points/x/valve", pin=PIN)).json["error"] == "no-such-point"


async def test_a_code_that_cannot_be_stored_is_not_called_accepted(stage):
    visitor = await stage.flat()
    store = stage.rig.store
    await store.read(lambda db: db.conn.set_authorizer(_refuse_inserts))

    page = await visitor.submit("/", f"{PLANT}/code", code=code(50))

    assert page.status == 503 and "Nothing was changed" in page.text
    await store.read(lambda db: db.conn.set_authorizer(None))
    assert not (await visitor.post(f"{API}/code", code=code(50))).json["repeated"]


def _refuse_inserts(action, *_):
    return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_INSERT else sqlite3.SQLITE_OK
