"""Runs one contender, and prints its figures as JSON. Only loopback may exist."""

import json
import socket
import sys
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from tests.benchmarks import sites
from tests.benchmarks.measuring import cpu_s, memory_mib, running, written_bytes
from tests.benchmarks.peers import meters, thingsboard
from tests.brokers import Broker, Subscriber, wait_until
from tests.conftest import GASGATE

PEER, BARE = "thingsboard-gateway", "bare loop"
DEFAULT, EVERY_POLL, PAGE = "gasgate", "gasgate (state each poll)", "gasgate (page on)"
_SETTLING_S = 8


def _gasgate(folder, count, modbus_port, broker_port, more=""):
    site = f"""
        [gateway]
        id = "bench"
        trust_clock = true
        [buses.lan]
        tcp = "127.0.0.1:{modbus_port}"
        [mqtt]
        url = "mqtt://127.0.0.1:{broker_port}"
        {more}
    """
    for unit in range(1, count + 1):
        site += f"""
            [meters.m{unit}]
            bus = "lan"
            profile = "profile.toml"
            address = {unit}
            poll = "1s"
            max_m3_per_h = 160
            [points.p{unit}]
            meters = ["m{unit}"]
            monthly = "monthly.csv"
            {sites.terms()}
        """
    sites.write_monthly(folder, datetime.now(UTC).date())
    (folder / "profile.toml").write_text(meters.PROFILE)
    (folder / "site.toml").write_text(site)
    return [*GASGATE, "run", "site.toml"]


def _bare_loop(folder, *numbers):
    return [sys.executable, Path(__file__).with_name("bare_loop.py"), *map(str, numbers)]


CONTENDERS = {
    PEER: thingsboard.command,
    BARE: _bare_loop,
    EVERY_POLL: partial(_gasgate, more='state_every = "1s"'),
    DEFAULT: _gasgate,
    PAGE: partial(_gasgate, more='[web]\nlisten = "127.0.0.1:8080"'),
}


class _Centre(Subscriber):
    """Counts the polls that reach the broker."""

    polls_told = 0

    def _hear(self, client, userdata, message):
        if "/rpc/request/" in message.topic:
            self.publish(message.topic.replace("request", "response"), thingsboard.NO_LIMITS)
        elif message.topic == "v1/gateway/telemetry":
            entries = [each for device in json.loads(message.payload).values() for each in device]
            self.polls_told += sum(len(each["values"]) for each in entries) / 10
        elif message.topic.endswith("/state"):
            self.polls_told += 1
        else:
            super()._hear(client, userdata, message)


def measure(name, count, folder, seconds):
    with Broker(folder) as broker, _Centre(broker) as centre, meters.serving() as devices:
        command = CONTENDERS[name](folder, count, devices.server_address[1], broker.port)
        began = time.monotonic()
        with running(command, folder, TB_GW_CONFIG_DIR=str(folder)) as process:
            wait_until(lambda: centre.polls_told)
            start_s = time.monotonic() - began
            wait_until(lambda: centre.polls_told >= count)
            if name == PAGE:
                _look_at_page()
            time.sleep(_SETTLING_S + (0.5 - time.time()) % 1)

            def counters():
                pid = process.pid
                return cpu_s(pid), written_bytes(pid), devices.polls, centre.polls_told

            before = counters()
            time.sleep(seconds)
            cpu, written, polls, told = (b - a for a, b in zip(before, counters(), strict=True))
            return {
                "cpu_ms": 1000 * cpu / polls,
                "memory_mib": memory_mib(process.pid),
                "written_bytes": written / polls,
                "start_s": start_s,
                "polled": polls / count / seconds,
                "told": told / polls,
            }


def _look_at_page():
    for path in ("", "points/p1", "points/p1/hours", "health", "metrics"):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:8080/{path}") as page:
            page.read()


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("This must run in a network namespace that has only loopback.")
    contender, number, place, length = sys.argv[1:]
    print(json.dumps(measure(contender, int(number), Path(place), int(length))))
