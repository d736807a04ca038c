import pytest

from tests.brokers import Broker, Subscriber, eventually
from tests.gateway.feed.rig import NEVER, QUICKLY, ROOT, add_hours, signed, uplink


@pytest.mark.parametrize(
    ("receipts", "embedded", "count"),
    [(True, False, 9200), (False, False, 2000), (True, True, 2000)],
)
async def test_a_backlog_reaches_a_plain_subscriber_once_and_in_order(
    tmp_path, store, receipts, embedded, count
):
    await store.write(add_hours, count)
    with Broker(tmp_path, embedded=embedded) as broker, Subscriber(broker, receipts) as subscriber:
        async with uplink(store, broker.url, receipts=receipts, resend_after=NEVER):
            await eventually(lambda: subscriber.last("status").get("backlog") == 0)
        await eventually(lambda: subscriber.last("status")["online"] is False)
    assert [record["seq"] for record in subscriber.records()] == list(range(1, count + 1))


async def test_records_go_again_until_a_receipt_comes(store, broker):
    await store.write(add_hours, 3)
    with Subscriber(broker, receipts=False) as subscriber:
        async with uplink(store, broker.url, resend_after=QUICKLY) as feed:
            await eventually(lambda: len(subscriber.on("records")) >= 3)
            assert (feed.status.backlog, feed.status.last_receipt_age_s) == (3, None)
            subscriber.receipts = True
            await eventually(lambda: feed.status.backlog == 0)


@pytest.mark.parametrize(
    "receipt",
    [
        lambda stream: {"stream": "another", "through": 3},
        lambda stream: {"stream": stream, "through": 4},
        lambda stream: {"stream": stream, "through": 3, "hash": "0" * 64},
        lambda stream: {"stream": stream, "through": "3"},
        lambda stream: b"\xff[",
    ],
    ids=["other stream", "beyond the end", "other hash", "text", "not JSON"],
)
async def test_a_wrong_receipt_confirms_nothing(store, broker, receipt):
    await store.write(add_hours, 3)
    with Subscriber(broker, receipts=False) as subscriber:
        async with uplink(store, broker.url, resend_after=NEVER) as feed:
            stream = (await eventually(lambda: subscriber.last("records")))["stream"]
            subscriber.publish(f"{ROOT}/receipts", receipt(stream))
            subscriber.publish(f"{ROOT}/receipts", {"stream": stream, "through": 1})
            await eventually(lambda: feed.status.backlog < 3)
            assert feed.status.backlog == 2


async def test_alarms_and_state_do_not_wait_behind_a_backlog(store, broker):
    await store.write(add_hours, 2000)
    with Subscriber(broker, receipts=False) as subscriber:
        async with uplink(store, broker.url, resend_after=NEVER) as feed:
            await eventually(lambda: subscriber.records())
            feed.publish_alarms("bakery", {"alarms": ["overrun"]})
            feed.publish_alarms(None, {"alarms": ["disk"]})
            feed.publish_state("hall #2", {"index_m3": "7"})
            await eventually(lambda: len(subscriber.on("alarms")) == 2 and subscriber.on("state"))
            assert feed.status.backlog == 2000
    with Subscriber(broker) as latecomer:
        await eventually(lambda: len(latecomer.messages) == 4)
    retained = dict(latecomer.messages)
    assert retained[f"{ROOT}/points/bakery/alarms"] == {"alarms": ["overrun"]}
    assert retained[f"{ROOT}/alarms"] == {"alarms": ["disk"]}
    assert retained[f"{ROOT}/points/hall%20%232/state"] == {"index_m3": "7"}


async def test_a_broker_that_is_down_at_the_start_or_later_loses_nothing(tmp_path, store):
    broker = Broker(tmp_path)
    async with uplink(store, broker.url, resend_after=QUICKLY) as feed:
        for first in (0, 5):
            await eventually(lambda: feed.status.problem)
            await store.write(add_hours, 5, first)
            feed.publish_state("bakery", {"from": first})
            await eventually(lambda: feed.status.backlog == 5)
            with broker, Subscriber(broker) as subscriber:
                await eventually(lambda: feed.status.backlog == 0 and subscriber.on("state"))
            assert {each["seq"] for each in subscriber.records()} == {*range(first + 1, first + 6)}
            assert subscriber.last("state") == {"from": first}


async def test_a_resend_command_brings_delivered_records_again(store, site, broker, subscriber):
    await store.write(add_hours, 5)
    async with uplink(store, broker.url, site=site, resend_after=NEVER) as feed:
        await eventually(lambda: feed.status.backlog == 0)
        subscriber.publish(f"{ROOT}/commands", signed("resend", **{"from": 4}))
        await eventually(lambda: subscriber.records("command-result"))
    assert [record["seq"] for record in subscriber.records()] == [1, 2, 3, 4, 5, 4, 5, 6]
