"""The gateway's uplink and the receiver together, on a real broker."""

import asyncio
import shutil
from contextlib import AsyncExitStack, closing
from decimal import Decimal

import pytest

from gateway.feed.amendments import amended
from gateway.feed.commands import open_signed
from gateway.feed.messages import Proven, Recovery, proof_claim
from gateway.feed.obeying import obey
from gateway.feed.recovery import take_back
from gateway.receiver import dispatch
from gateway.receiver.audit import Audit, audit_receiver
from gateway.receiver.service import Receiver, ReceiverOptions
from gateway.receiver.storage import open_storage
from gateway.settings.mqtt import BrokerSettings
from gateway.store import keys, outbox
from gateway.store.worker import Store
from simulators.clock import SteppedClock
from tests.brokers import Broker, Subscriber, eventually
from tests.gateway.feed.rig import (
    GATEWAY,
    NEVER,
    QUICKLY,
    START,
    add_hours,
    running,
    signed,
    stored_records,
    top_up,
    uplink,
    write_site,
)


def receiver(url, database, on_record=None, protocol="3.1.1", **options):
    options = ReceiverOptions(repeat_commands=QUICKLY, **options)
    broker = BrokerSettings(url=url, protocol=protocol)
    return running(Receiver(broker, str(database), SteppedClock(START), on_record, options))


@pytest.mark.parametrize("embedded", [False, True])
async def test_a_receiver_that_starts_late_ends_the_gateways_wait(tmp_path, store, embedded):
    told = []
    await store.write(add_hours, 1000)
    with Broker(tmp_path, embedded=embedded) as broker, Subscriber(broker, False) as watcher:
        async with uplink(store, broker.url, resend_after=NEVER) as feed:
            await eventually(lambda: watcher.records() and watcher.last("status"))
            async with receiver(broker.url, tmp_path / "b.db", lambda *both: told.append(both)):
                await eventually(lambda: feed.status.backlog == 0)
    assert sorted((name, record["seq"]) for name, record in told) == [
        (GATEWAY, seq) for seq in range(1, 1001)
    ]


async def test_a_receiver_that_lost_its_database_gets_the_records_again(tmp_path, store, broker):
    async with uplink(store, broker.url, resend_after=QUICKLY) as feed:
        for name, first in (("lost.db", 0), ("new.db", 5)):
            told = []
            async with receiver(broker.url, tmp_path / name, lambda _, r, to=told: to.append(r)):
                await store.write(add_hours, 5, first)
                await eventually(
                    lambda t=told, n=first + 5: len(t) == n and not feed.status.backlog
                )
    assert sorted(record["seq"] for record in told) == list(range(1, 11))


@pytest.mark.parametrize("loss", ["folder", "database", "unnoticed", "emptied", "card"])
async def test_a_restored_or_replaced_database_gets_back_what_it_forgot(
    tmp_path, site, broker, database, storage, loss
):
    data, copy = tmp_path / "data", tmp_path / "copy"
    change = {"point": "bakery", "capacity": [{"kwh_per_h": 700, "from": "2025-10-01"}]}

    async def live(commands, hours, done):
        with closing(Store(data)) as store:
            await store.write(add_hours, *hours)
            async with uplink(store, broker.url, site=site, resend_after=QUICKLY) as feed:
                for command in commands:
                    await centre.send(command)
                await eventually(lambda: done() and feed.status.backlog == 0)
            return await store.read(lambda db: (stored_records(db, "ledger"), amended(db, site)))

    def answered(*names):
        return lambda: all(dispatch.answer(storage, GATEWAY, name) for name in names)

    def has_it_twice():
        query = "SELECT count(DISTINCT stream) FROM records WHERE subject = 'pay-2'"
        return storage.value(query) == 2

    async with receiver(broker.url, database) as centre:
        await live([top_up("pay-1", "100.00")], (2, 0), answered("pay-1"))
        shutil.copytree(data, copy)
        later = [signed("contract", **change), top_up("pay-2", "30.00")]
        await live(later, (2, 2), answered("pay-2", "c-1"))
        if loss == "folder":
            shutil.rmtree(data)
            shutil.copytree(copy, data)
        elif loss == "card":
            former = keys.read_key(data / "gateway.key").public
            site = write_site(tmp_path, mqtt=f'former_keys = ["{former}"]')
            shutil.rmtree(data)
            data.mkdir()
            new = keys.gateway_key(data)[0].public
            storage.run("INSERT INTO gateway_keys VALUES (?, ?, 0)", GATEWAY, new)
        elif loss == "emptied":
            (data / "gasgate.db").unlink()
        else:
            shutil.copy(copy / "gasgate.db", data)
            if loss == "unnoticed":  # Only the receiver can tell that it went back in time.
                (data / "feed.sent").unlink()
        ledger, amended_site = await live([], (3, 2), has_it_twice)
    assert Decimal(ledger[-1]["balance_pln"]) == 130
    assert amended_site.file.points["bakery"].capacity[0].kwh_per_h == 700
    assert storage.value("SELECT count(*) FROM hours") == 5
    paid = storage.run("SELECT id, amount_pln FROM ledger WHERE entry = 'top-up' ORDER BY id")
    assert [(name, Decimal(amount)) for name, amount in paid] == [("pay-1", 100), ("pay-2", 30)]


