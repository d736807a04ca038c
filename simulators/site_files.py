"""Writes the site file and the monthly file with which `gasgate run` reads a simulator."""

import itertools
import json
import math
import re
import unicodedata
import zlib
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gateway.errors import InputError
from simulators.meter import SimulatedMeter
from tariffs.calendar import DAY, HOUR, add_months, gas_day, gas_month

_MARK = "# Written by `gasgate simulate`, which replaces it at each start."
_KWH_PER_M3 = Decimal("11.250")
_MONTHLY = "simulated-monthly.csv"
_TARIFF_BEGINS = date(2025, 10, 1)
_MOST_KWH_PER_H = {"W-2": 110, "W-3": 710, "W-4": 10_999}


class SiteMeter(Struct):
    name: str
    profile: str
    address: int
    poll: str
    meter: SimulatedMeter
    timezone: str | None


def plain_name(heading: str) -> str:
    """A file's name as a point's, one that suits a key and a topic."""
    ascii_only = unicodedata.normalize("NFKD", heading.lower().replace("ł", "l"))
    return re.sub(r"[^a-z0-9]+", "-", ascii_only.encode("ascii", "ignore").decode())[:64].strip("-")


def check_replaceable(site: Path) -> None:
    if site.exists() and not site.read_bytes().startswith(_MARK.encode()):
        raise InputError(
            f"{site} exists and is not the simulator's own. Name another file with --site."
        )


def write_site(
    site: Path, bus: str, meters: Sequence[SiteMeter], point: str, broker: str | None
) -> None:
    start = min(each.meter.start for each in meters)
    now = meters[0].meter.clock.now()
    data = f"data-{_fingerprint(meters):08x}"
    parts = [f'{_MARK}\n\n[gateway]\nid = "simulated"\ndata = "{data}"\ntrust_clock = true\n']
    if broker:
        parts.append(f"[mqtt]\nurl = {json.dumps(broker, ensure_ascii=False)}\nreceipts = false\n")
    parts.append(bus)
    peaks_m3 = [_peak_m3(each.meter, now) for each in meters]
    for each, peak_m3 in zip(meters, peaks_m3, strict=True):
        zone = f"timezone = {json.dumps(each.timezone)}\n" if each.timezone else ""
        parts.append(
            f'[meters.{each.name}]\nbus = "simulated"\nprofile = "{each.profile}"\n'
            f'address = {each.address}\npoll = "{each.poll}"\n{zone}'
            f"max_m3_per_h = {max(math.ceil(4 * peak_m3), 10)}\n"
        )
    names = json.dumps([each.name for each in meters])
    parts.append(
        f'[points.{point}]\nmeters = {names}\ngas = "E"\nmonthly = "{_MONTHLY}"\n'
        + _terms(max(gas_day(start), _TARIFF_BEGINS), sum(peaks_m3, Decimal(0)))
    )
    site.parent.mkdir(parents=True, exist_ok=True)
    site.with_name(_MONTHLY).write_text(_monthly(gas_month(start), gas_month(now)), "utf-8")
    # Whoever waits for the site file finds it whole, with the port already open.
    draft = site.with_name(f".{site.name}.new")
    draft.write_text("\n".join(parts), "utf-8")
    draft.replace(site)


def _fingerprint(meters: Sequence[SiteMeter]) -> int:
    """Another simulation is another meter, whose hours must not land in the same database."""
    facts = [(m.profile, m.meter.start, m.meter.index_at(m.meter.start + DAY)) for m in meters]
    return zlib.crc32(repr(facts).encode())


def _peak_m3(meter: SimulatedMeter, now: datetime) -> Decimal:
    """The busiest hour of a file, or of a shape's past and coming week."""
    hours = ((meter.end or now + 168 * HOUR) - meter.start) // HOUR
    indexes = [meter.index_at(meter.start + hour * HOUR) for hour in range(hours + 2)]
    return max(after - before for before, after in itertools.pairwise(indexes))


def _terms(start: date, peak_m3: Decimal) -> str:
    kwh_per_h = min(math.ceil(peak_m3 * _KWH_PER_M3 / 10) * 10, _MOST_KWH_PER_H["W-4"])
    group = next(group for group, most in _MOST_KWH_PER_H.items() if kwh_per_h <= most)
    network = f'{{ tariff = "gen-operator-2025", group = "{group}" }}'
    sale = "{ price_gr_per_kwh = 21.45, subscription_pln = 12 }"
    terms = f"terms = [\n  {{ from = {start}, network = {network}, sale = {sale} }},\n]\n"
    booking = f"capacity = [{{ kwh_per_h = {kwh_per_h}, from = {start} }}]\n"
    return terms if group == "W-2" else terms + booking


def _monthly(first: date, current: date) -> str:
    """Made-up values, from a year before the first hour, as some factors are yearly means."""
    lines = ["month,kwh_per_m3,published"]
    month = add_months(min(first, current), -13)
    while month < current:
        following = add_months(month, 1)
        lines.append(f"{month:%Y-%m},{_KWH_PER_M3},{following}")
        month = following
    return "\n".join(lines) + "\n"
