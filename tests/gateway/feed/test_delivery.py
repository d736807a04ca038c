import pytest

from tests.brokers import Broker, Subscriber, eventually
from tests.gateway.feed.rig import NEVER, add_hours, uplink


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
