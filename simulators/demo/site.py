"""The demo's site: a bakery with a booked capacity, and a prepaid flat above it."""

import json
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from simulators.loads import shape
from tariffs.calendar import HOUR, add_months, day_start

ARCHIVES_BEGIN = day_start(date(2026, 1, 1))
START = day_start(date(2026, 1, 28)) + 2 * HOUR
RUSH = day_start(date(2026, 1, 30)) - 2 * HOUR
"""The hour in which the bakery lights a spare oven."""
JANUARY_IS_PUBLISHED = day_start(date(2026, 2, 3)) + 3 * HOUR
END = JANUARY_IS_PUBLISHED + 22 * HOUR + HOUR * 2 / 3
FIRST_PAYMENT_PLN = Decimal("180.00")

_SPARE_OVEN_M3_PER_H = 26
_KWH_PER_M3 = "11.137 11.165 11.204 11.226 11.251 11.290 11.312 11.305 11.283 11.262 11.301 11.337"
_bakery = shape("bakery")

_SITE = """\
[gateway]
id = "{gateway}"
trust_clock = true

[mqtt]
url = {url}
command_keys = ["{key}"]
state_every = "10m"

[web]
listen = {listen}

{buses}
[meters.corrector]
bus = "yard"
profile = "gasgate-corrector"
address = 1
poll = "2m"
max_m3_per_h = 160

[meters.recorder]
bus = "lan"
profile = "gasgate-recorder"
address = 1
poll = "10m"
max_m3_per_h = 6

[points.bakery]
meters = ["corrector"]
monthly = "monthly.csv"
capacity = [{{ kwh_per_h = 600, from = 2026-01-01 }}]

[[points.bakery.terms]]
from = 2026-01-01
network = {{ tariff = "gen-operator-2025", group = "W-3" }}
sale = {{ price_gr_per_kwh = 21.45, subscription_pln = 120 }}

[points.flat]
meters = ["recorder"]
monthly = "monthly.csv"
prepaid = {{ low_credit_pln = 30, emergency_credit_pln = 20 }}

[[points.flat.terms]]
from = 2026-01-28
network = {{ tariff = "gen-operator-2025", group = "W-0" }}
sale = {{ price_gr_per_kwh = 20.426, subscription_pln = 0 }}
"""


def bakery_flow(at: datetime) -> Decimal:
    lit = RUSH + HOUR / 6 <= at < RUSH + HOUR * 11 / 12
    return Decimal(_bakery(at) + _SPARE_OVEN_M3_PER_H * lit)


def write_site(folder: Path, gateway: str, url: str, key: str, listen: str, buses: str) -> Path:
    """The monthly values are made up."""
    rows = ["month,kwh_per_m3,published"]
    for number, kwh_per_m3 in enumerate(_KWH_PER_M3.split(), 1):
        month = date(2025, number, 1)
        rows.append(f"{month:%Y-%m},{kwh_per_m3},{add_months(month, 1).replace(day=3)}")
    (folder / "monthly.csv").write_text("\n".join(rows) + "\n", "utf-8")
    quoted = {"url": json.dumps(url), "listen": json.dumps(listen)}
    path = folder / "site.toml"
    path.write_text(_SITE.format(gateway=gateway, key=key, buses=buses, **quoted), "utf-8")
    return path


def publish_january(folder: Path) -> None:
    with (folder / "monthly.csv").open("a", encoding="utf-8") as file:
        file.write("2026-01,11.370,2026-02-03\n")
