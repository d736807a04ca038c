"""Carries messages between the gateway's feed and the real receiver, and loses or repeats some."""

import asyncio
from pathlib import Path
from random import Random
from typing import TypeVar, cast

import msgspec

from gateway.feed import topics
from gateway.feed.delivery import Delivery
from gateway.feed.inbox import Inbox
from gateway.feed.link import Link
from gateway.feed.messages import Receipt, Status, parse
from gateway.receiver.centre import Centre, Message
from gateway.receiver.storage import open_storage
from gateway.service import Gateway
from simulators.trial.world import GATEWAY

T = TypeVar("T")

_MOST_TURNS = 500


class _Outgoing:
    """What the feed needs of a link. The broker acknowledges everything, even what it loses."""

    congested = False

    def __init__(self) -> None:
        self.messages: list[Message] = []

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self.messages.append((topic, payload, False))

    def deliver(self, topic: str, payload: bytes, retain: bool = False) -> "asyncio.Future[bool]":
        self.send(topic, payload)
        taken = asyncio.get_running_loop().create_future()
        taken.set_result(True)
        return taken


class Courier:
    def __init__(self, database: Path, chance: Random) -> None:
        self.storage = open_storage(str(database))
        self._chance = chance

    async def connect(self, gateway: Gateway, commands: list[bytes], loss: float) -> None:
        """One connection, which lasts until neither side has more to say."""
        settings, link = gateway.site.file.mqtt, _Outgoing()
        assert settings is not None
        store, time = gateway.store, gateway.time
        delivery = Delivery(GATEWAY, settings, store, time, lambda: None)
        inbox = Inbox(
            GATEWAY, store, time, lambda: gateway.files.site, gateway.reconsider_site, lambda: None
        )
        delivery.use(cast(Link, link))
        for command in self._unreliably(commands, loss):
            inbox.take_command(command)
        for _ in range(_MOST_TURNS):
            await inbox.turn()
            await delivery.turn()
            if stream := delivery.stream:
                recovered = inbox.recovered(stream.name)
                status = Status(
                    gateway=GATEWAY, online=True, stream=stream.name, recovered=recovered
                )
                link.send(topics.of_gateway(GATEWAY, "status"), msgspec.json.encode(status))
            sent, link.messages = self._unreliably(link.messages, loss), []
            replies = Centre(self.storage).take(sent, time.now()).replies
            if not replies:
                return
            for topic, payload in self._unreliably(replies, loss):
                if topic.endswith("/receipts"):
                    delivery.take(parse(payload, Receipt))
                else:
                    inbox.take_recovery(payload)

    def _unreliably(self, messages: list[T], loss: float) -> list[T]:
        weights = (loss, 1, loss)
        return [m for m in messages for _ in range(self._chance.choices((0, 1, 2), weights)[0])]
