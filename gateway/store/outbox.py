"""Records that wait for the billing system: numbered, chained and signed as they are stored.

A stream is one life of the database under one key. Within it, a `seq` never names two records.
"""

import logging
import secrets
from datetime import datetime, timedelta
from pathlib import Path

import msgspec
from sqlite_utils import Database

from gateway.records import Record
from gateway.store import chain, files, keys, notes
from gateway.store.database import to_seconds

_DAY_S = 86_400
_ROWS_AT_ONCE = 2000
_STREAMS_REMEMBERED = 100

log = logging.getLogger(__name__)


class NewStreamRecord(Record, frozen=True, kw_only=True, tag="new-stream"):
    """Follows the undelivered records that a new stream took over from the one before."""

    previous_stream: str
    reason: str
    remembers: dict[str, int]
    """The streams that this database has been through, each with the last `seq` that it goes on
    from. Any other record of an earlier stream was forgotten in a restore, or is sent again."""


class Stream(msgspec.Struct, frozen=True):
    name: str
    gateway: str | None
    public_key: str
    key_changed_ns: int
    last_seq: int
    last_hash: str
    delivered_seq: int
    delivered_at: int | None
    dropped_seq: int
    """Records up to here were delivered long ago and are gone."""
    dropped_hash: str

    @property
    def backlog(self) -> int:
        return self.last_seq - self.delivered_seq


def append(db: Database, record: msgspec.Struct, now: datetime) -> None:
    """Call it in the transaction that stores the fact."""
    stream, key = open_stream(db, now)
    fields = msgspec.json.decode(msgspec.json.encode(record))
    _insert(db, key, stream.last_seq + 1, stream.last_hash, fields)


def read_stream(db: Database) -> Stream | None:
    """None until the first start or the first record."""
    row = db.conn.execute("SELECT * FROM stream").fetchone()
    return None if row is None else Stream(*row)


def open_stream(db: Database, now: datetime) -> tuple[Stream, keys.PrivateKey]:
    """The stream to write to. It is a new one if the data folder was copied or the key changed."""
    key, changed = keys.gateway_key(folder_of(db))
    stream = read_stream(db)
    if stream is None:
        stream = _begin(db, None, now)
    elif stream.public_key != key.public:
        stream = start_new_stream(db, "the gateway's key changed", now)
    elif stream.key_changed_ns != changed:
        stream = start_new_stream(db, "the data folder was restored or copied", now)
    return stream, key


def start_new_stream(db: Database, reason: str, now: datetime) -> Stream:
    """Call it after a restore. Undelivered records move to the new stream; the others go."""
    old = read_stream(db)
    if old is None:
        return _begin(db, None, now)
    log.warning("the feed starts a new stream: %s", reason)
    new = _begin(db, old.gateway, now)
    key, _ = keys.gateway_key(folder_of(db))
    db.conn.execute("DELETE FROM outbox WHERE seq <= ?", [old.delivered_seq])
    seq, last_hash, moved = 0, new.last_hash, old.delivered_seq
    while rows := bodies_after(db, moved, _ROWS_AT_ONCE):
        moved = rows[-1][0]
        db.conn.execute("DELETE FROM outbox WHERE seq BETWEEN ? AND ?", [rows[0][0], moved])
        for _, body in rows:
            seq += 1
            last_hash = _insert(db, key, seq, last_hash, msgspec.json.decode(body))
    remembers = _remember(db, old)
    append(db, NewStreamRecord(previous_stream=old.name, reason=reason, remembers=remembers), now)
    return open_stream(db, now)[0]


def name_gateway(db: Database, gateway: str) -> None:
    db.conn.execute("UPDATE stream SET gateway = ?1 WHERE gateway IS NOT ?1", [gateway])


def backlog(db: Database) -> int:
    stream = read_stream(db)
    return 0 if stream is None else stream.backlog


def bodies_after(db: Database, seq: int, most: int) -> list[tuple[int, str]]:
    query = "SELECT seq, body FROM outbox WHERE seq > ? ORDER BY seq LIMIT ?"
    return db.conn.execute(query, [seq, most]).fetchall()


def hash_at(db: Database, stream: Stream, seq: int) -> str | None:
    """None where that record is not here."""
    if seq == stream.dropped_seq:
        return stream.dropped_hash
    query = "SELECT json_extract(body, '$.hash') FROM outbox WHERE seq = ?"
    row = db.conn.execute(query, [seq]).fetchone()
    return None if row is None else str(row[0])


def mark_delivered(db: Database, name: str, through: int, now: datetime, keep: timedelta) -> None:
    """Also drops records that were delivered longer ago than `keep`."""
    stream = read_stream(db)
    if stream is None or stream.name != name or through <= stream.delivered_seq:
        return
    # A clock that has fallen back must not make a delivery look old.
    at = max(to_seconds(now), stream.delivered_at or 0)
    db.conn.execute("UPDATE stream SET delivered_seq = ?, delivered_at = ?", [through, at])
    db.conn.execute("INSERT OR IGNORE INTO deliveries VALUES (?, ?)", [at // _DAY_S, through])
    last_day = to_seconds(now - keep) // _DAY_S - 1
    query = "SELECT coalesce(max(through), 0) FROM deliveries WHERE day <= ?"
    (expired,) = db.conn.execute(query, [last_day]).fetchone()
    drop = min(expired, through, stream.dropped_seq + _ROWS_AT_ONCE)
    if drop > stream.dropped_seq and (dropped_hash := hash_at(db, stream, drop)):
        db.conn.execute("UPDATE stream SET dropped_seq = ?, dropped_hash = ?", [drop, dropped_hash])
        db.conn.execute("DELETE FROM outbox WHERE seq <= ?", [drop])
        db.conn.execute("DELETE FROM deliveries WHERE through <= ?", [drop])


def rewind(db: Database, through: int) -> None:
    """Counts the records after `through` as undelivered again, as far as they are still here."""
    db.conn.execute(
        "UPDATE stream SET delivered_seq = max(?1, dropped_seq) "
        "WHERE delivered_seq > max(?1, dropped_seq)",
        [through],
    )


def folder_of(db: Database) -> Path:
    return files.path_of(db.conn).parent


def _begin(db: Database, gateway: str | None, now: datetime) -> Stream:
    key, changed = keys.gateway_key(folder_of(db))
    name = f"{now:%Y%m%d}-{secrets.token_hex(8)}"
    stream = Stream(name, gateway, key.public, changed, 0, name, 0, None, 0, name)
    db.conn.execute("DELETE FROM stream")
    db.conn.execute("DELETE FROM deliveries")
    values = msgspec.structs.astuple(stream)
    db.conn.execute("INSERT INTO stream VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", values)
    return stream


def _remember(db: Database, ended: Stream) -> dict[str, int]:
    earlier = notes.recall(db, "ended streams", list[tuple[str, int]]) or []
    streams = [*earlier, (ended.name, ended.delivered_seq)][-_STREAMS_REMEMBERED:]
    notes.keep(db, "ended streams", streams)
    return dict(streams)


def _insert(
    db: Database, key: keys.PrivateKey, seq: int, previous: str, fields: chain.Fields
) -> str:
    record = {"seq": seq} | fields | {"seq": seq}
    record["hash"] = record_hash = chain.link(previous, record)
    signature = key.sign(chain.stored_claim(record_hash))
    body = msgspec.json.encode(record).decode()
    db.conn.execute("INSERT INTO outbox VALUES (?, ?, ?)", [seq, body, signature])
    db.conn.execute("UPDATE stream SET last_seq = ?, last_hash = ?", [seq, record_hash])
    return record_hash
