"""Faults that users of other metering software have met, each under its own name."""

import asyncio
import contextlib
import gc
import random
import tracemalloc
from datetime import timedelta

import pytest

from gateway.feed import batches, delivery, link, reconnection
from gateway.store import outbox
from simulators.clock import SteppedClock
from tests.brokers import Broker, Subscriber, eventually
from tests.conftest import need_program
from tests.gateway.feed.rig import (
    NEVER,
    QUICKLY,
    ROOT,
    START,
    add_hours,
    signed,
    stored_records,
    top_up,
    uplink,
    write_site,
)


class Relay:
    """Passes bytes to the broker, until it is told to swallow them."""

    def __init__(self, broker):
        self._port = broker.port
        self.swallowing = False
        self.opened = self.closed = 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        await eventually(lambda: self.closed == self.opened)

    async def _serve(self, reader, writer):
        self.opened += 1
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        back = asyncio.create_task(self._copy(far_reader, writer))
        await self._copy(reader, far_writer)
        back.cancel()
        writer.close()
        far_writer.close()
        self.closed += 1

    async def _copy(self, reader, writer):
        with contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                if not self.swallowing:
                    writer.write(data)


async def test_messages_never_queue_in_the_client_until_its_ids_run_out(store, broker):
    await store.write(add_hours, 3000)
    with Subscriber(broker, receipts=False) as subscriber:
        async with uplink(store, broker.url, resend_after=NEVER) as feed:
            await eventually(lambda: len(subscriber.on("records")) == delivery.WINDOW)
            for number in range(70_000):
                feed.publish_alarms("bakery", {"number": number})
                feed.publish_state("bakery", {"number": number})
            await eventually(lambda: subscriber.on("alarms") and subscriber.on("state"))
    assert subscriber.on("alarms") == subscriber.on("state") == [{"number": 69_999}]
    assert len(subscriber.records()) == delivery.WINDOW * batches.MOST_RECORDS
    assert await store.read(outbox.backlog) == 3000


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_the_broker_acknowledges_a_message_that_its_acl_drops(tmp_path, store, protocol):
    need_program("mosquitto")
    acl = tmp_path / "acl"
    acl.write_text(f"topic readwrite #\ntopic deny {ROOT}/records\n")
    await store.write(add_hours, 3)
    settings = f"allow_anonymous true\nlog_type all\nacl_file {acl}"
    with Broker(tmp_path, settings) as broker, Subscriber(broker) as subscriber:
        async with uplink(store, broker.url, resend_after=QUICKLY, protocol=protocol):
            log = broker.config.with_suffix(".log")
            await eventually(lambda: log.read_text().count("Denied PUBLISH") >= 2)
            await eventually(lambda: subscriber.last("status"))
    assert subscriber.records() == []
    assert subscriber.last("status")["backlog"] == await store.read(outbox.backlog) == 3


async def test_qos_1_delivers_a_command_twice(store, site, broker, subscriber):
    async with uplink(store, broker.url, site=site):
        await eventually(lambda: subscriber.last("status"))
        for times in (1, 2):
            subscriber.publish(f"{ROOT}/commands", top_up())
            await eventually(lambda times=times: len(subscriber.on("results")) == times)
    entry, result = await store.read(stored_records)
    assert (entry["balance_pln"], result["outcome"]) == ("100.00", "applied")


async def test_a_command_published_retained_does_not_run_again_at_each_start(
    store, site, broker, subscriber
):
    await store.write(add_hours, 2)
    subscriber.publish(f"{ROOT}/commands", signed("resend", **{"from": 1}), retain=True)
    await eventually(lambda: subscriber.on("commands"))
    for _ in range(3):
        answers = len(subscriber.on("results"))
        async with uplink(store, broker.url, site=site) as feed:
            await eventually(lambda answers=answers: len(subscriber.on("results")) > answers)
            await eventually(lambda: feed.status.backlog == 0)
    assert len(await store.read(stored_records, "command-result")) == 1