@pytest.mark.parametrize("spoil", ["amount", "gateway", "key", None])
def test_only_what_the_gateway_itself_signed_is_taken_back(tmp_path, db, site, spoil):
    db.execute("SAVEPOINT before")
    obey(db, site, open_signed(top_up()), START)
    [entry] = stored_records(db, "ledger")
    db.execute("ROLLBACK TO before")
    stream, key = outbox.open_stream(db, START)
    key = keys.PrivateKey() if spoil == "key" else key
    proof = key.sign(proof_claim("bakery-02" if spoil == "gateway" else GATEWAY, entry))
    entry |= {"amount_pln": "900.00"} if spoil == "amount" else {}
    proven = Proven(record=entry, key=key.public, proof=proof)
    message = Recovery(stream=stream.name, after=0, through=2, records=[proven, proven])
    found = take_back(db, site, message, START)
    assert bool(found.problem) == bool(spoil)
    assert found.new == len(stored_records(db, "ledger")) == (0 if spoil else 1)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_two_receivers_share_a_fleet_on_postgresql(tmp_path, mosquitto, postgres, protocol):
    database, shares = postgres.new_database(), [[], []]
    async with AsyncExitStack() as stack:
        for share in shares:
            on_record = lambda name, record, to=share: to.append((name, record["seq"]))  # noqa: E731
            one = receiver(mosquitto.url, database, on_record, protocol, share="billing")
            await (await stack.enter_async_context(one)).connected.wait()
        feeds = []
        for number in range(5):
            store = stack.enter_context(closing(Store(tmp_path / str(number))))
            await store.write(add_hours, 900)
            feed = uplink(store, mosquitto.url, f"g{number}", protocol=protocol, resend_after=NEVER)
            feeds.append(await stack.enter_async_context(feed))
        await eventually(lambda: all(feed.status.backlog == 0 for feed in feeds))
    assert all(shares)
    assert sorted(shares[0] + shares[1]) == [(f"g{n}", s) for n in range(5) for s in range(1, 901)]
    with closing(open_storage(database)) as storage:
        audit_receiver(storage, audit := Audit())
        assert storage.value("SELECT sum(volume_m3) FROM hours") == 4500 * Decimal("1.25")
    assert (audit.records, audit.problems) == (4500, [])


async def test_the_receiver_outlives_a_restart_of_postgresql(store, broker, postgres, caplog):
    database = postgres.new_database()
    async with (
        receiver(broker.url, database) as centre,
        uplink(store, broker.url, resend_after=QUICKLY) as feed,
    ):
        await centre.connected.wait()
        await asyncio.to_thread(postgres.stop)
        try:
            await store.write(add_hours, 3)
            await eventually(lambda: "Nothing is confirmed" in caplog.text)
            assert await store.read(outbox.backlog) == 3
        finally:
            await asyncio.to_thread(postgres.start)
        await eventually(lambda: feed.status.backlog == 0)
    with closing(open_storage(database)) as storage:
        assert storage.value("SELECT count(*) FROM hours") == 3
