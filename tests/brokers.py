"""Real brokers on loopback, and a subscriber that keeps what it hears.

Import the fixtures that you use: `from tests.brokers import broker, subscriber  # noqa: F401`.
"""

import asyncio
import getpass
import json
import socket
import subprocess
import sys
import threading
import time

import paho.mqtt.client as paho
import pytest

from simulators.broker import free_port
from tests.conftest import find_program, need_program

_EMBEDDED = """
import asyncio, sys
from simulators.broker import embedded_broker
async def serve():
    async with embedded_broker(int(sys.argv[1])):
        await asyncio.Event().wait()
asyncio.run(serve())
"""


def wait_until(condition, timeout=60):
    """Gives the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


async def eventually(condition, timeout=60):
    """The same, for a test that must let its event loop run."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.01)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """A process of its own, which can be killed and started again on the same port."""

    def __init__(self, folder, settings="allow_anonymous true", embedded=False):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.config = folder / f"mosquitto-{self.port}.conf"
        self.config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        mosquitto = None if embedded else find_program("mosquitto")
        self._command = (
            [mosquitto, "-c", self.config]
            if mosquitto
            else [sys.executable, "-c", _EMBEDDED, str(self.port)]
        )

    def start(self):
        with self.config.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or is_listening(self.port))
        assert self.process.poll() is None, self.config.with_suffix(".log").read_text()

    def stop(self):
        """With SIGKILL: it forgets its sessions and retained messages."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Subscriber:
    """A plain paho client on its own thread. It sends receipts unless told not to."""

    def __init__(self, broker, receipts=True, topic="#", prepare=None):
        self.receipts = receipts
        self.messages = []
        """(topic, parsed payload) of all that it heard, in order."""
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._hear
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        assert subscribed.wait(30)

    def _hear(self, client, userdata, message):
        try:
            content = json.loads(message.payload)
        except (ValueError, RecursionError):
            content = message.payload
        self.messages.append((message.topic, content))
        if self.receipts and message.topic.endswith("/records"):
            receipt = {"stream": content["stream"], "through": content["records"][-1]["seq"]}
            self.publish(message.topic.removesuffix("records") + "receipts", receipt)

    def publish(self, topic, content, retain=False):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        return self.client.publish(topic, payload, qos=1, retain=retain)

    def on(self, leaf):
        """The payloads of the topics that end so, such as "status" or "points/bakery/state"."""
        return [content for topic, content in self.messages[:] if topic.endswith(f"/{leaf}")]

    def last(self, leaf):
        return (self.on(leaf) or [{}])[-1]

    def records(self, kind=None):
        """As they came, repeats included."""
        found = [record for batch in self.on("records") for record in batch["records"]]
        return [record for record in found if kind in (None, record["kind"])]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def broker(tmp_path):
    """Mosquitto, or the embedded broker where it is not installed."""
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def mosquitto(tmp_path):
    need_program("mosquitto")
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker) as listening:
        yield listening
