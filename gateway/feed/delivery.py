"""Records go out in order, a few batches at a time, and again until a receipt covers them."""

import asyncio
import logging
import random
import sqlite3
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta

from sqlite_utils import Database

from gateway.clock import Clock
from gateway.feed import batches, topics
from gateway.feed.link import Link
from gateway.feed.messages import Receipt
from gateway.feed.reconnection import happens
from gateway.settings.mqtt import MqttSettings
from gateway.store import outbox
from gateway.store.database import to_seconds
from gateway.store.keys import PrivateKey
from gateway.store.worker import Store

WINDOW = 4
"""Batches that may wait for a receipt."""
_MOST_DOUBLINGS = 6

log = logging.getLogger(__name__)


class Delivery:
    def __init__(
        self,
        gateway: str,
        settings: MqttSettings,
        store: Store,
        clock: Clock,
        on_change: Callable[[], None],
    ) -> None:
        self._gateway = gateway
        self._settings = settings
        self._store = store
        self._clock = clock
        self._on_change = on_change
        self._topic = topics.of_gateway(gateway, "records")
        self._link: Link | None = None
        self._key: PrivateKey | None = None
        self._receipts: deque[Receipt] = deque(maxlen=64)
        self._window: deque[tuple[int, asyncio.Future[bool]]] = deque()
        self._unacknowledged: set[asyncio.Future[bool]] = set()
        self._delivered = self._ever_sent = self._saved = 0
        self._silences = 0
        self._resend_at = self._next_request_at = 0.0
        self._problem: str | None = None
        self.stream: outbox.Stream | None = None
        self.last_receipt_at: int | None = None

    @property
    def backlog(self) -> int | None:
        """None until the outbox has been read."""
        return None if self.stream is None else self.stream.last_seq - self._delivered

    def use(self, link: Link | None) -> None:
        self._link, self._silences = link, 0
        self._window.clear()
        self._unacknowledged.clear()
        self._store.written.set()

    def take(self, receipt: Receipt) -> None:
        self._receipts.append(receipt)
        self._store.written.set()

    async def run(self) -> None:
        """Follows the outbox with or without a link, so that the backlog is always known."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                await self.turn()
                wait_s = max(self._resend_at - loop.time(), 0) if self._window else None
            except (sqlite3.Error, OSError, ValueError) as error:
                self._complain(f"the outbox cannot be used: {error}")
                wait_s = self._settings.resend_after.total_seconds()
            await happens(self._store.written, wait_s)

    async def turn(self) -> None:
        before = self.backlog
        stream = await self._follow()
        while self._receipts:
            await self._obey(self._receipts.popleft(), stream)
        if not self._settings.receipts:
            self._count_acknowledgements()
        if self._window and asyncio.get_running_loop().time() >= self._resend_at:
            self._silences += 1
            self._window.clear()
        await self._fill_window(stream)
        if self.backlog != before:
            self._on_change()
        await self._save(stream)

    async def _follow(self) -> outbox.Stream:
        known = self.stream
        stream = await self._store.read(outbox.read_stream)
        if stream is None or known is None or stream.name != known.name:
            now = self._clock.now()
            stream, self._key = await self._store.write(batches.open_feed, self._gateway, now)
            self.last_receipt_at = self.last_receipt_at or stream.delivered_at
            self._start_from(stream.delivered_seq)
            self._on_change()
        elif stream.delivered_seq < self._saved:  # Records were asked for again.
            self._start_from(stream.delivered_seq)
        self.stream = stream
        return stream

    def _start_from(self, delivered: int) -> None:
        self._delivered = self._ever_sent = self._saved = delivered
        self._silences = 0
        self._window.clear()

    async def _obey(self, receipt: Receipt, stream: outbox.Stream) -> None:
        if receipt.stream != stream.name:
            return
        forgotten, fits = await self._store.read(_judge, self._gateway, stream.name, receipt)
        if forgotten:
            self._receipts.clear()
            reason = "the receiver holds records that the database has forgotten"
            await self._store.write(outbox.start_new_stream, reason, self._clock.now())
        elif not fits:
            self._complain("a receipt names a record that was never sent, and is ignored")
        else:
            self._confirm(min(receipt.through, self._ever_sent))
            if receipt.resend:
                await self._send_again(max(receipt.through, stream.dropped_seq))

    async def _send_again(self, after: int) -> None:
        now = asyncio.get_running_loop().time()
        if now >= self._next_request_at:  # Each batch of a window may bring the same request.
            self._next_request_at = now + self._settings.resend_after.total_seconds()
            if after < self._saved:
                await self._store.write(outbox.rewind, after)
                self._saved = after
            self._delivered, self._silences = min(after, self._delivered), 0
            self._window.clear()

    def _count_acknowledgements(self) -> None:
        while self._window and self._window[0][1].done() and self._window[0][1].result():
            self._confirm(self._window[0][0])

    def _confirm(self, through: int) -> None:
        self.last_receipt_at = to_seconds(self._clock.now())
        if through > self._delivered:
            self._delivered, self._silences = through, 0
            while self._window and self._window[0][0] <= through:
                self._window.popleft()
            self._restart_timer()

    async def _fill_window(self, stream: outbox.Stream) -> None:
        """While nobody answers, one batch is enough to ask again."""
        while (link := self._link) and len(self._window) < (1 if self._silences else WINDOW):
            after = self._window[-1][0] if self._window else self._delivered
            if after >= stream.last_seq or len(self._unacknowledged) >= WINDOW:
                return
            cut = await self._store.read(self._cut, stream.name, after)
            if cut is None or link is not self._link:
                return
            if not self._window:
                self._restart_timer()
            taken = link.deliver(self._topic, cut.payload)
            taken.add_done_callback(self._on_acknowledgement)
            self._unacknowledged.add(taken)
            self._window.append((cut.last_seq, taken))
            self._ever_sent = max(self._ever_sent, cut.last_seq)

    def _cut(self, db: Database, name: str, after: int) -> batches.Cut | None:
        stream = outbox.read_stream(db)
        if stream is None or stream.name != name or self._key is None:
            return None
        return batches.cut(db, self._gateway, self._key, stream, after)

    def _on_acknowledgement(self, taken: asyncio.Future[bool]) -> None:
        self._unacknowledged.discard(taken)
        self._store.written.set()
        if not taken.result():
            self._complain(f"the broker refuses messages on {self._topic}. Check its ACL")

    def _restart_timer(self) -> None:
        wait = self._settings.resend_after * 2 ** min(self._silences, _MOST_DOUBLINGS)
        jitter = random.uniform(1, 1.25)
        self._resend_at = asyncio.get_running_loop().time() + wait.total_seconds() * jitter

    async def _save(self, stream: outbox.Stream) -> None:
        """Comes last: on a full disk, delivery goes on from memory."""
        if (through := self._delivered) > self._saved:
            now, keep = self._clock.now(), self._settings.keep_delivered
            saved = self._saved
            if await self._store.write(_mark, stream.name, saved, through, now, keep):
                self._saved = through
            else:
                self._store.written.set()

    def _complain(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            log.warning("%s", problem)


def _mark(
    db: Database, name: str, saved: int, through: int, now: datetime, keep: timedelta
) -> bool:
    """False if a command has meanwhile asked for records again."""
    stream = outbox.read_stream(db)
    if stream is None or stream.delivered_seq < saved:
        return False
    outbox.mark_delivered(db, name, through, now, keep)
    return True


def _judge(db: Database, gateway: str, name: str, receipt: Receipt) -> tuple[bool, bool]:
    """Whether the receipt proves a restore, and whether it is about the records that are here."""
    stream = outbox.read_stream(db)
    if stream is None or stream.name != name:
        return False, False
    seal = receipt.seal
    forgotten = (
        seal is not None
        and seal.is_by(stream.public_key, gateway, name)
        and batches.has_forgotten(db, stream, seal.seq, seal.hash)
    )
    differs = receipt.hash and batches.has_forgotten(db, stream, receipt.through, receipt.hash)
    return forgotten, receipt.through <= stream.last_seq and not differs
