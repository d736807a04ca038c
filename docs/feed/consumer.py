"""The least that a billing system must do: store each record once, commit, then confirm.

Usage: python consumer.py HOST PORT DATABASE
"""

import json
import sqlite3
import sys

import paho.mqtt.client as mqtt

host, port, database = sys.argv[1:]
db = sqlite3.connect(database)
db.execute("CREATE TABLE IF NOT EXISTS records (gateway, stream, seq, body)")
db.execute("CREATE UNIQUE INDEX IF NOT EXISTS once ON records (gateway, stream, seq)")


def on_message(client, userdata, message):
    batch = json.loads(message.payload)
    names = batch["gateway"], batch["stream"]
    query = "SELECT coalesce(max(seq), 0) FROM records WHERE gateway = ? AND stream = ?"
    through = max(db.execute(query, names).fetchone()[0], batch["oldest"] - 1)
    with db:
        for record in batch["records"]:
            if record["seq"] == through + 1:  # Neither a repeat nor beyond a gap.
                through += 1
                row = *names, through, json.dumps(record)
                db.execute("INSERT INTO records VALUES (?, ?, ?, ?)", row)
    behind = batch.get("confirmed", 0) > through
    receipt = {"stream": batch["stream"], "through": through, "resend": behind}
    client.publish(message.topic.removesuffix("records") + "receipts", json.dumps(receipt))


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda client, *_: client.subscribe("gasgate/v1/+/records", qos=1)
client.on_message = on_message
client.connect(host, int(port))
client.loop_forever()
