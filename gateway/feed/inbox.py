"""What comes from the centre and may change the database: commands, and forgotten records.

A command reaches the disk only if a listed key signed it for this gateway, and then only once.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable

from gateway.clock import Clock
from gateway.feed import obeying, recovery, topics
from gateway.feed.commands import Signed, open_signed
from gateway.feed.link import Link
from gateway.feed.messages import Recovery, Refused, parse
from gateway.feed.reconnection import happens
from gateway.settings.site import Site
from gateway.store.worker import Store

LARGEST_RECOVERY = 512 * 1024

_MOST_WAITING_BYTES = 2 * 1024 * 1024
_RETRY_S = 5
_QUIET_S = 600

log = logging.getLogger(__name__)


class Inbox:
    def __init__(
        self,
        gateway: str,
        store: Store,
        clock: Clock,
        site: Callable[[], Site] | None,
        changed: Callable[[], None],
        on_recovery: Callable[[], None],
    ) -> None:
        self._gateway = gateway
        self._store = store
        self._clock = clock
        self._site = site
        self._changed = changed
        self._on_recovery = on_recovery
        self._waiting: dict[str, tuple[Signed, int]] = {}
        self._recovery: Recovery | None = None
        self._recovered = "", 0
        self._arrived = asyncio.Event()
        self._quiet_until: dict[str, float] = {}
        self.link: Link | None = None

    def recovered(self, stream: str) -> int:
        """How far the receiver's records were gone through. Each start goes through them anew."""
        name, through = self._recovered
        return through if name == stream else 0

    def take_command(self, payload: bytes) -> None:
        if not payload:  # Someone has cleared a retained command.
            return
        try:
            signed = self._admit(payload)
        except Refused as refusal:
            self._complain("a command is ignored", str(refusal))
        else:
            self._waiting[signed.digest] = signed, len(payload)
            self._arrived.set()

    def take_recovery(self, payload: bytes) -> None:
        try:
            if len(payload) > LARGEST_RECOVERY:
                raise Refused("it is too large")
            self._recovery = parse(payload, Recovery)
        except Refused as refusal:
            self._complain("a recovery message is ignored", str(refusal))
        self._arrived.set()

    async def run(self) -> None:
        wait_s = None
        while True:
            await happens(self._arrived, wait_s)
            try:
                await self.turn()
                wait_s = None
            except (sqlite3.Error, OSError) as error:
                self._complain("the centre's messages wait, as nothing can be stored", str(error))
                wait_s = _RETRY_S
            except Exception as error:  # No message may stop the delivery of records.
                self._complain("the centre's messages are dropped", repr(error))
                self._waiting.clear()
                self._recovery = wait_s = None

    async def turn(self) -> None:
        if self._site:
            await self._recover(self._site())
            while self._waiting:
                await self._obey(next(iter(self._waiting.values()))[0], self._site())

    def _admit(self, payload: bytes) -> Signed:
        settings = self._site().file.mqtt if self._site else None
        if settings is None or not settings.command_keys:
            raise Refused("the site file lists no mqtt.command_keys")
        signed = open_signed(payload)
        if signed.key not in settings.command_keys:
            raise Refused("its key is not among mqtt.command_keys")
        if signed.gateway != self._gateway:
            raise Refused("it is meant for another gateway")
        if sum(size for _, size in self._waiting.values()) > _MOST_WAITING_BYTES:
            raise Refused("too many are waiting")
        return signed

    async def _obey(self, signed: Signed, site: Site) -> None:
        answer, applied = await self._store.write(obeying.obey, site, signed, self._clock.now())
        del self._waiting[signed.digest]
        if self.link and not self.link.congested:
            self.link.send(topics.of_gateway(self._gateway, "results"), answer)
        if applied:
            self._changed()

    async def _recover(self, site: Site) -> None:
        message = self._recovery
        if message is None:
            return
        if message.after == self.recovered(message.stream) < message.through:
            found = await self._store.write(recovery.take_back, site, message, self._clock.now())
            if found is not None:
                self._recovered = message.stream, message.through
                self._on_recovery()
                self._tell(found)
        if self._recovery is message:
            self._recovery = None

    def _tell(self, found: recovery.Found) -> None:
        if found.new:
            log.warning("%d forgotten payments or commands came back from the centre", found.new)
            self._changed()
        if found.problem:
            self._complain("records from the centre are not taken back", found.problem)

    def _complain(self, what: str, why: str) -> None:
        now = asyncio.get_running_loop().time()
        if now >= self._quiet_until.get(what, now):
            self._quiet_until[what] = now + _QUIET_S
            log.warning("%s: %s", what, why)
