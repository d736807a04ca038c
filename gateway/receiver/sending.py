"""Two ways to get one signed command to its gateway, and its answer back."""

import asyncio
import contextlib
import secrets
import time
from datetime import timedelta

from gateway.errors import Failure, InputError
from gateway.feed import topics
from gateway.feed.commands import LARGEST, CommandResult, open_signed
from gateway.feed.link import LinkError, Session, connect
from gateway.feed.messages import Refused, parse
from gateway.feed.reconnection import happens, together
from gateway.receiver import dispatch
from gateway.receiver.storage import open_storage
from gateway.settings.mqtt import BrokerSettings

Answer = tuple[str, str]
"""The outcome and its reason."""

_REPEAT_S = 5


def through_receiver(database: str, payload: bytes, wait: timedelta) -> Answer | None:
    """The command stays queued after the wait is over."""
    signed = open_signed(payload)
    deadline = time.monotonic() + wait.total_seconds()
    with contextlib.closing(open_storage(database, create=False)) as storage:
        with storage.transaction():
            if not storage.run("SELECT 1 FROM gateways WHERE name = ?", signed.gateway):
                raise InputError(
                    f'--gateway: the receiver knows no "{signed.gateway}". Check the id with '
                    "`gasgate receive --report`, or enter a new gateway with `gasgate keys trust`."
                )
            if not dispatch.queue(storage, payload):
                return "duplicate", "it was applied before"
        while time.monotonic() < deadline:
            time.sleep(0.1)
            with storage.transaction(writing=False):
                if answer := dispatch.answer(storage, signed.gateway, signed.id):
                    return answer
    return None


async def through_broker(broker: BrokerSettings, payload: bytes, wait: timedelta) -> Answer | None:
    signed = open_signed(payload)
    topic = topics.of_gateway(signed.gateway, "commands")
    answers: list[Answer] = []
    answered = asyncio.Event()

    def hear(_topic: str, message: bytes, _retained: bool) -> None:
        with contextlib.suppress(Refused):
            result = parse(message, CommandResult)
            if result.digest == signed.digest:
                answers.append((result.outcome, result.reason))
                answered.set()

    async def repeat() -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + wait.total_seconds()
        while await link.deliver(topic, payload):
            left_s = deadline - loop.time()
            if await happens(answered, min(left_s, _REPEAT_S)) or left_s <= _REPEAT_S:
                return
        raise LinkError(f"it refuses messages on {topic}. Check its ACL")

    session = Session(
        client_id=f"gasgate-send-{secrets.token_hex(4)}",
        subscriptions=[topics.of_gateway(signed.gateway, "results")],
        on_message=hear,
        largest_message=LARGEST,
    )
    try:
        async with connect(broker, session) as link:
            await together(link.watch(), repeat())
            await link.leave()
    except LinkError as error:
        raise Failure(f"broker {broker.url}: {error}") from None
    return answers[0] if answers else None
