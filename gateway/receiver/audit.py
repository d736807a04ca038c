"""Finding changed, missing and forged records in a gateway's or a receiver's database."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import msgspec
from sqlite_utils import Database

from gateway.feed import batches
from gateway.receiver import trust, views
from gateway.receiver.storage import Storage
from gateway.receiver.streams import HeldStream, Stretch
from gateway.store import chain, keys, outbox

_MOST_LISTED = 200
_ROWS_AT_ONCE = 5000


class Problem(msgspec.Struct, frozen=True):
    kind: str
    """changed, missing or forged."""
    place: str
    message: str


@dataclass
class Audit:
    expected_keys: Collection[str] = ()
    """With none, the keys that the records themselves name are taken on trust."""
    on_progress: Callable[[int], None] = lambda records: None
    records: int = 0
    keys: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    problem_count: int = 0

    def found(self, kind: str, place: str, message: str) -> None:
        self.problem_count += 1
        if len(self.problems) < _MOST_LISTED:
            self.problems.append(Problem(kind, place, message))

    def missing(self, place: str, first: int, last: int) -> None:
        if first <= last:
            which = f"record {first} is" if first == last else f"records {first} to {last} are"
            self.found("missing", place, f"{which} missing")

    def count(self, records: int) -> None:
        self.records += records
        self.on_progress(self.records)

    def signed_by(self, key: str, place: str) -> None:
        self.keys.add(key)
        if self.expected_keys and key not in self.expected_keys:
            self.found("forged", place, f"it is signed by another key, {key}")


class _Walk:
    """Follows a chain, and goes on after a break so that each fault is named once."""

    def __init__(self, audit: Audit, place: str, seq: int, previous: str) -> None:
        self._audit = audit
        self._place = place
        self.seq = seq
        self.hash: str | None = previous

    def step(self, seq: int, body: str) -> chain.Fields | None:
        """The record, unless it was changed."""
        self._audit.count(1)
        self.end_at(seq - 1)
        previous, self.seq = self.hash, seq
        try:
            record = msgspec.json.decode(body, type=chain.Fields)
            self.hash = str(record["hash"])
            if record["seq"] == seq and (not previous or self.hash == chain.link(previous, record)):
                return record
        except (msgspec.DecodeError, KeyError, RecursionError):
            self.hash = None
        self._audit.found("changed", self._place, f"record {seq} was changed")
        return None

    def end_at(self, seq: int) -> None:
        if seq > self.seq:
            self._audit.missing(self._place, self.seq + 1, seq)
            self.hash = None


def audit_gateway(db: Database, audit: Audit) -> None:
    stream = outbox.read_stream(db)
    if stream is None:
        if db.execute("SELECT 1 FROM outbox").fetchone():
            audit.found("changed", "the outbox", "its stream was removed")
        return
    place = f"stream {stream.name}"
    audit.signed_by(stream.public_key, place)
    walk = _Walk(audit, place, stream.dropped_seq, stream.dropped_hash)
    for seq, body, signature in db.execute("SELECT * FROM outbox ORDER BY seq"):
        record = walk.step(seq, body)
        claim = record and chain.stored_claim(record["hash"])
        if claim and not keys.is_signed(claim, signature, stream.public_key):
            audit.found("forged", place, f"record {seq} is forged: its signature is wrong")
            walk.hash = None
    name, sent, _ = batches.read_sent(db)
    walk.end_at(max(stream.last_seq, sent if name == stream.name else 0))
    if stream.dropped_seq > stream.delivered_seq:
        audit.missing(place, stream.delivered_seq + 1, stream.dropped_seq)


def audit_receiver(storage: Storage, audit: Audit) -> None:
    with storage.transaction(writing=False):
        counts = storage.run(
            "SELECT gateway, stream, count(*) FROM records GROUP BY 1, 2"
            " UNION ALL SELECT gateway, stream, 0 FROM stretches ORDER BY 1, 2, 3"
        )
        for (gateway, stream), held in {(a, b): count for a, b, count in counts}.items():
            place, before, last = f"{gateway}, stream {stream}", audit.records, 0
            try:
                stretches = HeldStream(storage, gateway, stream).stretches
            except msgspec.DecodeError:
                stretches = []
            for stretch in stretches:
                audit.missing(place, last + 1, stretch.first - 1)
                _audit_stretch(storage, audit, (gateway, stream), stretch, place)
                last = stretch.last
            if extra := held - (audit.records - before):
                audit.found("forged", place, f"no signature covers {extra} of its records")


def _audit_stretch(
    storage: Storage, audit: Audit, names: tuple[str, str], stretch: Stretch, place: str
) -> None:
    before = audit.problem_count
    walk = _Walk(audit, place, stretch.first - 1, stretch.previous)
    for seq, body, *filed in _rows(storage, names, stretch):
        record = walk.step(seq, body)
        if record and tuple(filed) != views.filing(record, body):
            audit.found("changed", place, f"record {seq} is filed as another kind, point or time")
    walk.end_at(stretch.last)
    whole = f"records {stretch.first} to {stretch.last}"
    rewritten = audit.problem_count == before and walk.hash != stretch.seal.hash
    if rewritten or not stretch.seal.is_by(stretch.key, *names):
        audit.found("forged", place, f"{whole} are not those that the gateway signed")
    elif stretch.key not in trust.keys_of(storage, names[0]):
        audit.found("forged", place, f"{whole} are signed by a key that was never trusted")
    else:
        audit.signed_by(stretch.key, place)


def _rows(
    storage: Storage, names: tuple[str, str], stretch: Stretch
) -> Iterator[tuple[int, str, str, str | None, str | None]]:
    after = stretch.first - 1
    while rows := storage.run(
        "SELECT seq, CAST(body AS TEXT), kind, point, subject FROM records WHERE gateway = ?"
        f" AND stream = ? AND seq > ? AND seq <= ? ORDER BY seq LIMIT {_ROWS_AT_ONCE}",
        *(*names, after, stretch.last),
    ):
        yield from rows
        after = rows[-1][0]
