"""The site of a trial: its devices, which hold the truth, and its files."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random

from gateway.store.keys import PrivateKey
from simulators.clock import SteppedClock
from simulators.faults import FaultyClock
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector, MeterUnit, Recorder
from tariffs.calendar import DAY, HOUR, Period, add_months, day_start, gas_day

GATEWAY = "trial"

_FIRST_MONTH = date(2025, 10, 1)
_PASSING_FAULTS = (
    *("zero", "spike", "all-ones", "nan", "word-order", "torn", "silent", "exception-11"),
    *("power-off", "late-record", "missing-hour", "clock-year-out", "clock-drift"),
)
_POLLED_ONLY = """\
protocol = "modbus"
[values]
index_m3 = { table = "input", register = 0, type = "uint32", scale = 0.01, modulus = 1000000000 }
serial = { table = "input", register = 4, type = "uint32" }
"""
_SITE = """\
gateway = {{ id = "{gateway}" }}
mqtt = {{ url = "mqtt://127.0.0.1", command_keys = ["{key}"] }}
buses.yard = {{ tcp = "127.0.0.1" }}

[meters.plant]
bus = "yard"
profile = "gasgate-corrector"
address = 1
poll = "1h"
max_m3_per_h = 100
exchanges = [{exchanges}]

[meters.flat]
bus = "yard"
profile = "{flat_profile}"
address = 2
poll = "1h"
max_m3_per_h = 6

[points.plant]
meters = ["plant"]
monthly = "monthly.csv"
capacity = [{{ kwh_per_h = 400, from = {start} }}]
terms = [{{ from = {start}, network = {{ tariff = "gen-operator-2025", group = "W-3" }} }}]

[points.flat]
meters = ["flat"]
monthly = "monthly.csv"
prepaid = {{ from = {start} }}

[[points.flat.terms]]
from = {start}
network = {{ tariff = "gen-operator-2025", group = "W-0" }}
sale = {{ price_gr_per_kwh = 20.426, subscription_pln = 0 }}
"""


class World:
    def __init__(self, folder: Path, chance: Random) -> None:
        self.path = folder / "site.toml"
        self.start = day_start(add_months(_FIRST_MONTH, chance.randrange(12)))
        self.clock = SteppedClock(self.start)
        self.system_clock = FaultyClock(self.clock)
        self.synchronised = True
        self.centre_key = PrivateKey()
        self.misdated: list[Period] = []
        """When the gateway had a wrong time and no way to know it."""
        self._chance = chance
        seed = chance.randrange(1000)
        plant = SimulatedMeter(self.clock, "boiler-house", seed=seed, step=HOUR)
        near_wrap_m3 = Decimal(10**7 - chance.randrange(5, 1500))
        flat = SimulatedMeter(self.clock, "household", seed=seed, step=HOUR, index_m3=near_wrap_m3)
        self.meters = {"plant": plant, "flat": flat}
        self.units: dict[int, MeterUnit] = {1: Corrector(plant), 2: Recorder(flat)}
        self._flat_profile = chance.choice([Recorder.profile, "polled-only.toml"])
        self._exchanges: list[datetime] = []
        self._published = ["month,kwh_per_m3,published"]
        self._unpublished = add_months(gas_day(self.start), -13)
        (folder / "polled-only.toml").write_text(_POLLED_ONLY, "utf-8")
        self.publish(late=False)
        self.write_site()

    def write_site(self) -> None:
        """It enters the exchanges made so far."""
        meter, entries, opened_m3 = self.meters["plant"], [], Decimal(0)
        for at in self._exchanges:
            closing_m3, opened_m3 = meter.index_at(at) - opened_m3, meter.index_at(at)
            entries.append(
                f"{{ at = {at.isoformat()}, closing_m3 = {closing_m3}, opening_m3 = 0 }}"
            )
        text = _SITE.format(
            gateway=GATEWAY,
            key=self.centre_key.public,
            start=gas_day(self.start),
            exchanges=", ".join(entries),
            flat_profile=self._flat_profile,
        )
        self.path.write_text(text, "utf-8")

    def publish(self, late: bool = True) -> None:
        """Adds ended months to the monthly file: with `late`, only those ended some time ago."""
        wait = self._chance.randrange(3, 50) * DAY if late else timedelta()
        while day_start(following := add_months(self._unpublished, 1)) + wait <= self.clock.now():
            kwh_per_m3 = Decimal(self._chance.randrange(11_000, 11_500)).scaleb(-3)
            self._published.append(f"{self._unpublished:%Y-%m},{kwh_per_m3},{following}")
            self._unpublished = following
        self.path.with_name("monthly.csv").write_text("\n".join(self._published) + "\n", "utf-8")

    def spoil_a_meter(self) -> str:
        name, fault = self._chance.choice(list(self.meters)), self._chance.choice(_PASSING_FAULTS)
        at = self.clock.now() + self._some_time(3 * HOUR)
        lasting = self._some_time(12 * HOUR)
        self.meters[name].faults.inject(fault, at=at, lasting=lasting)
        return f"{name}: {fault} from {at:%H:%M:%S} for {lasting}"

    def exchange_a_meter(self) -> str:
        now = self.clock.now() + timedelta(seconds=1)
        if now < (self._exchanges or [self.start])[-1] + 20 * DAY:
            return "nothing"
        self._exchanges.append(now)
        self.meters["plant"].faults.inject("exchange", at=now)
        return "plant: exchanged"

    def exchanges_in(self, meter: str, period: Period) -> int:
        return sum(meter == "plant" and at in period for at in self._exchanges)

    def calm_down(self) -> None:
        self.system_clock.faults.clear()
        self.synchronised = True

    def _some_time(self, longest: timedelta) -> timedelta:
        return timedelta(seconds=round(longest.total_seconds() ** self._chance.uniform(0.3, 1)))
