"""The receiver on a broker. What it cannot store it does not confirm, so gateways send it again."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import TypeVar

from msgspec import Struct

from gateway.clock import Clock, SystemClock
from gateway.errors import Failure
from gateway.feed import topics
from gateway.feed.link import Link, Session
from gateway.feed.reconnection import Connection, happens, together
from gateway.receiver import dispatch
from gateway.receiver.centre import LARGEST, Centre, Message, Outcome
from gateway.receiver.report import report
from gateway.receiver.storage import Storage, open_storage
from gateway.settings.mqtt import BrokerSettings
from gateway.store.chain import Fields

T = TypeVar("T")

_MOST_WAITING_BYTES = 256 * 1024 * 1024
_BYTES_A_COMMIT = 1024 * 1024
_BYTES_A_MESSAGE = 1024
"""What a waiting message costs beyond its payload."""
_MOST_LOGGED = 10_000
_WATCH_EVERY_S = 60
_QUIET_S = 600

log = logging.getLogger(__name__)


class ReceiverOptions(Struct, frozen=True, kw_only=True):
    share: str | None = None
    """The name under which several receivers share the load."""
    gateways: tuple[str, ...] = ()
    """The only gateways to listen to. With none, it listens to all."""
    known_only: bool = False
    silent_after: timedelta = timedelta(hours=3)
    repeat_commands: timedelta = timedelta(minutes=1)


class Receiver:
    def __init__(
        self,
        broker: BrokerSettings,
        database: str,
        clock: Clock | None = None,
        on_record: Callable[[str, Fields], None] | None = None,
        options: ReceiverOptions | None = None,
    ) -> None:
        """`on_record` is given each new record and its gateway, once, after the commit."""
        self._database = database
        self._clock = clock or SystemClock()
        self._on_record = on_record
        self._options = options or ReceiverOptions()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="receiver")
        self._storage: Storage | None = None
        self._waiting: deque[Message] = deque()
        self._waiting_bytes = 0
        self._arrived, self._queued = asyncio.Event(), asyncio.Event()
        self._logged: set[str] = set()
        self._quiet_until = 0.0
        shared = f"$share/{self._options.share}/" if self._options.share else ""
        leaves, gateways = ("records", "status"), self._options.gateways
        chosen = [topics.of_gateway(gateway, leaf) for gateway in gateways for leaf in leaves]
        session = Session(
            client_id=f"gasgate-receiver-{secrets.token_hex(3)}",
            subscriptions=[shared + each for each in chosen or map(topics.of_all_gateways, leaves)],
            on_message=self._on_message,
            largest_message=LARGEST,
        )
        self._connection = Connection(broker, session)
        self.connected = self._connection.up

    async def run(self) -> None:
        """Runs until it is cancelled. A database that cannot be opened at the start is raised."""
        try:
            await self._with_storage(lambda storage: None)
            await together(self._connection.keep(self._serve), self._watch())
        finally:
            await asyncio.wrap_future(self._thread.submit(self._close))

    async def send(self, command: bytes) -> None:
        """Keeps a signed command, and sends it until its gateway answers or it expires."""

        def queue(storage: Storage) -> None:
            with storage.transaction():
                dispatch.queue(storage, command)

        await self._with_storage(queue)
        self._queued.set()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self._log_once("messages come faster than they are stored. Add a receiver")
            return
        self._waiting.append((topic, payload, retained))
        self._waiting_bytes += len(payload) + _BYTES_A_MESSAGE
        self._arrived.set()

    async def _serve(self, link: Link) -> None:
        await together(link.watch(), self._take(link), self._dispatch(link))

    async def _take(self, link: Link) -> None:
        while True:
            while self._waiting:
                # Shielded, so that `on_record` hears of a commit even if the link is lost.
                await asyncio.shield(self._commit(link, self._next_messages()))
            await happens(self._arrived, None)

    def _next_messages(self) -> list[Message]:
        messages, size = [], 0
        while self._waiting and size < _BYTES_A_COMMIT:
            messages.append(self._waiting.popleft())
            size += len(messages[-1][1]) + _BYTES_A_MESSAGE
        self._waiting_bytes -= size
        return messages

    async def _commit(self, link: Link, messages: list[Message]) -> None:
        now, known_only = self._clock.now(), self._options.known_only
        taken = await self._try(lambda storage: Centre(storage, known_only).take(messages, now))
        outcome = taken or Outcome()
        for gateway, why in outcome.refusals:
            self._log_once(f"{gateway!r} is refused: {why}")
        if self._on_record:
            for gateway, record in outcome.stored:
                self._on_record(gateway, record)
        for topic, payload in outcome.replies:
            link.send(topic, payload)

    async def _dispatch(self, link: Link) -> None:
        again_after = self._options.repeat_commands

        def find(storage: Storage) -> list[tuple[str, bytes]]:
            with storage.transaction():
                return dispatch.due(storage, self._clock.now(), again_after)

        while True:
            due = await self._try(find)
            for gateway, payload in due or ():
                await link.deliver(topics.of_gateway(gateway, "commands"), payload)
            await happens(self._queued, min(again_after.total_seconds(), 1))

    async def _watch(self) -> None:
        """Logs each gap and silent gateway that two looks in a row have found."""
        silent_after = self._options.silent_after
        seen: set[str] = set()
        told: set[str] = set()
        while True:
            fleet = await self._try(lambda db: report(db, self._clock.now(), silent_after))
            if fleet is not None:
                found = {f"{each.gateway}: {what}" for each in fleet for what in each.problems}
                for problem in sorted(found & seen - told):
                    log.warning("%s", problem)
                seen, told = found, found & seen
            await asyncio.sleep(min(silent_after.total_seconds() / 2, _WATCH_EVERY_S))

    async def _try(self, work: Callable[[Storage], T]) -> T | None:
        try:
            return await self._with_storage(work)
        except Failure as failure:
            if (now := asyncio.get_running_loop().time()) >= self._quiet_until:
                self._quiet_until = now + _QUIET_S
                log.error("%s. Nothing is confirmed meanwhile", failure)
            await asyncio.sleep(0.5)
            return None

    async def _with_storage(self, work: Callable[[Storage], T]) -> T:
        def attempt() -> T:
            if self._storage is None:
                self._storage = open_storage(self._database)
            try:
                return work(self._storage)
            except Failure:
                self._close()
                raise

        return await asyncio.wrap_future(self._thread.submit(attempt))

    def _close(self) -> None:
        if self._storage:
            self._storage.close()
        self._storage = None

    def _log_once(self, message: str) -> None:
        if message not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add(message)
            log.warning("%s", message)
