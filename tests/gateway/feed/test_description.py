"""What docs/feed gives to the author of a consumer, checked against the real gateway."""

import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from gateway.feed import description
from gateway.store import outbox
from tests.brokers import eventually
from tests.gateway.feed.rig import CENTRE_KEY, QUICKLY, START, add_hours, signed, top_up, uplink
from tests.gateway.receiver.test_service import receiver
from tests.gateway.rig import MINUTE, TERMS, Rig

DOCS = Path(__file__).parents[3] / "docs" / "feed"


def validator(name):
    schema = json.loads((DOCS / name).read_text("utf-8"))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_the_published_files_are_those_that_the_types_give():
    for name, text in description.files().items():
        cure = "run: python -m gateway.feed.description docs/feed"
        assert json.loads((DOCS / name).read_text("utf-8")) == json.loads(text), cure


async def test_every_real_message_fits_its_channels_schema(tmp_path, broker, subscriber):
    subscriber.receipts = False
    rig = Rig(tmp_path, START.replace(day=31))
    rig.add_meter(flow=90, poll="30m")
    mqtt = f'[mqtt]\nurl = "{broker.url}"\ncommand_keys = ["{CENTRE_KEY.public}"]\n'
    rig.write_site(TERMS + "prepaid = {}\n", mqtt)
    change = {"point": "plant", "capacity": [{"kwh_per_h": 705, "from": "2025-10-01"}]}
    async with receiver(broker.url, tmp_path / "billing.db") as centre:
        await centre.connected.wait()
        await rig.start(tick=30 * MINUTE)
        try:
            await eventually(lambda: subscriber.last("status"))
            await centre.send(signed("top-up", "p", gateway="rig", point="plant", amount_pln="90"))
            await centre.send(signed("contract", gateway="rig", **change))
            await eventually(lambda: len(subscriber.records("command-result")) >= 2)
            await rig.run(hours=27)
            await eventually(lambda: subscriber.records("statement"))
            await rig.store.write(outbox.start_new_stream, "restored", START)
            await eventually(lambda: subscriber.on("recovery") and subscriber.records("new-stream"))
        finally:
            await rig.stop()
    api = json.loads((DOCS / "asyncapi.json").read_text("utf-8"))
    unexplained = list(subscriber.messages)
    for channel in api["channels"].values():
        [name] = channel["messages"]
        schema = validator(api["components"]["messages"][name]["payload"]["schema"]["$ref"])
        address = re.compile(re.sub(r"\{\w+\}", "[^/]+", channel["address"]))
        heard = [content for topic, content in unexplained if address.fullmatch(topic)]
        assert heard, channel["address"]
        for content in heard:
            schema.validate(content)
        unexplained = [each for each in unexplained if not address.fullmatch(each[0])]
    assert unexplained == []
    kinds = {kind.__struct_config__.tag for kind in description.RECORDS}
    assert {record["kind"] for record in subscriber.records()} == kinds


@pytest.mark.parametrize("change", [{"amount_pln": 1.5}, {"kind": "other"}, {"colour": "red"}])
def test_the_command_schema_refuses_what_the_gateway_does(change):
    schema, command = validator("schemas/command.json"), json.loads(top_up())
    assert schema.is_valid(command) and not schema.is_valid(command | change)


async def test_the_example_consumer_stores_each_record_once(tmp_path, store, broker):
    await store.write(add_hours, 900)
    await store.write(lambda db: db.execute("UPDATE stream SET delivered_seq = 300"))
    arguments = DOCS / "consumer.py", "127.0.0.1", str(broker.port), tmp_path / "own.db"
    with subprocess.Popen([sys.executable, *arguments]) as consumer:
        try:
            async with uplink(store, broker.url, resend_after=QUICKLY) as feed:
                await eventually(lambda: feed.status.backlog == 0)
        finally:
            consumer.kill()
    with closing(sqlite3.connect(tmp_path / "own.db")) as db:
        assert [seq for (seq,) in db.execute("SELECT seq FROM records")] == list(range(1, 901))
