"""What the receiver does with the messages that it hears. No network is in here.

Many messages share one transaction, and their replies are given only after its commit.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import msgspec

from gateway.feed import topics
from gateway.feed.messages import Batch, Refused, Status, check_batch, parse
from gateway.receiver import dispatch, proofs, trust, views
from gateway.receiver.storage import Row, Storage
from gateway.receiver.streams import Fork, HeldStream, mark_forgotten
from gateway.settings.mqtt import is_public_key
from gateway.store.chain import Fields
from gateway.store.database import to_seconds

LARGEST = 4 * 1024 * 1024

Message = tuple[str, bytes, bool]
"""The topic, the payload, and whether it was retained."""

_STREAM_NAME = re.compile(r"[0-9A-Za-z-]{1,64}")
_encode = msgspec.json.Encoder().encode


@dataclass
class Outcome:
    replies: list[tuple[str, bytes]] = field(default_factory=list)
    stored: list[tuple[str, Fields]] = field(default_factory=list)
    """Each new record, with its gateway."""
    refusals: list[tuple[str, str]] = field(default_factory=list)
    """The gateway, and why its message was not stored."""


class Centre:
    def __init__(self, storage: Storage, known_only: bool = False) -> None:
        """Unless `known_only`, a new gateway's first key is trusted."""
        self._storage = storage
        self._known_only = known_only

    def take(self, messages: Iterable[Message], now: datetime) -> Outcome:
        outcome = Outcome()
        heard: dict[str, list[tuple[Batch | Status, bool]]] = defaultdict(list)
        for topic, payload, retained in messages:
            gateway, leaf = topics.split(topic)
            try:
                if payload and leaf in ("records", "status"):
                    message = _read(gateway, leaf, payload)
                    heard[gateway].append((message, retained))
            except Refused as refusal:
                outcome.refusals.append((gateway[:64], str(refusal)))
        with self._storage.transaction():
            for gateway in sorted(heard):  # One order of locks, so that receivers cannot deadlock.
                if self._known_only and not trust.keys_of(self._storage, gateway):
                    outcome.refusals.append((gateway, "it has no trusted key"))
                else:
                    _Visit(self._storage, gateway, now, outcome).hear(heard[gateway])
        return outcome


def _read(gateway: str, leaf: str, payload: bytes) -> Batch | Status:
    if len(payload) > LARGEST:
        raise Refused(f"a message is larger than {LARGEST // 2**20} MiB")
    message = parse(payload, Batch) if leaf == "records" else parse(payload, Status)
    if message.gateway != gateway or not views.is_name(gateway):
        raise Refused("a message names another gateway than its topic does")
    if isinstance(message, Batch):
        check_batch(message)
        if not is_public_key(message.key) or not views.is_name(message.previous):
            raise Refused("a batch has no proper key or previous hash")
    return message


class _Visit:
    """One gateway's messages, within the transaction."""

    def __init__(self, storage: Storage, gateway: str, now: datetime, outcome: Outcome) -> None:
        self._storage = storage
        self._gateway = gateway
        self._at = to_seconds(now)
        self._outcome = outcome
        self._streams: dict[str, HeldStream] = {}
        trust.enter(storage, gateway, now)

    def hear(self, messages: list[tuple[Batch | Status, bool]]) -> None:
        for message, retained in messages:
            if isinstance(message, Status):
                self._note_status(message, retained)
            elif self._trusts(message.key):
                self._store(message)

    def _trusts(self, key: str) -> bool:
        keys = trust.keys_of(self._storage, self._gateway)
        if not keys:
            trust.set_trust(self._storage, self._gateway, key, trusted=True)
        elif not keys.get(key):
            self._refuse(f"its key {key} is {'revoked' if key in keys else 'not trusted'}", key)
            return False
        return True

    def _store(self, batch: Batch) -> None:
        stream = self._stream(batch.stream)
        try:
            new = stream.add(batch)
        except Fork:
            self._refuse(f"stream {batch.stream} went back in time: its database was restored")
            self._reply("receipts", stream.receipt(with_seal=True))
            return
        if new:
            self._storage.add_records([self._row(batch.stream, record) for record in new])
            proofs.keep(self._storage, batch, new)
        for record in new:
            self._outcome.stored.append((self._gateway, record))
            if record.get("kind") == "command-result":
                dispatch.note_result(self._storage, self._gateway, record)
            elif record.get("kind") == "new-stream":
                earlier = str(record.get("previous_stream"))
                if _STREAM_NAME.fullmatch(earlier):
                    stream.follow(earlier)
                mark_forgotten(self._storage, self._gateway)
        self._storage.run(
            "UPDATE gateways SET last_batch_at = ?, refusal = NULL, offered_key = NULL"
            " WHERE name = ?",
            *(self._at, self._gateway),
        )
        # A gateway that believes more delivered than is here outlived the receiver's database.
        resend = batch.confirmed > stream.through
        self._reply("receipts", stream.receipt(resend, with_seal=not new))

    def _row(self, stream: str, record: Fields) -> Row:
        body = _encode(record).decode()
        return self._gateway, stream, record["seq"], *views.filing(record, body), self._at, body

    def _note_status(self, status: Status, retained: bool) -> None:
        was_online = self._storage.value(
            "SELECT online FROM gateways WHERE name = ?", self._gateway
        )
        backlog = None if status.backlog is msgspec.UNSET else status.backlog
        self._storage.run(
            "UPDATE gateways SET online = ?, backlog = coalesce(?, backlog),"
            " health = coalesce(?, health) WHERE name = ?",
            int(status.online),
            backlog,
            _encode(status.health).decode() if status.health else None,
            self._gateway,
        )
        if not status.online or status.stream is msgspec.UNSET:
            return
        if not was_online:
            dispatch.hasten(self._storage, self._gateway)
        if retained and backlog:  # We have just connected: it need not sit out its back-off.
            self._reply("receipts", self._stream(status.stream).receipt(resend=True))
        if due := proofs.recovery(self._storage, self._gateway, status.stream, status.recovered):
            self._reply("recovery", due)

    def _stream(self, name: str) -> HeldStream:
        if name not in self._streams:
            self._streams[name] = HeldStream(self._storage, self._gateway, name)
        return self._streams[name]

    def _refuse(self, why: str, offered_key: str | None = None) -> None:
        query = "UPDATE gateways SET refusal = ?, offered_key = ? WHERE name = ?"
        self._storage.run(query, why, offered_key, self._gateway)
        self._outcome.refusals.append((self._gateway, why))

    def _reply(self, leaf: str, message: object) -> None:
        self._outcome.replies.append((topics.of_gateway(self._gateway, leaf), _encode(message)))
