"""Signed batches cut from the outbox, and the check that the outbox has not gone back in time."""

import contextlib
import os
from datetime import datetime

import msgspec
from sqlite_utils import Database

from gateway.accounting.prepaid.recovery import is_recoverable
from gateway.feed.messages import Batch, batch_claim, proof_claim
from gateway.store import keys, outbox
from gateway.store.chain import Fields
from gateway.store.database import SENT_NAME
from gateway.store.outbox import Stream

MOST_RECORDS = 200
MOST_BYTES = 64 * 1024
"""A single record that is larger goes alone."""


class Cut(msgspec.Struct, frozen=True):
    payload: bytes
    last_seq: int


def open_feed(db: Database, gateway: str, now: datetime) -> tuple[Stream, keys.PrivateKey]:
    """Starts a new stream if the old one cannot go on. Otherwise it writes nothing."""
    stream, _ = outbox.open_stream(db, now)
    if stream.gateway not in (None, gateway):
        outbox.start_new_stream(db, "the gateway's id changed", now)
    elif _has_forgotten_what_it_sent(db, stream):
        outbox.start_new_stream(db, "the database was restored", now)
    outbox.name_gateway(db, gateway)
    return outbox.open_stream(db, now)


def has_forgotten(db: Database, stream: Stream, seq: int, record_hash: str) -> bool:
    """Whether a record known to have been in this stream is not the one that is here now."""
    return seq >= stream.dropped_seq and outbox.hash_at(db, stream, seq) != record_hash


def cut(db: Database, gateway: str, key: keys.PrivateKey, stream: Stream, after: int) -> Cut | None:
    records: list[Fields] = []
    size = 0
    for _, body in outbox.bodies_after(db, after, MOST_RECORDS):
        size += len(body.encode())
        if records and size > MOST_BYTES:
            break
        records.append(msgspec.json.decode(body))
    if not records:
        return None
    oldest, seq, last_hash = stream.dropped_seq + 1, records[-1]["seq"], records[-1]["hash"]
    batch = Batch(
        gateway=gateway,
        stream=stream.name,
        records=records,
        previous=outbox.hash_at(db, stream, after) or "",
        oldest=oldest,
        key=key.public,
        signature=key.sign(batch_claim(gateway, stream.name, oldest, seq, last_hash)),
        confirmed=stream.delivered_seq,
        proofs={
            str(record["seq"]): key.sign(proof_claim(gateway, record))
            for record in records
            if "command" in record or is_recoverable(record)
        },
    )
    _note_sent(db, stream, seq, last_hash)
    return Cut(msgspec.json.encode(batch), seq)


def _note_sent(db: Database, stream: Stream, seq: int, record_hash: str) -> None:
    """Kept beside the database, so that it outlives an older copy put in the database's place.

    It needs no sync: a note that is lost or stale proves less, but never anything false.
    """
    name, sent, _ = read_sent(db)
    if name != stream.name or seq > sent:
        with contextlib.suppress(OSError):
            (outbox.folder_of(db) / SENT_NAME).write_text(f"{stream.name} {seq} {record_hash}\n")


def read_sent(db: Database) -> tuple[str | None, int, str]:
    with contextlib.suppress(OSError, ValueError):
        name, seq, record_hash = (outbox.folder_of(db) / SENT_NAME).read_text().split()
        if len(record_hash) == 64 and int(seq) < 2**53:
            return name, int(seq), record_hash
    return None, 0, ""


def _has_forgotten_what_it_sent(db: Database, stream: Stream) -> bool:
    name, seq, record_hash = read_sent(db)
    if name == stream.name:
        return has_forgotten(db, stream, seq, record_hash)
    # This stream has been delivered from, yet another was sent last: it is an earlier one.
    return name is not None and stream.delivered_seq > 0 and _can_note(db)


def _can_note(db: Database) -> bool:
    return os.access(outbox.folder_of(db) / SENT_NAME, os.W_OK)
