"""Sets up all that the demo needs, and takes it down again."""

import asyncio
import secrets
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

from gateway import status_socket
from gateway.accounting.prepaid import credit
from gateway.errors import Failure
from gateway.receiver.service import Receiver, ReceiverOptions
from gateway.service import Gateway, Options, running
from gateway.settings.mqtt import BrokerSettings
from gateway.settings.site_watch import SiteWatch
from gateway.status import live_status
from gateway.store.keys import PrivateKey
from gateway.store.worker import Store
from gateway.supervision import Supervisor
from gateway.web.server import serving
from simulators.broker import embedded_broker
from simulators.clock import SteppedClock
from simulators.demo import site
from simulators.demo.narrator import Narrator
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector, Recorder
from simulators.port import serve_modbus

_PATIENCE = timedelta(seconds=10)


@dataclass(frozen=True)
class Stage:
    clock: SteppedClock
    gateway: Gateway
    receiver: Receiver
    narrator: Narrator
    centre_key: PrivateKey
    broker_url: str
    page_url: str


@asynccontextmanager
async def staged(broker_url: str | None, listen: str) -> AsyncIterator[Stage]:
    clock, key, name = SteppedClock(site.START), PrivateKey(), f"demo-{secrets.token_hex(3)}"
    narrator = Narrator(clock)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gasgate-demo-")))
        url = broker_url or await stack.enter_async_context(embedded_broker())
        # On a real broker it must never confirm the records of a real gateway.
        only_ours = ReceiverOptions(gateways=(name,), repeat_commands=timedelta(hours=6))
        database = str(folder / "billing.db")
        receiver = Receiver(BrokerSettings(url=url), database, clock, narrator.hear, only_ours)
        tasks = Supervisor()
        stack.push_async_callback(tasks.stop)
        tasks.start("receiver", receiver.run)
        try:
            await asyncio.wait_for(receiver.connected.wait(), _PATIENCE.total_seconds())
        except TimeoutError:
            raise Failure(f"no broker answers at {url}. Start it, or leave --broker out.") from None

        buses = await _serve_devices(stack, clock)
        files = SiteWatch(site.write_site(folder, name, url, key.public, listen, buses))
        data = files.site.data_folder
        store = stack.enter_context(closing(Store(data)))
        first_payment = files.site, "flat", "payment-0", site.FIRST_PAYMENT_PLN, clock.now()
        await store.write(credit.top_up, *first_payment, via="command")
        options = Options(tick=timedelta(minutes=2))
        gateway = await stack.enter_async_context(running(files, store, clock, options))
        await stack.enter_async_context(status_socket.serving(data, partial(live_status, gateway)))
        page_url = await stack.enter_async_context(serving(gateway))
        await clock.wait_for_sleepers(gateway.sleepers)
        yield Stage(clock, gateway, receiver, narrator, key, url, page_url)


async def _serve_devices(stack: AsyncExitStack, clock: SteppedClock) -> str:
    """Returns the site file's tables for their buses."""
    bakery = SimulatedMeter(clock, site.bakery_flow, start=site.ARCHIVES_BEGIN)
    flat = SimulatedMeter(clock, "household", start=site.ARCHIVES_BEGIN, index_m3=Decimal(1873))
    serial = serve_modbus({1: Corrector(bakery)}, timeout=_PATIENCE)
    network = serve_modbus({1: Recorder(flat)}, tcp=True, timeout=_PATIENCE)
    yard, lan = [await stack.enter_async_context(port) for port in (serial, network)]
    return f"{yard.toml('yard')}\n{lan.toml('lan')}"
