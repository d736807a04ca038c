"""The gateway's side of the feed: records, live state, alarms and status."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

import msgspec

from gateway.clock import Clock
from gateway.feed import topics
from gateway.feed.delivery import Delivery
from gateway.feed.inbox import LARGEST_RECOVERY, Inbox
from gateway.feed.link import Link, Session
from gateway.feed.messages import Receipt, Refused, Status, parse
from gateway.feed.reconnection import Connection, happens, together
from gateway.feed.retained import Retained
from gateway.settings.mqtt import MqttSettings
from gateway.settings.site import Site
from gateway.store.database import to_seconds
from gateway.store.worker import Store

_LARGEST_RECEIPT = 4096
_STATUS_SETTLES_S = 0.5
_GOODBYE_S = 1.5


class UplinkStatus(msgspec.Struct, frozen=True):
    connected: bool
    backlog: int | None
    """Records not yet delivered. None until the outbox has been read."""
    last_receipt_age_s: int | None
    problem: str | None
    """Why there is no connection."""


class Uplink:
    def __init__(
        self,
        gateway_id: str,
        settings: MqttSettings,
        store: Store,
        clock: Clock,
        health: Callable[[], dict[str, Any]] = dict,
        site: Callable[[], Site] | None = None,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        """`site` gives the site as its files have it. Without it, no command is obeyed."""
        self._gateway = gateway_id
        self._settings = settings
        self._clock = clock
        self._health = health
        self._site = site
        self._status_topic = topics.of_gateway(gateway_id, "status")
        self._status_changed = asyncio.Event()
        self._states, self._notices = Retained(), Retained()
        self._state_topics: dict[str, str] = {}
        self._delivery = Delivery(gateway_id, settings, store, clock, self._status_changed.set)
        self._inbox = Inbox(gateway_id, store, clock, site, changed, self._status_changed.set)
        session = Session(
            client_id=settings.client_id or f"gasgate-{gateway_id}",
            subscriptions=[topics.of_gateway(gateway_id, leaf) for leaf in topics.INWARD],
            on_message=self._on_message,
            largest_message=LARGEST_RECOVERY,
            persistent=True,
            will=(
                self._status_topic,
                msgspec.json.encode(Status(gateway=gateway_id, online=False)),
            ),
        )
        self._connection = Connection(settings, session)

    @property
    def status(self) -> UplinkStatus:
        at = self._delivery.last_receipt_at
        age_s = None if at is None else max(to_seconds(self._clock.now()) - at, 0)
        connected = self._connection.up.is_set()
        return UplinkStatus(connected, self._delivery.backlog, age_s, self._connection.problem)

    def publish_state(self, point: str, state: msgspec.Struct) -> None:
        """Never blocks. The state is encoded later, so it must not be changed."""
        topic = self._state_topics.get(point)
        if topic is None:
            topic = self._state_topics[point] = topics.of_point(self._gateway, point, "state")
            if self._settings.home_assistant:
                self._announce(point)
        self._states.put(topic, state)

    def publish_alarms(self, point: str | None, alarms: object) -> None:
        """Never blocks, and never repeats itself. With no point, they are the whole site's."""
        topic = topics.of_point(self._gateway, point, "alarms")
        if not self._notices.holds(topic, alarms):
            self._notices.put(topic, alarms)
            self._status_changed.set()

    async def run(self) -> None:
        """Runs until it is cancelled."""
        await together(self._delivery.run(), self._inbox.run(), self._connection.keep(self._serve))

    def _announce(self, point: str) -> None:
        from gateway.feed.home_assistant import discovery

        settings = self._site().file.points.get(point) if self._site else None
        prefix, prepaid = self._settings.home_assistant_prefix, bool(settings and settings.prepaid)
        for topic, config in discovery(prefix, self._gateway, point, prepaid).items():
            self._notices.put(topic, config)

    async def _serve(self, link: Link) -> None:
        self._delivery.use(link)
        self._inbox.link = link
        try:
            await together(
                link.watch(),
                self._notices.deliver(link),
                self._states.stream(link),
                self._report(link),
            )
        except asyncio.CancelledError:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_GOODBYE_S):
                    self._states.flush(link)
                    await self._publish_status(link, online=False)
                    await link.leave()
            raise
        finally:
            self._delivery.use(None)
            self._inbox.link = None

    async def _report(self, link: Link) -> None:
        while self._delivery.stream is None and await happens(self._status_changed, 5):
            pass
        while True:
            self._status_changed.clear()
            await self._publish_status(link, online=True)
            await happens(self._status_changed, self._settings.status_every.total_seconds())
            await asyncio.sleep(_STATUS_SETTLES_S)

    async def _publish_status(self, link: Link, online: bool) -> None:
        stream, status = self._delivery.stream, self.status
        message = Status(
            gateway=self._gateway,
            online=online,
            at=self._clock.now().replace(microsecond=0),
            stream=stream.name if stream else msgspec.UNSET,
            key=stream.public_key if stream else msgspec.UNSET,
            backlog=msgspec.UNSET if status.backlog is None else status.backlog,
            last_receipt_age_s=status.last_receipt_age_s,
            recovered=self._inbox.recovered(stream.name) if stream else 0,
            health=self._health(),
        )
        await link.deliver(self._status_topic, msgspec.json.encode(message), retain=True)

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.endswith("/commands"):
            self._inbox.take_command(payload)
        elif topic.endswith("/recovery"):
            self._inbox.take_recovery(payload)
        elif topic.endswith("/receipts") and len(payload) <= _LARGEST_RECEIPT:
            with contextlib.suppress(Refused):
                self._delivery.take(parse(payload, Receipt))