async def test_two_gateways_share_a_client_id(store, mosquitto, monkeypatch):
    waits = []
    wait_s = reconnection.Backoff.wait_s

    def noted(backoff, connected_for_s):
        waits.append(wait_s(backoff, connected_for_s))
        return 0.02

    monkeypatch.setattr(reconnection.Backoff, "wait_s", noted)
    async with uplink(store, mosquitto.url), uplink(store, mosquitto.url):
        await eventually(lambda: len(waits) >= 18)
    assert min(waits[-2:]) >= 4, "a connection that was soon lost reset the back-off"
    assert len(set(waits)) == len(waits), "there is no jitter"


def test_back_off_is_reset_only_after_a_stable_while():
    random.seed(1)
    backoff = reconnection.Backoff()
    assert 15 <= [backoff.wait_s(59) for _ in range(20)][-1] <= 30
    assert backoff.wait_s(60) <= 0.25


async def test_the_link_dies_without_closing(store, mosquitto):
    clock = SteppedClock(START)
    await store.write(add_hours, 1)
    with Subscriber(mosquitto) as subscriber:
        async with (
            Relay(mosquitto) as relay,
            uplink(store, relay.url, clock=clock, keepalive=timedelta(seconds=5)) as feed,
        ):
            await eventually(lambda: feed.status.backlog == 0)
            relay.swallowing = True
            await clock.advance(timedelta(minutes=10))
            await eventually(lambda: not feed.status.connected, timeout=20)
            assert feed.status.last_receipt_age_s == 600
            await eventually(lambda: subscriber.last("status")["online"] is False)
            relay.swallowing = False
            await eventually(lambda: subscriber.last("status").get("last_receipt_age_s") == 600)


async def test_a_connection_attempt_times_out(store, broker, subscriber, monkeypatch):
    monkeypatch.setattr(link, "_LONGEST_CONNECT_S", 0.5)
    await store.write(add_hours, 1)
    async with Relay(broker) as relay:
        relay.swallowing = True
        async with uplink(store, relay.url) as feed:
            await eventually(lambda: feed.status.problem == "no answer" and relay.closed)
            relay.swallowing = False
            await eventually(lambda: feed.status.backlog == 0)
            assert relay.opened >= 2


async def test_the_same_settings_are_sent_again(tmp_path, store, site, broker):
    change = {"point": "bakery", "capacity": [{"kwh_per_h": 700, "from": "2025-10-01"}]}
    await store.write(add_hours, 5)
    with Subscriber(broker, receipts=False) as subscriber:
        outboxes = []
        for times in (1, 2):  # The second time, after the same site file was loaded anew.
            async with uplink(store, broker.url, site=write_site(tmp_path)) as feed:
                await eventually(lambda: feed.status.connected)
                subscriber.publish(f"{ROOT}/commands", signed("contract", **change))
                await eventually(lambda times=times: len(subscriber.on("results")) >= times)
            outboxes.append(
                (await store.read(outbox.read_stream), await store.read(stored_records))
            )
    assert outboxes[0] == outboxes[1]
    assert outboxes[1][0].backlog == 6


async def test_the_uplink_is_down_for_weeks(tmp_path, store):
    broker, week = Broker(tmp_path), 7 * 24
    async with uplink(store, broker.url, resend_after=QUICKLY) as feed:

        async def live(first):
            for hour in range(first, first + 2 * week, 4):
                await store.write(add_hours, 4, hour)
                for poll in range(100):
                    feed.publish_state("bakery", {"hour": hour, "poll": poll})
                feed.publish_alarms("bakery", {"hour": hour})
            await eventually(lambda: feed.status.backlog == first + 2 * week)

        await live(0)
        tracemalloc.start()
        try:
            await live(2 * week)
            gc.collect()
            grown, _ = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert grown < 60_000, "the 336 records alone would take more"
    async with Relay(broker) as relay:
        with broker, Subscriber(broker) as subscriber:
            relay.swallowing = True
            async with asyncio.timeout(15), uplink(store, relay.url):  # A dial waits for 20 s.
                await eventually(lambda: relay.opened)
            async with uplink(store, broker.url, resend_after=NEVER) as feed:
                await eventually(lambda: feed.status.backlog == 0)
    assert [record["seq"] for record in subscriber.records()] == list(range(1, 4 * week + 1))
