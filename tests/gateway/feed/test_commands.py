import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.feed.amendments import amended, overlay
from gateway.feed.commands import open_signed
from gateway.feed.messages import Refused
from gateway.feed.obeying import obey
from gateway.settings.site import load_site
from gateway.store import outbox
from gateway.store.keys import PrivateKey
from tariffs.library import shipped_text
from tests.brokers import eventually
from tests.gateway.feed.rig import (
    CENTRE_KEY,
    ROOT,
    START,
    signed,
    stored_records,
    top_up,
    uplink,
    write_site,
)

FEBRUARY = datetime(2026, 2, 1, 5, tzinfo=UTC)
OWN_TARIFF = shipped_text("gen-operator-2025").replace('"gen-operator-2025"', '"ours"', 1)


@pytest.fixture
def send(db, site):
    def answer(payload, now=START):
        result = json.loads(obey(db, site, open_signed(payload), now)[0])
        return f"{result['outcome']}: {result['reason']}"

    return answer


def terms(tariff="gen-operator-2025", group="W-4"):
    return [{"from": "2026-02-01", "network": {"tariff": tariff, "group": group}}]


def booking(kwh_per_h, name="c-1", **more):
    entry = {"kwh_per_h": kwh_per_h, "from": "2025-10-01", **more}
    return signed("contract", name, point="bakery", capacity=[entry])


def booked(db, site):
    return [each.kwh_per_h for each in amended(db, site).pricings["bakery"].contract.capacity]


def test_payments_reach_the_ledger_once(db, send):
    assert send(top_up()) == send(top_up()) == "applied: the balance is 100.00 PLN"
    assert send(top_up(expires="2198-01-01T00:00:00Z")).startswith("duplicate")
    assert send(top_up(amount="200.00")) == "refused: its id is another command's"
    send(signed("adjustment", "a", point="flat", amount_pln="-7.50", reason="typo"))
    send(signed("refund", "r", point="flat", amount_pln="40", reason="moved"))
    assert send(signed("debt", "d", point="flat", amount_pln="9", reason="old")).startswith("appl")
    balances = [Decimal(each["balance_pln"]) for each in stored_records(db, "ledger")]
    assert balances == [100, Decimal("92.50"), Decimal("52.50"), Decimal("52.50")]


