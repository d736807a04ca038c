"""The Modbus devices that the profiles `gasgate-corrector` and `gasgate-recorder` read."""

import calendar
import itertools
import math
import struct
from decimal import Decimal

from msgspec import Struct

from simulators.meter import Shown, SimulatedMeter
from simulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    TARGET_SILENT,
    Declined,
    RegisterBank,
    read_from,
    registers,
)


class Output(Struct):
    """A coil that lowers the flow, with the discrete input of the same number as its feedback."""

    share: Decimal
    restricts_when: bool
    stuck: bool = False
    """The coil can be written, but nothing moves."""
    leaks: bool = False
    """It moves, but the gas flows on."""


class MeterUnit(RegisterBank):
    profile: str

    def __init__(self, meter: SimulatedMeter, archive_size: int) -> None:
        super().__init__()
        self.meter = meter
        self.archive_size = archive_size
        self.outputs: dict[int, Output] = {}
        self._reads = itertools.count()

    def add_valve(self, coil: int) -> Output:
        """Open while the coil is on, as it is at first."""
        return self._add(coil, Output(Decimal(0), restricts_when=False))

    def add_shedding(self, coil: int, share: Decimal) -> Output:
        """Only that share of the load flows while the coil is on. At first it is off."""
        return self._add(coil, Output(share, restricts_when=True))

    def answer(self, function: int, address: int, quantity: int) -> bytes | None:
        if not self.meter.answers:
            return None
        if self.meter.faults.strikes("exception-11"):
            raise Declined(TARGET_SILENT)
        return super().answer(function, address, quantity)

    def write_coil(self, number: int, on: bool) -> None:
        super().write_coil(number, on)
        if number in self.outputs and not self.outputs[number].stuck:
            self.discrete[number] = on
            share = Decimal(1)
            for coil, output in self.outputs.items():
                if self.discrete[coil] == output.restricts_when and not output.leaks:
                    share *= output.share
            self.meter.throttle(share)

    def _add(self, coil: int, output: Output) -> Output:
        self.outputs[coil] = output
        self.coils[coil] = self.discrete[coil] = not output.restricts_when
        return output

    def _newest_slot(self) -> bytes:
        """Slots count from 1; 0 is an empty archive."""
        count = self.meter.record_count()
        return ((count - 1) % self.archive_size + 1 if count else 0).to_bytes(2)

    def _record_in(self, slot: int) -> Shown | None:
        count = self.meter.record_count()
        return self.meter.record(count - 1 - (count - slot) % self.archive_size)

    def _index(self, counts: int, size: int) -> bytes:
        if self.meter.faults.strikes("all-ones"):
            return b"\xff" * size
        torn = self.meter.faults.strikes("torn")
        if torn and (torn.times is not None or next(self._reads) % 5 == 4):
            counts += 0x10000
        return self._words(counts.to_bytes(size))

    def _words(self, number: bytes) -> bytes:
        if self.meter.faults.active("word-order"):
            return b"".join(reversed(registers(0, number).values()))
        return number


class Corrector(MeterUnit):
    """Live values in holding registers 100–126, and an Enron archive at 701."""

    profile = "gasgate-corrector"
    SLOTS = 65000

    def __init__(self, meter: SimulatedMeter, archive_size: int = SLOTS) -> None:
        super().__init__(meter, archive_size)

    def read_registers(self, function: int, address: int, quantity: int) -> bytes:
        if function == 3 and address == 701:
            return self._record(quantity)
        if function == 3 and (address, quantity) == (126, 1):
            return self._newest_slot()
        if function == 3 and 100 <= address <= 126:
            return read_from(registers(100, self._live()), address, quantity)
        return super().read_registers(function, address, quantity)

    def _live(self) -> bytes:
        shown = self.meter.shown()
        floats = [shown.flow_m3_per_h, shown.pressure_kpa, shown.temperature_c]
        floats += [shown.compressibility, shown.conversion]
        is_nan = self.meter.faults.strikes("nan")
        return b"".join(
            [
                self._index(int(shown.index_m3 * 1000), 8),
                self._words(int(shown.measured_m3 * 1000).to_bytes(8)),
                *(self._words(struct.pack(">f", math.nan if is_nan else f)) for f in floats),
                bytes.fromhex(f"{self.meter.wall(shown.clock):%Y%m%d%H%M%S}00"),
                self._words(shown.serial.to_bytes(4)),
                struct.pack(">HH", shown.battery_months, shown.low_battery),
                self._newest_slot(),
            ]
        )

    def _record(self, slot: int) -> bytes:
        if not 1 <= slot <= self.archive_size:
            raise Declined(ILLEGAL_VALUE)
        record = self._record_in(slot)
        if record is None:
            return bytes(16)
        wall = self.meter.wall(record.clock)
        stamp = int(f"{wall:%m%d%y}"), int(f"{wall:%H%M%S}")
        return struct.pack(">ffQ", *stamp, int(record.index_m3 * 1000))


class Recorder(MeterUnit):
    """A nine-digit pulse count in input registers 0–8, and a ring of records from 1000."""

    profile = "gasgate-recorder"
    SLOTS = 16000

    def __init__(
        self, meter: SimulatedMeter, archive_size: int = SLOTS, pulse_m3: Decimal = Decimal("0.01")
    ) -> None:
        super().__init__(meter, archive_size)
        self.pulse_m3 = pulse_m3
        meter.resolution_m3 = pulse_m3
        meter.modulus_m3 = meter.modulus_m3 or pulse_m3 * 10**9

    def read_registers(self, function: int, address: int, quantity: int) -> bytes:
        if function != 4:
            return super().read_registers(function, address, quantity)
        if (address, quantity) == (8, 1):
            return self._newest_slot()
        if address < 1000:
            return read_from(registers(0, self._live()), address, quantity)
        first, last = ((number - 1000) // 4 for number in (address, address + quantity - 1))
        if last >= self.archive_size or quantity > 125:
            raise Declined(ILLEGAL_ADDRESS)
        data = b"".join(self._record(position + 1) for position in range(first, last + 1))
        return read_from(registers(1000 + 4 * first, data), address, quantity)

    def _live(self) -> bytes:
        shown = self.meter.shown()
        return b"".join(
            [
                self._index(int(shown.index_m3 / self.pulse_m3), 4),
                self._words(self._seconds(shown).to_bytes(4)),
                self._words(shown.serial.to_bytes(4)),
                struct.pack(">HH", shown.battery_percent, shown.low_battery),
                self._newest_slot(),
            ]
        )

    def _record(self, slot: int) -> bytes:
        record = self._record_in(slot)
        if record is None:
            return b"\xff" * 8
        return struct.pack(">II", self._seconds(record), int(record.index_m3 / self.pulse_m3))

    def _seconds(self, shown: Shown) -> int:
        return calendar.timegm(self.meter.wall(shown.clock).timetuple())
