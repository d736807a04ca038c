"""The feed's AsyncAPI file and JSON Schemas, made from the message types.

`python -m gateway.feed.description docs/feed` writes them.
"""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple, get_args

import msgspec

from gateway.feed import topics
from gateway.feed.commands import AnyCommand, CommandResult
from gateway.feed.messages import Batch, Receipt, Recovery, Status
from gateway.records import AlarmRecord, DayRecord, HourRecord, StatementRecord
from gateway.state import PointAlarms, PointState
from gateway.store.ledger import LedgerRecord
from gateway.store.outbox import NewStreamRecord

Schema = dict[str, Any]

RECORDS = (
    *(HourRecord, DayRecord, StatementRecord, LedgerRecord, AlarmRecord),
    *(CommandResult, NewStreamRecord),
)
_TEXT = {"type": "string"}


class Channel(NamedTuple):
    message: str
    qos: int
    retained: bool
    summary: str


CHANNELS = {
    "records": Channel("batch", 1, False, "Signed records, sent again until a receipt comes."),
    "receipts": Channel("receipt", 0, False, "What the billing system has committed."),
    "commands": Channel("command", 1, False, "Signed commands."),
    "results": Channel("result", 0, False, "A command's answer, at once. It is a record too."),
    "recovery": Channel("recovery", 0, False, "What a restored gateway may have forgotten."),
    "status": Channel("status", 1, True, "Online or not, backlog and health. Also the last will."),
    "alarms": Channel("alarms", 1, True, "The whole gateway's active alarms."),
    "points/{point}/state": Channel("state", 0, True, "A point's live figures."),
    "points/{point}/alarms": Channel("alarms", 1, True, "A point's active alarms."),
}


def schemas() -> dict[str, Schema]:
    """By message."""
    plain = {"receipt": Receipt, "result": CommandResult, "recovery": Recovery, "status": Status}
    plain |= {"state": PointState, "alarms": PointAlarms}
    made = {"batch": _batch(), "command": _command()}
    for name, kind in plain.items():
        (reference,), parts = msgspec.json.schema_components([kind])
        made[name] = _document(reference, parts)
    return made


def _batch() -> Schema:
    (batch, *references), parts = msgspec.json.schema_components([Batch, *RECORDS])
    kinds = [kind.__struct_config__.tag for kind in RECORDS]
    parts["Batch"]["properties"]["records"]["items"] = {
        "description": "A consumer must store and confirm kinds that it does not know.",
        "type": "object",
        "required": ["seq", "kind", "hash"],
        "properties": {"seq": {"type": "integer", "minimum": 1}, "kind": _TEXT, "hash": _TEXT},
        "allOf": [
            {"if": {"properties": {"kind": {"const": kind}}}, "then": reference}
            for kind, reference in zip(kinds, references, strict=True)
        ],
    }
    return _document(batch, parts)


def _command() -> Schema:
    references, parts = msgspec.json.schema_components(get_args(AnyCommand))
    for reference in references:
        command = parts[reference["$ref"].rpartition("/")[2]]
        command["properties"] |= {"key": _TEXT, "signature": _TEXT}
        command["required"] += ["key", "signature"]
    return _document({"oneOf": references}, parts)


def _document(root: Schema, parts: Schema) -> Schema:
    return {"$schema": "http://json-schema.org/draft-07/schema#", "allOf": [root], "$defs": parts}


def asyncapi() -> Schema:
    """From the gateway's side: it sends records, and receives receipts."""
    channels, operations = {}, {}
    for leaf, channel in CHANNELS.items():
        name = leaf.replace("points/{point}/", "point-")
        parameters = {"gateway": {"description": "The site file's gateway.id."}}
        if "{point}" in leaf:
            parameters["point"] = {"description": "The point's name in the site file."}
        channels[name] = {
            "address": f"{topics.ROOT}/{{gateway}}/{leaf}",
            "parameters": parameters,
            "messages": {channel.message: {"$ref": f"#/components/messages/{channel.message}"}},
        }
        operations[name] = {
            "action": "receive" if leaf in topics.INWARD else "send",
            "summary": channel.summary,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": channel.qos, "retain": channel.retained}},
        }
    form = "application/schema+json;version=draft-07"
    messages = {
        name: {"payload": {"schemaFormat": form, "schema": {"$ref": f"schemas/{name}.json"}}}
        for name in schemas()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "A gasgate gateway's feed", "version": "1"},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages},
    }


def files() -> dict[str, str]:
    documents = {f"schemas/{name}.json": schema for name, schema in schemas().items()}
    documents["asyncapi.json"] = asyncapi()
    return {
        name: json.dumps(document, indent=1, ensure_ascii=False) + "\n"
        for name, document in documents.items()
    }


if __name__ == "__main__":
    for file_name, text in files().items():
        path = Path(sys.argv[1]) / file_name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