def test_an_expired_command_stays_refused_until_it_is_signed_anew(send):
    late = top_up(expires="2025-12-31T23:00:00Z")
    assert send(late) == "refused: it expired at 2025-12-31 23:00 UTC"
    assert send(late, now=START - timedelta(days=1)).startswith("refused")
    assert send(top_up()).startswith("applied")


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (signed("open-valve"), '"open-valve" is not known'),
        (signed("top-up", point="flat"), '"amount_pln" is missing'),
        (signed("top-up", point="flat", amount_pln=10.5), "write a decimal as text"),
        (top_up(amount="-5"), "amount_pln is -5"),
        (top_up(amount="1.005"), "whole grosze"),
        (top_up(amount="NaN"), "expected a number"),
        (top_up(expires="soon"), "expires: expected a date"),
        (top_up(colour="red"), "colour: unknown key"),
        (signed("top-up", point="bakery", amount_pln="5"), "prepaid"),
        (signed("top-up", point="flatt", amount_pln="5"), 'Did you mean "flat"'),
        (signed("contract", point="bakery"), "give terms, capacity or events"),
        (signed("contract", point="bakery", terms=terms(group="W-99")), "W-99"),
        (signed("contract", point="bakery", terms=terms("monthly.csv")), "there is no tariff"),
        (signed("tariff", text="id = "), "not valid TOML"),
        (signed("withdraw", command="none"), 'no command "none"'),
        (signed("resend", **{"from": 99}), "no record 99"),
        (
            signed(
                "monthly-values", point="flat", values=[{"month": "2025-12", "kwh_per_m3": "40"}]
            ),
            "from 5 to 13.5",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_command_is_answered_and_changes_nothing(db, site, send, payload, reason):
    answer = send(payload)
    assert answer.startswith("refused") and reason in answer
    assert [record["kind"] for record in stored_records(db)] == ["command-result"]
    assert amended(db, site) is site


def test_a_change_of_contract_is_applied_whole_or_not_at_all(db, site, send):
    more = [{"kwh_per_h": 400, "from": "2026-02-01"}]
    wrong = signed("contract", point="bakery", capacity=more, terms=terms(group="W-99"))
    assert send(wrong).startswith("refused")
    assert booked(db, site) == [600]
    waiver = [{"kind": "overrun-waiver", "from": "2026-02-03", "until": "2026-02-04"}]
    right = signed("contract", point="bakery", capacity=more, terms=terms(), events=waiver)
    assert send(right).startswith("applied")
    now = amended(db, site)
    assert now.pricings["bakery"].contract is now.file.points["bakery"]
    assert now.file.points["bakery"].terms_at(FEBRUARY).network.group == "W-4"
    assert now.file.points["bakery"].events[0].start == FEBRUARY + timedelta(days=2)
    assert booked(db, site) == [600, 400]


def test_the_later_command_wins_even_if_the_clock_fell_back_and_can_be_withdrawn(db, site, send):
    send(booking(700))
    send(booking(650, "c-2"), now=datetime(1970, 1, 1, tzinfo=UTC))
    assert booked(db, site) == [650]
    send(signed("withdraw", "w-1", command="c-2"))
    assert booked(db, site) == [700]
    send(signed("withdraw", "w-2", command="c-1"))
    assert booked(db, site) == [600]


def test_a_change_that_arrives_late_does_not_undo_one_issued_after_it(db, site, send):
    for name, kwh_per_h, issued in (("second", 650, "00.2"), ("first", 700, "00.1")):
        change = {"capacity": [{"kwh_per_h": kwh_per_h, "from": "2025-10-01"}]}
        send(
            signed("contract", name, point="bakery", issued=f"2026-01-01T04:00:{issued}Z", **change)
        )
    assert booked(db, site) == [650]


def test_monthly_values_outrank_the_file(db, site, send):
    values = [
        {"month": "2025-11", "kwh_per_m3": "11.3"},
        {"month": "2025-12", "kwh_per_m3": "11.4"},
    ]
    send(signed("monthly-values", point="bakery", values=values))
    pricings = amended(db, site).pricings
    assert [(each.month, str(each.factor)) for each in pricings["bakery"].monthly] == [
        (date(2025, 10, 1), "11.200"),
        (date(2025, 11, 1), "11.300"),
        (date(2025, 12, 1), "11.400"),
    ]
    assert pricings["flat"] is site.pricings["flat"]


def test_a_new_tariff_can_be_named_and_then_cannot_be_withdrawn(db, site, send):
    assert send(signed("tariff", "t", text=OWN_TARIFF)).startswith("applied")
    assert send(signed("contract", point="bakery", terms=terms("ours"))).startswith("applied")
    assert amended(db, site).pricings["bakery"].network_at(FEBRUARY).tariff.id == "ours"
    assert send(signed("withdraw", "w", command="t")).startswith("refused: c-1 would no longer fit")


def test_a_meter_exchange_joins_the_meters_own(db, site, send):
    exchange = {"at": "2026-02-01T06:00:00+01:00", "closing_m3": "40482.83", "opening_m3": "0"}
    send(signed("meter-exchange", meter="line-1", exchange=exchange))
    [entered] = amended(db, site).file.meters["line-1"].exchanges
    assert (entered.at, entered.closing_m3) == (FEBRUARY, Decimal("40482.83"))


def test_a_command_copied_into_the_site_file_counts_once(db, site, send):
    advance = {"kind": "advance", "at": "2026-01-05", "amount_pln": "50.00"}
    send(signed("contract", point="bakery", events=[advance]))
    line = 'events = [{ kind = "advance", at = 2026-01-05, amount_pln = 50 }]\ncapacity = '
    site.path.write_text(site.path.read_text().replace("capacity = ", line))
    assert len(amended(db, load_site(site.path)).file.points["bakery"].events) == 1


def test_a_command_that_no_longer_fits_the_site_file_is_set_aside_alone(db, site, send):
    send(booking(700))
    send(
        signed("monthly-values", "m", point="flat", values=[{"month": "2025-12", "kwh_per_m3": 11}])
    )
    site.path.write_text(site.path.read_text().replace("points.flat", "points.attic"))
    edited = load_site(site.path)
    assert list(overlay(db, edited).set_aside) == ["m"]
    assert booked(db, edited) == [700]


async def test_commands_that_are_not_ours_never_reach_the_disk(
    tmp_path, store, broker, subscriber, caplog
):
    old, stranger = PrivateKey(), PrivateKey()
    site = write_site(tmp_path, keys=[old.public, CENTRE_KEY.public])
    unsigned = {name: value for name, value in json.loads(top_up()).items() if name != "signature"}
    ignored = [
        json.dumps(unsigned).encode(),
        top_up().replace(b"100.00", b"900.00"),
        top_up(key=stranger),
        top_up(gateway="bakery-02"),
        top_up(padding="x" * 300_000),
        top_up(name="x" * 65),
        b"[" * 100_000,
        b"\xff\xfe",
        b"",
    ]
    async with uplink(store, broker.url, site=site):
        await eventually(lambda: subscriber.last("status"))
        for payload in [*ignored * 3, top_up("by-old", key=old), top_up("by-new")]:
            subscriber.publish(f"{ROOT}/commands", payload)
        await eventually(lambda: len(subscriber.on("results")) == 2)
    assert [each["id"] for each in await store.read(stored_records, "ledger")] == [
        "by-old",
        "by-new",
    ]
    assert await store.read(lambda db: outbox.read_stream(db).last_seq) == 4
    assert caplog.text.count("a command is ignored") == 1


async def test_with_no_key_listed_no_command_is_accepted(
    tmp_path, store, broker, subscriber, caplog
):
    async with uplink(store, broker.url, site=write_site(tmp_path, keys=[])):
        await eventually(lambda: subscriber.last("status"))
        subscriber.publish(f"{ROOT}/commands", top_up())
        await eventually(lambda: "lists no mqtt.command_keys" in caplog.text)
    assert await store.read(stored_records) == []


async def test_a_command_waits_while_nothing_can_be_stored(store, site, broker, subscriber, caplog):
    def limit(db, pages):
        db.execute(f"PRAGMA max_page_count = {pages}")

    async with uplink(store, broker.url, site=site):
        await eventually(lambda: subscriber.last("status"))
        await store.read(limit, 1)
        subscriber.publish(f"{ROOT}/commands", signed("tariff", text=OWN_TARIFF))
        await eventually(lambda: "nothing can be stored" in caplog.text)
        assert subscriber.on("results") == await store.read(stored_records) == []
        await store.read(limit, 100_000)
        subscriber.publish(f"{ROOT}/commands", top_up())
        await eventually(lambda: len(subscriber.on("results")) == 2)
    assert [each["outcome"] for each in subscriber.on("results")] == ["applied", "applied"]


@given(st.integers(0, len(top_up()) - 1), st.binary(max_size=3))
def test_no_edit_of_a_signed_command_passes_as_another(place, replacement):
    payload = top_up()
    try:
        opened = open_signed(payload[:place] + replacement + payload[place + 1 :])
    except Refused:
        return
    assert opened == open_signed(payload)
