"""An Elster device's hourly archive, with the traps of real ones.

Events add rows between the hours and at the same stamp, some stamps are seconds late, 06:00 has the
day's trigger, trailing zeros are dropped, and the German label `Vb` is on the measured volume.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import dropwhile, takewhile

from msgspec.structs import replace

from simulators.meter import Shown, SimulatedMeter
from tariffs.calendar import HOUR

TIME = "%Y-%m-%d,%H:%M:%S"

HOURS_KEPT = 14_000
_DISTURBED_M3 = Decimal("18.7448")
_DAY_END, _EVENT, _BEFORE_SETTING, _AFTER_SETTING = "0x8103", "0x0D02", "0x8202", "0x8302"
# Each column's label, unit and source.
_CORRECTOR = [
    ("Vn", "m3", "0002:0300"),
    ("VnG", "m3", "0002:0302"),
    ("Vb", "m3", "0004:0300"),
    ("VbG", "m3", "0004:0302"),
    ("p.MP", "bar", "0007:0313"),
    ("T.MP", "{C", "0006:0313"),
    ("K.MP", "", "0008:0313"),
    ("Z.MP", "", "0005:0313"),
    *((f"St.{n}", "", f"{n:04}:0110") for n in (2, 4, 7, 6)),
]


def is_summer(meter: SimulatedMeter, instant: datetime) -> bool:
    return bool(instant.astimezone(meter.zone).dst())


class Archive:
    def __init__(self, meter: SimulatedMeter, input: int | None) -> None:
        self.number = 3 if input is None else 2 * input
        self.damaged: set[datetime] = set()
        """The ends of the hours whose row fails its check."""
        self.unreadable: dict[datetime, int] = {}
        """The ends of the hours whose row stops a transfer, and with which error."""
        self._meter = meter
        self._input = input
        self._settings: list[tuple[datetime, Decimal]] = []

    def set_counter_lower(self, at: datetime, by_m3: Decimal) -> None:
        self._settings.append((at, by_m3))

    def counters(self, shown: Shown) -> tuple[str, str, str]:
        """The total and undisturbed base volume and the measured one, as the device prints them."""
        total = shown.index_m3 - sum(by_m3 for at, by_m3 in self._settings if at <= shown.clock)
        undisturbed = max(total - _DISTURBED_M3, Decimal(0))
        return f"{total.normalize():f}", f"{undisturbed.normalize():f}", f"{shown.measured_m3}"

    def heading(self, attribute: int) -> str | None:
        n = self._input
        recorder = [
            (f"V{n}.G", "m3", f"000{n}:0202"),
            (f"V{n}.P", "m3", f"000{n}:0203"),
            (f"St.{n}", "", f"000{n}:0110"),
        ]
        columns = [
            ("GONr", "", "0001:01F8"),
            ("AONr", "", f"{self.number:04}:0A20"),
            ("Zeit", "", "0001:0400"),
            *(_CORRECTOR if n is None else recorder),
            ("StSy", "", "0002:0100"),
            ("Er", "", f"{self.number:04}:0A21"),
            ("Check", "", ""),
        ]
        if attribute not in (2, 3, 4):
            return None
        return "".join(f"({column[attribute - 2]})" for column in columns)

    def lines(self, start: str, end: str) -> Iterator[str]:
        """From the first row stamped `start` or later; never empty, as an error is a line too."""
        count = self._meter.record_count()
        first = max(count - HOURS_KEPT, 0)
        oldest = next(self._rows(first, count), None)
        if oldest is None or (start and start < oldest[0]):
            yield "(#0103)" if oldest is None else "(#0104)"
            return
        try:
            wanted = datetime.strptime(start or oldest[0], TIME).replace(tzinfo=UTC)
        except ValueError:
            yield "(#0200)"
            return
        first = max(first, (wanted - self._meter.start) // HOUR - 16)  # Whatever the zone.
        rows = dropwhile(lambda row: row[0] < start, self._rows(first, count))
        line = None
        for _, line in takewhile(lambda row: not end or row[0] <= end, rows):
            yield line
            if line.startswith("(#"):
                return
        if line is None:
            yield "(#0104)"

    def _rows(self, first: int, count: int) -> Iterator[tuple[str, str]]:
        for hour in range(first, count):
            if (shown := self._meter.record(hour)) is None:
                continue
            if shown.clock in self.unreadable:
                yield self._stamp(shown), f"(#{self.unreadable[shown.clock]:04})"
                continue
            for place, (row, trigger) in enumerate(self._entries(hour, shown)):
                yield self._stamp(row), self._line(8 * hour + place, row, trigger)

    def _entries(self, hour: int, shown: Shown) -> Iterator[tuple[Shown, str]]:
        def earlier(at: datetime) -> Shown:
            used_m3 = self._meter.index_at(shown.clock) - self._meter.index_at(at)
            return replace(shown, clock=at, index_m3=shown.index_m3 - used_m3)

        if hour % 7 == 3:
            yield earlier(shown.clock - timedelta(minutes=59, seconds=48)), _EVENT
        for at, _ in self._settings:
            if shown.clock - HOUR < at <= shown.clock:
                yield replace(earlier(at), clock=at - timedelta(seconds=1)), _BEFORE_SETTING
                yield earlier(at), _AFTER_SETTING
        trigger = f"0x{0x8104 + (self._input or 0):04X}"
        if self._meter.wall(shown.clock).hour == 6:
            yield shown, _DAY_END
        else:
            yield (
                replace(shown, clock=shown.clock + timedelta(seconds=4 * (hour % 11 == 5))),
                trigger,
            )
        if hour % 13 == 8:
            yield shown, trigger

    def _stamp(self, row: Shown) -> str:
        return self._meter.wall(row.clock).strftime(TIME)

    def _line(self, number: int, row: Shown, trigger: str) -> str:
        total, undisturbed, measured = self.counters(row)
        means = [row.pressure_kpa / 100, row.temperature_c, row.compressibility, row.conversion]
        corrector = [undisturbed, total, measured, measured, *means, 0, 0, 0, 0]
        fields = [
            *(number + 5000, number + 1, self._stamp(row)),
            *(corrector if self._input is None else [total, undisturbed, 0]),
            "13;16" if is_summer(self._meter, row.clock) else "13",
            trigger,
            "CRC Error" if row.clock.replace(second=0) in self.damaged else "CRC Ok",
        ]
        return "".join(f"({field})" for field in fields)
