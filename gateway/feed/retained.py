"""Retained topics: only the newest message of each is kept, and sent again on a new connection."""

import asyncio

import msgspec

from gateway.feed.link import Link

_GATHER_S = 0.05
_MOST_UNACKNOWLEDGED = 10


class Retained:
    """Messages are encoded only when they leave, so they must not change once they are given."""

    def __init__(self) -> None:
        self._newest: dict[str, object] = {}
        self._unsent: dict[str, object] = {}
        self._changed = asyncio.Event()
        self._encode = msgspec.json.Encoder().encode

    def put(self, topic: str, message: object) -> None:
        self._newest[topic] = self._unsent[topic] = message
        self._changed.set()

    def holds(self, topic: str, message: object) -> bool:
        return self._newest.get(topic) == message

    async def stream(self, link: Link) -> None:
        """At QoS 0, gathered so that many points' states cost one turn of the loop."""
        self._unsent = dict(self._newest)
        while True:
            if not link.congested:
                self.flush(link)
            await asyncio.sleep(_GATHER_S)
            await self._wait()

    def flush(self, link: Link) -> None:
        unsent, self._unsent = self._unsent, {}
        for topic, message in unsent.items():
            link.send(topic, self._encode(message), retain=True)

    async def deliver(self, link: Link) -> None:
        """At QoS 1, at once."""
        self._unsent = dict(self._newest)
        while True:
            await self._wait()
            taken = [
                link.deliver(topic, self._encode(self._unsent.pop(topic)), retain=True)
                for topic in list(self._unsent)[:_MOST_UNACKNOWLEDGED]
            ]
            await asyncio.wait(taken)

    async def _wait(self) -> None:
        while not self._unsent:
            self._changed.clear()
            await self._changed.wait()
