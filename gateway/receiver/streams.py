"""One stream as the receiver holds it. Batches may come twice, overlap or overtake each other."""

from typing import Annotated, NamedTuple

import msgspec

from gateway.feed.messages import Batch, Receipt, Seal
from gateway.receiver.storage import Storage
from gateway.store.chain import Fields

_SEAL = msgspec.json.Decoder(Seal)


class Stretch(NamedTuple):
    """Stored records with no gap. The seal of the last one vouches for them all."""

    first: int
    previous: str
    key: str
    seal: Seal

    @property
    def last(self) -> int:
        return self.seal.seq


class _Marker(msgspec.Struct):
    remembers: dict[str, Annotated[int, msgspec.Meta(ge=0, le=2**62)]]


class Fork(Exception):
    """A batch tells another history than the stored records: its database was restored."""


class HeldStream:
    """For one transaction that has entered the gateway."""

    def __init__(self, storage: Storage, gateway: str, name: str) -> None:
        self._storage = storage
        self._names = gateway, name
        query = "SELECT gone_through FROM streams WHERE gateway = ? AND name = ?"
        self._gone_through: int | None = storage.value(query, gateway, name)
        rows = storage.run(
            "SELECT first_seq, previous, key, seal FROM stretches"
            " WHERE gateway = ? AND stream = ? ORDER BY first_seq",
            *self._names,
        )
        self.stretches = [Stretch(a, b, key, _SEAL.decode(seal)) for a, b, key, seal in rows]

    @property
    def through(self) -> int:
        """Everything up to here is stored, or can never be."""
        through = self._gone_through or 0
        for stretch in self.stretches:
            if stretch.first <= through + 1:
                through = max(through, stretch.last)
        return through

    def add(self, batch: Batch) -> list[Fields]:
        """Returns the records that are new, which the caller must store."""
        new = Stretch(batch.first_seq, batch.previous, batch.key, batch.seal)
        touching = [
            s for s in self.stretches if s.first <= new.last + 1 and new.first <= s.last + 1
        ]
        for stretch in touching:
            # Each hash covers all before it, so one comparison settles the whole overlap.
            seq = min(stretch.last, new.last)
            theirs = new.previous if seq < new.first else batch.records[seq - new.first]["hash"]
            if theirs != self._hash_at(stretch, seq):
                raise Fork
        self._note_oldest(batch.oldest)
        records = batch.records
        for stretch in touching:
            records = [each for each in records if not stretch.first <= each["seq"] <= stretch.last]
        if records:
            self._join(new, touching)
        return records

    def receipt(self, resend: bool = False, with_seal: bool = False) -> Receipt:
        through = self.through
        hashes = {stretch.last: stretch.seal.hash for stretch in self.stretches}
        return Receipt(
            stream=self._names[1],
            through=through,
            hash=hashes.get(through),
            resend=resend,
            seal=self.stretches[-1].seal if with_seal and self.stretches else None,
        )

    def follow(self, earlier: str) -> None:
        """Streams rank in the order in which they were first heard, unless one says otherwise."""
        gateway, name = self._names
        _begin(self._storage, gateway, earlier)
        query = "SELECT number FROM streams WHERE gateway = ? AND name = ?"
        numbers = sorted(self._storage.value(query, gateway, each) for each in (earlier, name))
        for number, each in zip(numbers, (earlier, name), strict=True):
            update = "UPDATE streams SET number = ? WHERE gateway = ? AND name = ?"
            self._storage.run(update, number, gateway, each)

    def _hash_at(self, stretch: Stretch, seq: int) -> str | None:
        if seq == stretch.last:
            return stretch.seal.hash
        if seq < stretch.first:
            return stretch.previous
        query = (
            "SELECT CAST(body AS TEXT) FROM records WHERE gateway = ? AND stream = ? AND seq = ?"
        )
        body = self._storage.value(query, *self._names, seq)
        return None if body is None else str(msgspec.json.decode(body)["hash"])

    def _note_oldest(self, oldest: int) -> None:
        if self._gone_through is None:
            _begin(self._storage, *self._names)
            self._gone_through = 0
        if oldest - 1 > self._gone_through:
            self._gone_through = oldest - 1
            query = "UPDATE streams SET gone_through = ? WHERE gateway = ? AND name = ?"
            self._storage.run(query, oldest - 1, *self._names)

    def _join(self, new: Stretch, touching: list[Stretch]) -> None:
        head = min([*touching, new], key=lambda stretch: stretch.first)
        tail = max([*touching, new], key=lambda stretch: stretch.last)
        whole = Stretch(head.first, head.previous, tail.key, tail.seal)
        for stretch in touching:
            self.stretches.remove(stretch)
            if stretch.first != whole.first:
                query = "DELETE FROM stretches WHERE gateway = ? AND stream = ? AND first_seq = ?"
                self._storage.run(query, *self._names, stretch.first)
        self._storage.run(
            "INSERT INTO stretches VALUES (?, ?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (gateway, stream, first_seq) DO UPDATE"
            " SET last_seq = excluded.last_seq, key = excluded.key, seal = excluded.seal",
            *(*self._names, whole.first, whole.last, whole.previous, whole.key),
            msgspec.json.encode(whole.seal).decode(),
        )
        self.stretches = sorted([*self.stretches, whole], key=lambda stretch: stretch.first)


def mark_forgotten(storage: Storage, gateway: str) -> None:
    """By the newest `new-stream` record that is held, whichever came last."""
    markers = storage.run(
        "SELECT number, CAST(body AS TEXT) FROM records r"
        " JOIN streams s ON s.gateway = r.gateway AND s.name = r.stream"
        " WHERE r.gateway = ? AND point IS NULL AND kind = 'new-stream'"
        " ORDER BY number DESC, seq DESC LIMIT 1",
        gateway,
    )
    if not markers:
        return
    newest, body = markers[0]
    try:
        remembers = msgspec.json.decode(body, type=_Marker).remembers
    except msgspec.ValidationError:
        return
    for name, number in storage.run("SELECT name, number FROM streams WHERE gateway = ?", gateway):
        storage.run(
            "UPDATE streams SET forgotten_after = ? WHERE gateway = ? AND name = ?",
            *(remembers.get(name, 0) if number < newest else None, gateway, name),
        )


def _begin(storage: Storage, gateway: str, name: str) -> None:
    storage.run(
        "INSERT INTO streams (gateway, name, number, gone_through)"
        " SELECT ?, ?, coalesce(max(number), 0) + 1, 0 FROM streams"
        " WHERE gateway = ? ON CONFLICT DO NOTHING",
        *(gateway, name, gateway),
    )
