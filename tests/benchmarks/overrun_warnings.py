"""How early and how truly `overrun-expected` is raised on three real years.

    python -m tests.benchmarks.overrun_warnings FOLDER_OF_THE_CAMBRIDGE_FILES

docs/capacity.md gives the method and the figures. The gateway's own watch sees every poll.
"""

import argparse
import math
import random
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise
from pathlib import Path

from gateway.accounting.capacity.watch import EXPECTED, CapacityWatch
from gateway.accounting.watch import Moment
from gateway.settings.site import load_site
from gateway.store.database import open_database
from tariffs.calendar import add_months, gas_month
from tests.benchmarks.cambridge import FILES, START, hourly_kwh

CAPACITY_KWH_PER_H = 600
KWH_PER_M3 = 11.2
NOTICE_S = 600
POLL_S = 30
QUIET_BELOW = 0.9
"""Of the limit. An hour is skipped if no minute of it, or of the hour before, reaches that."""
WARM_UP_HOURS = 2

SITE = """
[gateway]
id = "replay"
[buses.line]
tcp = "127.0.0.1:502"
[meters.meter]
bus = "line"
profile = "gasgate-corrector"
address = 1
poll = "{poll_s}s"
max_m3_per_h = 400
[points.building]
meters = ["meter"]
monthly = "monthly.csv"
terms = [{{ from = 2025-10-01, network = {{ tariff = "gen-operator-2025", group = "W-3" }} }}]
capacity = [{{ kwh_per_h = {capacity}, from = 2025-10-01 }}]
"""


@dataclass(frozen=True)
class Scenario:
    name: str
    wander: float = 0.10
    """The flow's standard deviation, as a share of it. It is correlated over five minutes."""
    cycling_share: float = 0
    """Of the load, burnt in bursts of 3 to 9 minutes with pauses as long."""
    pulse_m3: str = "0.001"
    reports_flow: bool = True
    factor_spread: float = 0
    """The standard deviation of the monthly factor. At 0 it is known in advance."""
    percentile: float = 98
    """Of the year's hours, where the limit lies."""


SCENARIOS = (
    Scenario("10 % wander, factor known"),
    Scenario("factor awaited, ±0.5 %", factor_spread=0.005),
    Scenario("factor awaited, ±1 %", factor_spread=0.01),
    Scenario("5 % wander", wander=0.05),
    Scenario("25 % wander", wander=0.25),
    Scenario("half the load cycles", cycling_share=0.5),
    Scenario("0.1 m³ pulses, no flow", pulse_m3="0.1", reports_flow=False),
    Scenario("1 m³ pulses, no flow", pulse_m3="1", reports_flow=False),
    Scenario("limit at the 90th percentile", percentile=90),
    Scenario("limit at the 99.5th percentile", percentile=99.5),
)


