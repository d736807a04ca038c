"""One connection to the broker, used once.

This is the only module that knows aiomqtt's insides. Left to itself, aiomqtt dials in a thread that
holds up the process's exit, keeps the socket of an attempt that timed out, takes a refusing PUBACK
for a yes, and spends a task on every message.
"""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future
from typing import Any

import aiomqtt
from msgspec import Struct
from paho.mqtt.client import MQTT_ERR_SUCCESS, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.feed import credentials
from gateway.settings.mqtt import BrokerSettings

_LONGEST_CONNECT_S = 20
_SESSION_EXPIRY_S = 7 * 86_400
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class LinkError(Exception):
    """The connection could not be made, or is lost."""


class Session(Struct, frozen=True, kw_only=True):
    client_id: str
    subscriptions: Sequence[str]
    on_message: Callable[[str, bytes, bool], None]
    """Given the topic, the payload and whether it was retained. It must not block or raise."""
    largest_message: int
    persistent: bool = False
    """Whether the broker should hold messages for us while we are away."""
    will: tuple[str, bytes] | None = None


class Link(aiomqtt.Client):
    def __init__(self, settings: BrokerSettings, session: Session) -> None:
        # paho notices silence after two of its periods, each checked an eighth late at most.
        period = int(settings.keepalive.total_seconds() * 4 / 9)
        super().__init__(
            *settings.address[:2],
            identifier=session.client_id,
            username=settings.username,
            password=credentials.password(settings),
            will=session.will and aiomqtt.Will(*session.will, qos=1, retain=True),
            keepalive=period,
            logger=_QUIET,
            **_protocol_options(settings, session),
        )
        self._client.disable_logger()
        self._client.on_publish = None  # While it is set, paho spends on it at QoS 0 too.
        self._settings = settings
        self._session = session
        self._acknowledgements: dict[int, asyncio.Future[bool]] = {}
        self._abandoned = False

    def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """At QoS 0. The caller bounds what it sends by `congested`."""
        self._client.publish(topic, payload, 0, retain)

    def deliver(self, topic: str, payload: bytes, retain: bool = False) -> asyncio.Future[bool]:
        """At QoS 1, in the order of the calls. The future tells whether the broker took it."""
        taken = self._loop.create_future()
        self._client.on_publish = self._on_publish
        self._acknowledgements[self._client.publish(topic, payload, 1, retain).mid] = taken
        return taken

    @property
    def congested(self) -> bool:
        return self._client.want_write()

    async def watch(self) -> None:
        """Raises when the connection is lost."""
        await asyncio.wait([self._disconnected])
        raise LinkError("the connection was lost")

    async def leave(self) -> None:
        """Says goodbye, so that the broker drops the will."""
        self._client.disconnect()
        await asyncio.wait([self._disconnected])

    async def _open(self) -> None:
        dialled: Future[None] = Future()
        dialled.set_running_or_notify_cancel()
        threading.Thread(target=self._dial, args=[dialled], daemon=True, name="dial").start()
        await asyncio.wrap_future(dialled)
        await asyncio.wait([self._connected, self._disconnected], return_when="FIRST_COMPLETED")
        if not self._connected.done():
            raise LinkError("the broker hung up. Check mqtt:// or mqtts://, and the certificate")
        self._connected.result()
        granted = self._loop.create_future()
        _, mid = self._client.subscribe([(topic, 1) for topic in self._session.subscriptions])
        self._pending_subscribes[mid or 0] = granted
        await asyncio.wait([granted, self._disconnected], return_when="FIRST_COMPLETED")
        if not granted.done():
            raise LinkError("the connection was lost")
        for topic, code in zip(self._session.subscriptions, granted.result(), strict=False):
            if code.is_failure:
                raise LinkError(f"the broker refuses a subscription to {topic}. Check its ACL")

    def _dial(self, dialled: Future[None]) -> None:
        try:
            if context := credentials.tls_context(self._settings):
                self._client.tls_set_context(context)
            self._client.connect_timeout = _LONGEST_CONNECT_S
            self._client_connect()
        except Exception as error:
            dialled.set_exception(error)
        else:
            dialled.set_result(None)

    def _abandon(self) -> None:
        self._abandoned = True
        self._client._sock_close()
        self._client.on_socket_close = self._client.on_socket_unregister_write = None
        if self._misc_task:
            self._misc_task.cancel()
        for outcome in (self._connected, self._disconnected):
            if outcome.done():
                outcome.exception()  # Or asyncio would log it as never retrieved.

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._abandoned:
            sock.close()
            raise LinkError("the attempt was given up")
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.call_soon_threadsafe(self._start_reading, sock)

    def _start_reading(self, sock: Any) -> None:
        if self._abandoned:
            sock.close()
        elif self._uses(sock):
            self._loop.add_reader(sock.fileno(), self._pump, self._read)
            self._misc_task = self._loop.create_task(self._misc_loop())

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._start_writing, sock)

    def _start_writing(self, sock: Any) -> None:
        if self._uses(sock) and not self._abandoned:
            self._loop.add_writer(sock.fileno(), self._pump, self._client.loop_write)

    def _uses(self, sock: object) -> bool:
        return self._client.socket() is sock

    def _read(self) -> None:
        self._client.loop_read()
        # TLS may hold decoded bytes that no longer make the socket readable.
        while getattr(self._client.socket(), "pending", int)():
            self._client.loop_read()

    def _pump(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:
            self._client._sock_close()
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    async def _misc_loop(self) -> None:
        while self._client.loop_misc() == MQTT_ERR_SUCCESS:
            await asyncio.sleep(self._keepalive / 8)

    def _on_disconnect(self, *details: Any, **more: Any) -> None:
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._session.on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        taken = self._acknowledgements.pop(mid, None)
        if taken is not None and not taken.done():
            taken.set_result(not reason_code.is_failure)
        if not self._acknowledgements:
            self._client.on_publish = None


@contextlib.asynccontextmanager
async def connect(settings: BrokerSettings, session: Session) -> AsyncIterator[Link]:
    """Gives a subscribed link. Unless it has said goodbye, it ends as a lost one does."""
    link = Link(settings, session)
    try:
        try:
            async with asyncio.timeout(min(_LONGEST_CONNECT_S, settings.keepalive.total_seconds())):
                await link._open()
        except TimeoutError:
            raise LinkError("no answer") from None
        except (OSError, aiomqtt.MqttError) as error:
            raise LinkError(str(error)) from None
        yield link
    finally:
        link._abandon()


def _protocol_options(settings: BrokerSettings, session: Session) -> dict[str, Any]:
    if settings.protocol == "3.1.1":
        return {"clean_session": not session.persistent}
    properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = session.largest_message + 1024
    properties.SessionExpiryInterval = _SESSION_EXPIRY_S if session.persistent else 0
    return {
        "protocol": aiomqtt.ProtocolVersion.V5,
        "clean_start": not session.persistent,
        "properties": properties,
    }
