"""A gateway that is only a site, a database and an uplink."""

import asyncio
import contextlib
import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from gateway.feed import batches
from gateway.feed.uplink import Uplink
from gateway.records import HourRecord
from gateway.settings.mqtt import MqttSettings
from gateway.settings.site import load_site
from gateway.store import outbox
from gateway.store.keys import PrivateKey
from simulators.clock import SteppedClock

START = datetime(2026, 1, 1, 5, tzinfo=UTC)
GATEWAY = "bakery-01"
ROOT = f"gasgate/v1/{GATEWAY}"
QUICKLY = timedelta(milliseconds=150)
NEVER = timedelta(hours=1)
CENTRE_KEY = PrivateKey(bytes(range(32)))

SITE = """
[gateway]
id = "bakery-01"
trust_clock = true

[mqtt]
url = "{url}"
command_keys = {keys}
{mqtt}

[buses.yard]
tcp = "127.0.0.1:1"

[meters.line-1]
bus = "yard"
profile = "gasgate-corrector"
address = 1

[points.bakery]
meters = ["line-1"]
monthly = "monthly.csv"
terms = [{{ from = 2025-10-01, network = {{ tariff = "gen-operator-2025", group = "W-3" }} }}]
capacity = [{{ kwh_per_h = 600, from = 2025-10-01 }}]

[points.flat]
meters = ["line-1"]
monthly = "monthly.csv"
terms = [{{ from = 2025-10-01, sale = {{ price_gr_per_kwh = 20 }} }}]
prepaid = {{ low_credit_pln = 20 }}
"""


def write_site(folder, url="mqtt://127.0.0.1:1", keys=(CENTRE_KEY.public,), mqtt=""):
    (folder / "monthly.csv").write_text("month,kwh_per_m3\n2025-10,11.200\n2025-11,11.250\n")
    (folder / "site.toml").write_text(SITE.format(url=url, keys=json.dumps(keys), mqtt=mqtt))
    return load_site(folder / "site.toml")


def signed(kind, name="c-1", key=CENTRE_KEY, **fields):
    """Signed as the documentation says, apart from the product's own `sign`."""
    command = {"kind": kind, "id": name, "gateway": GATEWAY, "expires": "2199-01-01T00:00:00Z"}
    command |= fields | {"key": key.public}
    text = json.dumps(command, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    signature = key.sign(f"gasgate/v1/command {text}".encode())
    return json.dumps(command | {"signature": signature}).encode()


def top_up(name="pay-1", amount="100.00", **fields):
    return signed("top-up", name, point="flat", amount_pln=amount, **fields)


def add_hours(db, count, first=0, volume="1.25"):
    for number in range(first, first + count):
        record = HourRecord(
            point="bakery",
            start=START + timedelta(hours=number),
            volume_m3=Decimal(volume),
            quality="measured",
            revision=1,
        )
        outbox.append(db, record, START)


def stored_records(db, kind=None):
    found = [json.loads(body) for _, body in outbox.bodies_after(db, 0, 10**6)]
    return [record for record in found if kind in (None, record["kind"])]


def cut_all(db, after=0, gateway=GATEWAY):
    """The outbox as the messages that a receiver would hear."""
    stream, key = batches.open_feed(db, gateway, START)
    messages = []
    while cut := batches.cut(db, gateway, key, stream, after):
        messages.append((f"gasgate/v1/{gateway}/records", cut.payload, False))
        after = cut.last_seq
    return messages


@contextlib.asynccontextmanager
async def running(service):
    task = asyncio.create_task(service.run())
    try:
        yield service
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def uplink(store, url, gateway=GATEWAY, clock=None, site=None, **settings):
    """Its clock stands still, which the network must not mind."""
    clock = clock or SteppedClock(START)
    settings = MqttSettings(url=url, **settings)
    return running(Uplink(gateway, settings, store, clock, site=site and (lambda: site)))
