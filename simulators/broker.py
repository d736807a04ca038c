"""An MQTT 3.1.1 broker inside this process, for the demo and for tests without Mosquitto."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from gateway.errors import Failure


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.asynccontextmanager
async def embedded_broker(port: int | None = None) -> AsyncIterator[str]:
    """Listens on loopback, and gives its url."""
    try:
        from amqtt.broker import Broker  # type: ignore[import-untyped]
    except ImportError:
        raise Failure(
            "the embedded broker is not installed. Install gasgate[demo], or name a broker."
        ) from None
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    address = f"127.0.0.1:{port or free_port()}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(3):
                await broker.shutdown()
