"""A meter with no protocol: the true index, what the device shows, and its hourly archive.

Everything is worked out from the clock when asked for, so the clock may run at any speed.
"""

import bisect
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import ROUND_FLOOR, Decimal

from msgspec import Struct

from drivers.zones import zone_named
from gateway.clock import Clock
from simulators.faults import METER_FAULTS, Faults
from simulators.loads import Flow, FlowLoad, Load, RecordedLoad, shape
from tariffs.calendar import HOUR, hour_start
from tariffs.usage import Index

_BASE_KPA, _BASE_K = Decimal("101.325"), Decimal("273.15")
_PRESSURE_KPA, _TEMPERATURE_C = Decimal("310.4"), Decimal("6.3")
_COMPRESSIBILITY = Decimal("0.9951")
_CONVERSION = _PRESSURE_KPA / _BASE_KPA * _BASE_K / (_BASE_K + _TEMPERATURE_C) / _COMPRESSIBILITY
_COUNTS_BEFORE_WRAP = 6


class Shown(Struct, frozen=True):
    """What the device shows at one instant, faults included."""

    clock: datetime
    """In UTC. `SimulatedMeter.wall` gives it in the device's zone."""
    index_m3: Decimal
    measured_m3: Decimal
    flow_m3_per_h: Decimal
    pressure_kpa: Decimal
    temperature_c: Decimal
    compressibility: Decimal
    conversion: Decimal
    serial: int
    battery_percent: int
    battery_months: int
    low_battery: bool


class SimulatedMeter:
    def __init__(
        self,
        clock: Clock,
        load: str | Flow | Sequence[Index] = "bakery",
        *,
        start: datetime | None = None,
        index_m3: Decimal = Decimal("40482.83"),
        seed: int = 0,
        serial: int = 1234567,
        timezone: str = "UTC",
        resolution_m3: Decimal = Decimal("0.001"),
        modulus_m3: Decimal | None = None,
        step: timedelta = timedelta(minutes=5),
    ) -> None:
        """`load` is a built-in shape's name, a function of time giving m³/h, or a file's indexes.

        The meter shows `index_m3` at `start` (the top of this hour, unless given), and its archive
        begins there. A file's indexes bring their own start, and the archive ends where they do.
        """
        self.clock = clock
        self.zone = zone_named(timezone)
        self.faults = Faults(clock, METER_FAULTS)
        self.resolution_m3 = resolution_m3
        self.modulus_m3 = modulus_m3
        self.start = start or hour_start(clock.now())
        self.end: datetime | None = None
        self._serial = serial
        self._load: Load
        if isinstance(load, str):
            self._load = FlowLoad(shape(load, seed), self.start, step)
        elif callable(load):
            self._load = FlowLoad(load, self.start, step)
        else:
            self._load = RecordedLoad(load)
            self.start, self.end, index_m3 = load[0].at, load[-1].at, load[0].total_m3
        self._first_end = hour_start(self.start + HOUR - timedelta(microseconds=1))
        self._throttles = [(self.start, index_m3, Decimal(1))]
        self.index_at(clock.now())  # A long history is added up now, not while a request waits.

    def index_at(self, instant: datetime) -> Decimal:
        """The truth: no fault, wrap or exchange touches it."""
        counts = self._exact_index_at(instant) / self.resolution_m3
        return round(counts, 9).to_integral_value(ROUND_FLOOR) * self.resolution_m3

    def flow_at(self, instant: datetime) -> Decimal:
        return self._load.flow_m3_per_h(instant) * self._throttle_at(instant)[2]

    def throttle(self, share: Decimal) -> None:
        """From now on only this share of the load flows: 0 is a closed valve, 1 all of it."""
        now = max(self.clock.now(), self._throttles[-1][0])
        self._throttles.append((now, self._exact_index_at(now), share))

    @property
    def answers(self) -> bool:
        """Ask once for each request: a counted fault is used up."""
        return not (self.faults.strikes("silent") or self.faults.active("power-off"))

    def shown(self) -> Shown:
        now = self.clock.now()
        index_m3 = self._counter_at(now)
        if self.faults.strikes("zero"):
            return self._shown(now, Decimal(0))
        if spike := self.faults.strikes("spike"):
            return self._shown(now, index_m3 + Decimal(str(spike.amount or 10_000)))
        return self._shown(now, index_m3)

    def record_count(self) -> int:
        """How many records the archive has ever taken. The first holds the opening index."""
        late = self.faults.active("late-record")
        until = late.start - timedelta(microseconds=1) if late else self.clock.now()
        return max((min(until, self.end or until) - self._first_end) // HOUR + 1, 0)

    def record(self, number: int) -> Shown | None:
        """Counted from 0; its `clock` is the hour's end. None where the hour was not recorded."""
        end = self._first_end + number * HOUR
        lost = self.faults.active("missing-hour", end) or self.faults.active("power-off", end)
        if lost or not 0 <= number < self.record_count():
            return None
        return self._shown(end, self._counter_at(end), is_stamp=True)

    def wall(self, instant: datetime) -> datetime:
        return instant.astimezone(self.zone).replace(tzinfo=None)

    def _throttle_at(self, instant: datetime) -> tuple[datetime, Decimal, Decimal]:
        after = bisect.bisect_right(self._throttles, instant, key=lambda throttle: throttle[0])
        return self._throttles[max(after - 1, 0)]

    def _exact_index_at(self, instant: datetime) -> Decimal:
        since, index_m3, share = self._throttle_at(instant)
        return index_m3 + share * (self._load.used_m3(instant) - self._load.used_m3(since))

    def _counter_at(self, instant: datetime) -> Decimal:
        index_m3 = self.index_at(instant)
        if exchanges := self.faults.starts("exchange", instant):
            index_m3 -= self.index_at(exchanges[-1])
        if self.modulus_m3 and (wrap := self._next_wrap(instant)):
            # The whole history is shifted, so that nothing jumps when the fault starts.
            index_m3 -= self.index_at(wrap) + _COUNTS_BEFORE_WRAP * self.resolution_m3
            index_m3 += self.modulus_m3 * math.ceil(self.index_at(wrap) / self.modulus_m3 + 1)
        if self.faults.active("coarse", instant):
            index_m3 = index_m3.to_integral_value(ROUND_FLOOR)
        return index_m3 % self.modulus_m3 if self.modulus_m3 else index_m3

    def _next_wrap(self, instant: datetime) -> datetime | None:
        return next(iter(self.faults.starts("wrap", instant + timedelta(days=36500))), None)

    def _shown(self, at: datetime, index_m3: Decimal, is_stamp: bool = False) -> Shown:
        faults = self.faults
        clock = at - timedelta(days=365) if faults.active("clock-year-out", at) else at
        if not is_stamp and (drift := faults.active("clock-drift", at)):
            clock += timedelta(seconds=drift.amount or 600)
        low_battery = faults.active("low-battery", at) is not None
        return Shown(
            clock=clock,
            index_m3=index_m3,
            measured_m3=round(index_m3 / _CONVERSION, 3),
            flow_m3_per_h=round(self.flow_at(at), 3),
            pressure_kpa=_PRESSURE_KPA / 2 if faults.active("bad-pressure", at) else _PRESSURE_KPA,
            temperature_c=_TEMPERATURE_C,
            compressibility=_COMPRESSIBILITY,
            conversion=round(_CONVERSION, 5),
            serial=self._serial + len(faults.starts("exchange", at)),
            battery_percent=3 if low_battery else 87,
            battery_months=2 if low_battery else 54,
            low_battery=low_battery,
        )
