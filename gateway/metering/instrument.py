"""Watches the instrument itself: its clock, its battery, its counter's step and its sums."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal

from drivers.device import Reading
from gateway.alarms import Alarm
from gateway.records import AlarmRecord

_DRIFT = timedelta(minutes=2)
_STAMPS_WRONG = timedelta(minutes=10)
_FROM_DEVICE = {"source": "device"}
_BIT_HOLDS_S = 300  # So that a flickering bit does not fill the outbox.
_LOW_MONTHS = 6
_LOW_PERCENT = 10
_COARSE_SHARE = Decimal("0.05")
_ROUGH_KWH_PER_M3 = 11
_BASE_KPA, _BASE_K = Decimal("101.325"), Decimal("273.15")
_TOLERANCE = Decimal("0.03")
_TOLERANCE_PER_KPA = Decimal("0.00003")  # With K unknown: it falls about 0.3 % for each bar.
_ENOUGH_MEASURED_M3 = 100


class Instrument:
    def __init__(self, capacity_kwh_per_h: int | None, active: Iterable[AlarmRecord] = ()) -> None:
        self.capacity_kwh_per_h = capacity_kwh_per_h
        self._bits = {each.name: 0 for each in active if each.details == _FROM_DEVICE}
        """When each status bit was last seen set."""
        self._start: tuple[Decimal, Decimal] | None = None
        self._measured_m3 = Decimal(0)
        self._expected_m3 = Decimal(0)
        self.drift: timedelta | None = None
        """How far ahead the device's clock is."""

    @property
    def stamps_are_wrong(self) -> bool:
        return self.drift is not None and abs(self.drift) > _STAMPS_WRONG

    def look(
        self, reading: Reading, believed: bool, second: int, now: datetime | None
    ) -> dict[str, Alarm | None]:
        """`now` is None while the gateway's own time is not trusted."""
        findings = self._status_bits(reading, second) if reading.alarms or self._bits else {}
        if battery := _battery(reading):
            findings["low-battery"] = battery
        elif "low-battery" not in self._bits:
            findings["low-battery"] = None
        shown = reading.values.get("clock")
        if now and isinstance(shown, datetime):
            findings |= self._clock(shown - now)
        if believed:
            findings["coarse-counter"] = self._coarseness(reading.resolution_m3)
            findings |= self._sums(reading)
        else:
            self._start = None
        return findings

    def _status_bits(self, reading: Reading, second: int) -> dict[str, Alarm | None]:
        self._bits |= dict.fromkeys(reading.alarms, second)
        gone = [name for name, seen in self._bits.items() if second - seen >= _BIT_HOLDS_S]
        findings: dict[str, Alarm | None] = dict.fromkeys(gone)
        for name in gone:
            del self._bits[name]
        for name in reading.alarms:
            findings[name] = Alarm(f"The device reports {name}. See its manual.", _FROM_DEVICE)
        return findings

    def _clock(self, drift: timedelta) -> dict[str, Alarm | None]:
        self.drift = drift
        if abs(drift) <= _DRIFT:
            return {"clock-drift": None} if abs(drift) <= _DRIFT / 2 else {}
        seconds = round(drift.total_seconds())
        message = (
            f"The device's clock is {abs(timedelta(seconds=seconds))} "
            f"{'ahead' if seconds > 0 else 'behind'}. Set it, or check the profile's timezone."
        )
        if self.stamps_are_wrong:
            message += " Until then its archive is not read, and hours are cut from polls."
        occasion = "archive not read" if self.stamps_are_wrong else None
        return {"clock-drift": Alarm(message, {"drift_s": str(seconds)}, occasion)}

    def _coarseness(self, step_m3: Decimal) -> Alarm | None:
        """The tariffs read an hour to the whole m³, and a small capacity needs finer still."""
        capacity = self.capacity_kwh_per_h
        if step_m3 <= 1 and not (
            capacity and step_m3 * _ROUGH_KWH_PER_M3 > capacity * _COARSE_SHARE
        ):
            return None
        return Alarm(
            f"The counter moves in steps of {step_m3:f} m³, too coarse to bill by the hour. "
            "Read an integer register or a finer pulse.",
            {"step_m3": f"{step_m3:f}"},
        )

    def _sums(self, reading: Reading) -> dict[str, Alarm | None]:
        """ΔVb = ΔVm × C, with C = (p / 101.325 kPa) × (273.15 K / T) / K."""
        values = reading.values
        base_m3, measured_m3 = values.get("index_m3"), values.get("measured_m3")
        pressure_kpa, temperature_c = values.get("pressure_kpa"), values.get("temperature_c")
        if not (
            isinstance(measured_m3, Decimal)
            and isinstance(base_m3, Decimal)
            and isinstance(pressure_kpa, Decimal)
            and isinstance(temperature_c, Decimal)
            and temperature_c > -_BASE_K
        ):
            return {}
        conversion = pressure_kpa / _BASE_KPA * _BASE_K / (_BASE_K + temperature_c)
        tolerance = _TOLERANCE + _TOLERANCE_PER_KPA * pressure_kpa
        compressibility = values.get("compressibility")
        if isinstance(compressibility, Decimal) and compressibility > 0:
            conversion, tolerance = conversion / compressibility, _TOLERANCE
        if self._start is None or base_m3 < self._start[0] or measured_m3 < self._measured_m3:
            self._start, self._expected_m3 = (base_m3, measured_m3), Decimal(0)
        else:
            self._expected_m3 += (measured_m3 - self._measured_m3) * conversion
        self._measured_m3 = measured_m3
        counted_m3, expected_m3 = base_m3 - self._start[0], self._expected_m3
        # Either counter may lag by a whole m³.
        leeway_m3 = tolerance * expected_m3 + abs(conversion) + 1 + reading.resolution_m3
        if abs(counted_m3 - expected_m3) > leeway_m3:
            self._start = None
            message = (
                f"The corrector counted {counted_m3:.1f} m³ where its own measured volume, "
                f"pressure and temperature give {expected_m3:.1f}. Check its sensors and set-up."
            )
            return {"corrector-mismatch": Alarm(message)}
        if measured_m3 - self._start[1] >= _ENOUGH_MEASURED_M3:
            self._start = None
            return {"corrector-mismatch": None}
        return {}


def _battery(reading: Reading) -> Alarm | None:
    for name, low, unit in (
        ("battery_months", _LOW_MONTHS, "months"),
        ("battery_percent", _LOW_PERCENT, "%"),
    ):
        left = reading.values.get(name)
        if isinstance(left, Decimal) and left <= low:
            return Alarm(f"The battery has {left:f} {unit} left. Replace it.", {name: f"{left:f}"})
    return None
