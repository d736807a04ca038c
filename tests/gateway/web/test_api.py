import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from gateway.web.server import ROUTES
from tests.gateway.web.conftest import DECEMBER

API = "/api/v1/points/plant"
MANUAL = Path(__file__).parents[3] / "docs" / "page.md"


def as_fed(stage, kind):
    records = stage.rig.records(kind)
    return [{key: each[key] for key in each.keys() - {"seq", "hash"}} for each in records]


def samples(answer):
    families = text_string_to_metric_families(answer.body)
    return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}


async def test_figures_are_exact_strings_and_what_is_missing_is_null(stage):
    visitor = await stage.plant(since=DECEMBER)

    async def get(path):
        answer = await visitor.ask(API + path)
        assert (answer.status, answer.headers["Content-Type"]) == (200, "application/json")
        return answer.json

    assert (await visitor.ask("/api/v1/status")).json["points"]["plant"] == await get("")
    hours = await get("/hours")
    assert len(hours) == 24 and hours[4]["volume_m3"] is hours[4]["quality"] is None
    assert hours[0] == {
        "start": "2026-01-14T05:00:00Z",
        "volume_m3": "30.000",
        "quality": "measured",
        "kwh_per_h": 338,
        "limit_kwh_per_h": 700,
    }
    days = await get("/days?from=2025-11-30&until=2025-12-02")
    assert [(each["date"], each["energy_kwh"]) for each in days] == [
        ("2025-11-30", None),
        ("2025-12-01", "8100"),
    ]
    months = await get("/months")
    assert len(months) == 12 and months[-2]["gross_pln"] == "23716.37"
    (statement,) = await get("/statements")
    assert [statement] == await get("/statements/2025-12-01/2026-01-01")
    assert [statement] == as_fed(stage, "statement")
    assert (await get("/statements/running"))["use"] == "so-far"


async def test_the_ledger_is_given_entry_by_entry_as_the_feed_has_it(stage):
    visitor = await stage.flat(100)
    await stage.rig.run(hours=2, minutes=5)

    entries = (await visitor.ask(f"{API}/ledger")).json

    assert [each["entry"] for each in entries] == ["top-up", "use", "use"]
    assert entries == as_fed(stage, "ledger")


async def test_each_mistake_has_a_name_and_a_cure(stage):
    visitor = await stage.flat()
    mistakes = {
        "/api/v2/status": (404, "not-found", "nothing at this address"),
        "/api/v1/points/other/days": (404, "no-such-point", "no such point"),
        f"{API}/hours?from=14.01.2026": (400, "bad-request", "from as YYYY-MM-DD"),
        f"{API}/hours?from=2025-01-01&until=2026-01-01": (400, "bad-request", "1 to 31 days"),
        f"{API}/days?from=2026-01-02&until=2026-01-01": (400, "bad-request", "1 to 366 days"),
        f"{API}/statements/2020-01-01/2020-02-01": (404, "no-such-statement", "No such"),
        f"{API}/advice": (409, "no-advice", "no whole gas month"),
    }
    for path, (status, name, cure) in mistakes.items():
        answer = await visitor.ask(path)
        assert (answer.status, answer.json["error"]) == (status, name), path
        assert cure in answer.json["message"]
    for body in (b"{", b"[]", b"{}", b'{"code": 5}', b'{"code": "\xff"}', b"[" * 4000):
        answer = await visitor.ask(f"{API}/code", body, Content_Type="application/json")
        assert (answer.status, answer.json["error"]) == (400, "bad-request")


async def test_metrics_follow_the_gateway_and_leave_out_what_is_unknown(stage):
    visitor = await stage.plant(flow=80)

    found = samples(await visitor.ask("/metrics"))

    assert found["gasgate_point_hour_projected_kwh", "plant"] == 900
    assert found["gasgate_point_limit_kwh_per_hour", "plant"] == 700
    assert found["gasgate_meter_answering", "m1"] == found["gasgate_time_trusted",] == 1
    assert found["gasgate_alarm_active", "", "overrun-expected", "plant"] == 1
    assert ("gasgate_point_balance_pln", "plant") not in found

    stage.unit.meter.faults.inject("silent")
    await stage.rig.run(minutes=10)
    found = samples(await visitor.ask("/metrics"))
    assert found["gasgate_meter_answering", "m1"] == 0
    assert ("gasgate_point_flow_m3_per_hour", "plant") not in found
    assert (await visitor.ask("/healthz", method="HEAD")).status == 200


async def test_healthz_fails_when_nothing_can_be_stored_or_nothing_moves(stage):
    visitor = await stage.plant()
    await stage.rig.store.read(lambda db: db.execute("PRAGMA query_only = ON"))
    await stage.rig.run(hours=1)

    answer = await visitor.ask("/healthz")
    assert (answer.status, answer.json) == (503, {"ok": False, "problems": ["storage"]})
    assert "Disk Cannot be written" in (await visitor.ask("/health")).text

    await stage.rig.gateway.supervisor.stop()
    await stage.rig.run(minutes=11)
    assert "stalled" in (await visitor.ask("/healthz")).json["problems"]


async def test_the_manual_lists_every_route_and_metric(stage):
    visitor = await stage.plant()
    manual = MANUAL.read_text("utf-8")

    for route in (each for each in ROUTES if each.startswith("/api/v1")):
        path = route.replace("([^/]+)", "POINT").replace("([0-9-]+)/([0-9-]+)", "FROM/UNTIL")
        assert f" {path.removeprefix('/api/v1')}`" in manual
    for name in re.findall(r"# HELP (gasgate_\w+)", (await visitor.ask("/metrics")).body):
        assert f"`{name}`" in manual