def hourly_m3(kwh: list[float], percentile: float, chance: random.Random) -> list[float]:
    """The files move in steps of 1 to 8 kWh. Left in, they would keep hours off the limit."""
    values = sorted(set(kwh))
    gaps = sorted(high - low for low, high in pairwise(values))
    step = gaps[len(gaps) // 2]
    spread = [max(each + chance.uniform(-step, step) / 2, 0) if each else 0 for each in kwh]
    limit = sorted(spread)[int(len(spread) * percentile / 100)]
    return [each / limit * CAPACITY_KWH_PER_H / KWH_PER_M3 for each in spread]


def minute_flows(hours_m3: list[float], scenario: Scenario, chance: random.Random) -> list[float]:
    """In m³/h. Every hour keeps its volume."""
    memory = math.exp(-1 / 5)
    flows, noise, burns, switch_in = [], 0.0, False, 0
    for number, volume in enumerate(hours_m3):
        before, after = hours_m3[max(number - 1, 0)], hours_m3[min(number + 1, len(hours_m3) - 1)]
        shape = []
        for minute in range(60):
            away = (minute - 29.5) / 60
            level = volume + abs(away) * ((after if away > 0 else before) - volume)
            noise = noise * memory + chance.gauss(0, scenario.wander * math.sqrt(1 - memory**2))
            if not switch_in:
                burns, switch_in = not burns, chance.randint(3, 9)
            switch_in -= 1
            cycle = 1 + scenario.cycling_share * (1 if burns else -1)
            shape.append(level * max(1 + noise, 0) * cycle)
        scale = volume * 60 / sum(shape) if volume else 0
        flows += [each * scale for each in shape]
    return flows


def monthly_factors(spread: float, chance: random.Random) -> dict[date, Decimal]:
    months = (add_months(date(2024, 12, 1), step) for step in range(26))
    return {month: Decimal(f"{KWH_PER_M3 * chance.gauss(1, spread):.3f}") for month in months}


def write_site(folder: Path, factors: dict[date, Decimal], known: bool) -> Path:
    """A factor is published on the 3rd of the next month, or `known` on its own first day."""
    rows = [
        f"{month:%Y-%m},{factor},{month if known else add_months(month, 1).replace(day=3)}\n"
        for month, factor in factors.items()
    ]
    (folder / "monthly.csv").write_text("month,kwh_per_m3,published\n" + "".join(rows))
    (folder / "site.toml").write_text(SITE.format(poll_s=POLL_S, capacity=CAPACITY_KWH_PER_H))
    return folder / "site.toml"


def least_over_m3(factor: Decimal) -> Decimal:
    """By the tariff: whole m³ times the factor, to the whole kWh/h, above the capacity."""
    return math.ceil((CAPACITY_KWH_PER_H + Decimal("0.5")) / factor) - Decimal("0.5")


class Replay:
    def __init__(self, flows: list[float], scenario: Scenario) -> None:
        self._flows, self._scenario = flows, scenario
        self._totals = [0.0, *accumulate(flow / 60 for flow in flows)]
        self._pulse_m3, self._pulse = Decimal(scenario.pulse_m3), float(scenario.pulse_m3)

    def index_m3(self, second: int) -> Decimal:
        minute, rest = divmod(second, 60)
        total = self._totals[minute] + (self._flows[minute] * rest / 3600 if rest else 0)
        return int(total / self._pulse) * self._pulse_m3

    def hour(self, watch: CapacityWatch, number: int, ceiling_m3: Decimal) -> Counter[str]:
        top = number * 3600
        opening_m3 = self.index_m3(top)
        raised, was_active = [], False
        for second in range(top, top + 3600, POLL_S):
            flow = Decimal(f"{self._flows[second // 60]:.3f}")
            moment = Moment(
                now=START + timedelta(seconds=second),
                time_is_trusted=True,
                steady_s=second,
                oldest_s=second,
                total_m3=self.index_m3(second),
                flow_m3_per_h=flow if self._scenario.reports_flow else None,
                resolution_m3=self._pulse_m3,
                checked=True,
                hour_start_m3=opening_m3,
            )
            is_active = watch.observe(moment)[EXPECTED] is not None
            raised += [second] * (is_active and not was_active)
            was_active = is_active
        taken_m3 = self.index_m3(top + 3600) - opening_m3
        if taken_m3 < ceiling_m3:
            near = taken_m3 >= ceiling_m3 * Decimal("0.98")
            return Counter(warnings=len(raised), false=len(raised), near=len(raised) * near)
        seconds = range(top, top + 3601)
        crossed = next(s for s in seconds if self.index_m3(s) - opening_m3 >= ceiling_m3)
        in_time = bool(raised) and crossed - raised[0] >= NOTICE_S
        return Counter(warnings=len(raised), overruns=1, in_time=in_time, at_all=bool(raised))


def measure(kwh: list[float], scenario: Scenario, seed: str, days: range = range(365)) -> Counter:
    chance = random.Random(seed)
    factors = monthly_factors(scenario.factor_spread, chance)
    flows = minute_flows(hourly_m3(kwh, scenario.percentile, chance), scenario, chance)
    replay, counts = Replay(flows, scenario), Counter()
    with tempfile.TemporaryDirectory() as folder, closing(open_database(Path(folder))) as db:
        site = load_site(write_site(Path(folder), factors, known=not scenario.factor_spread))
        watch, next_hour = CapacityWatch(site, "building"), 0
        for busy in range(days.start * 24, days.stop * 24):
            peak = max(flows[max(busy - 1, 0) * 60 : (busy + 1) * 60])
            if peak < QUIET_BELOW * CAPACITY_KWH_PER_H / KWH_PER_M3:
                continue
            if busy - WARM_UP_HOURS > next_hour:
                watch, next_hour = CapacityWatch(site, "building"), busy - WARM_UP_HOURS
            for number in range(next_hour, busy + 1):
                start = START + timedelta(hours=number)
                watch.refresh(db, start)
                counts += replay.hour(watch, number, least_over_m3(factors[gas_month(start)]))
            next_hour = busy + 1
    return counts


def row(name: str, counts: Counter) -> str:
    def share(part: str, whole: str) -> str:
        return f"{100 * counts[part] / max(counts[whole], 1):>9.1f}"

    return (
        f"{name:<31}{counts['overruns']:>6}{share('in_time', 'overruns')}"
        f"{share('at_all', 'overruns')}{counts['warnings']:>7}{share('false', 'warnings')}"
        f"{share('near', 'false')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", default="1")
    parser.add_argument("--only", type=int, nargs="*", help="scenarios, counted from 0")
    arguments = parser.parse_args()
    years = {name: hourly_kwh(arguments.folder / name) for name in FILES}
    print(f"{'':<31}{'over':>6}{'10 min %':>9}{'at all %':>9}{'warned':>7}{'false %':>9}  near %")
    for number in arguments.only or range(len(SCENARIOS)):
        scenario = SCENARIOS[number]
        each = {name: measure(kwh, scenario, arguments.seed + name) for name, kwh in years.items()}
        print(row(scenario.name, sum(each.values(), Counter())), flush=True)
        for name, counts in each.items() if number == 0 else ():
            print(row(f"  {name}", counts), flush=True)


if __name__ == "__main__":
    main()
