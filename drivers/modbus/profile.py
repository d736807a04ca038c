"""A Modbus profile: where a device keeps its values, and how they are encoded."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

from drivers.device import Device
from drivers.line import Line
from drivers.profile_base import BaseProfile, Now
from drivers.zones import zone_named

Table = Literal["holding", "input"]
Order = Literal["big", "little"]
Type = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64",
    "bcd16", "bcd32", "bcd48", "bcd64", "text",
    "unix-clock", "bcd-clock", "enron-clock", "word-clock",
]  # fmt: skip

_CLOCK_BYTES = {"unix-clock": 4, "bcd-clock": 8, "enron-clock": 8, "word-clock": 12}
_LAST_REGISTER = 65535
MOST_READ_BYTES = 250


def register_bytes(register: int, enron: bool) -> int:
    return 4 if enron and (5000 < register < 6000 or 7000 < register < 8000) else 2


class Encoding(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    type: Type
    scale: Decimal = Decimal(1)
    offset: Decimal = Decimal(0)
    word_order: Order | None = None
    byte_order: Order | None = None
    pulses: bool = False
    """Counts pulses, and so is multiplied by the meter's `pulse_m3`."""
    length: int = 0
    """Of text, in characters."""

    def __post_init__(self) -> None:
        if not (self.scale.is_finite() and Decimal("1e-12") <= self.scale.copy_abs() <= 10**12):
            raise ValueError(f"scale is {self.scale}; expected a factor such as 0.01")
        if not (self.offset.is_finite() and self.offset.copy_abs() <= 10**12):
            raise ValueError(f"offset is {self.offset}; expected a number such as -273.15")
        if self.type == "text" and not 0 < self.length <= MOST_READ_BYTES:
            raise ValueError(f"text needs a length of 1 to {MOST_READ_BYTES} characters")
        if self.type != "text" and self.length:
            raise ValueError("only text has a length; a number's type gives its size")

    @property
    def size(self) -> int:
        """In bytes."""
        if self.type == "text":
            return self.length + self.length % 2
        return _CLOCK_BYTES.get(self.type) or int(self.type[-2:]) // 8

    @property
    def is_clock(self) -> bool:
        return self.type in _CLOCK_BYTES

    @property
    def is_number(self) -> bool:
        return not self.is_clock and self.type != "text"


class Place(Encoding, frozen=True, kw_only=True):
    register: int
    table: Table = "holding"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_register(self.register, self.size // 2)


class LiveValue(Place, frozen=True, kw_only=True):
    plus: Place | None = None
    """The lower part of a counter that is split in two."""
    modulus: int | None = None
    """The count, before `scale`, at which the register wraps to zero."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plus and not (self.is_number and self.plus.is_number):
            raise ValueError("plus adds two numbers; neither may be text or a clock")
        if self.modulus is not None and self.modulus < 2:
            raise ValueError("modulus is the count at which the register wraps, such as 65536")


class StatusBit(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    register: int
    bit: int | None = None
    table: Literal["holding", "input", "coil", "discrete"] = "holding"

    def __post_init__(self) -> None:
        _check_register(self.register, 1)
        if self.table in ("coil", "discrete"):
            if self.bit is not None:
                raise ValueError(f"a {self.table} is one bit already: leave bit out")
        elif self.bit is None or not 0 <= self.bit <= 31:
            raise ValueError("give bit: 0 is the register's lowest and 15 its highest")


class RecordField(Encoding, frozen=True, kw_only=True):
    name: str
    type: Type = "float32"


class Archive(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    kind: Literal["enron", "ring"]
    register: int
    newest: Place
    size: int
    fields: list[str | RecordField]
    first: int = 1
    table: Table = "holding"
    timezone: str | None = None
    stamp: Literal["end", "start"] = "end"
    record_registers: int | None = None
    """From one record of a ring to the next, where that is more than its fields."""

    def __post_init__(self) -> None:
        if self.timezone is not None:
            zone_named(self.timezone)
        if self.size < 1 or self.first < 0 or self.first + self.size - 1 > _LAST_REGISTER:
            raise ValueError("first and size must give record numbers within 0 to 65535")
        if not self.newest.is_number:
            raise ValueError('newest is a record\'s number: give it a type such as "uint16"')
        self._check_fields()
        if self.kind == "enron" and self.record_registers is not None:
            raise ValueError('record_registers belongs to kind = "ring": leave it out')
        if self.stride * 2 < self.record_bytes:
            raise ValueError(f"record_registers is less than the fields' {self.record_bytes // 2}")
        _check_register(self.register, self.size * self.stride if self.kind == "ring" else 1)

    def _check_fields(self) -> None:
        names = [part.name for part in self.layout]
        if not ("clock" in names or {"date", "time"} <= set(names)):
            raise ValueError('fields needs "date" and "time", or a "clock" with its type')
        if not {"index_m3", "volume_m3"} & set(names):
            raise ValueError('fields needs "index_m3", or "volume_m3" for the hour\'s use')
        if self.record_bytes > MOST_READ_BYTES:
            raise ValueError(f"fields add up to over {MOST_READ_BYTES} bytes, which no reply holds")
        for part in self.layout:
            if part.name in ("date", "time", "clock", "index_m3", "volume_m3"):
                _check_kind(part.name, part)
                if names.count(part.name) > 1:
                    raise ValueError(f'fields has "{part.name}" twice: rename the one to skip')

    @property
    def layout(self) -> list[RecordField]:
        return [RecordField(name=f) if isinstance(f, str) else f for f in self.fields]

    @property
    def record_bytes(self) -> int:
        return sum(part.size for part in self.layout)

    @property
    def stride(self) -> int:
        return self.record_registers or self.record_bytes // 2


class ModbusProfile(BaseProfile, frozen=True, kw_only=True, tag="modbus"):
    values: dict[str, LiveValue]
    alarms: dict[str, StatusBit] = field(default_factory=dict)
    archive: Archive | None = None
    enron: bool | None = None
    """Registers 5001–5999 and 7001–7999 hold 4 bytes. Left out, it follows the archive's kind."""
    word_order: Order = "big"
    byte_order: Order = "big"
    pulse_m3: Decimal | None = None
    max_gap: int = 0
    """How many unused registers one request may span. Many devices refuse any."""
    max_registers: int = 125

    def __post_init__(self) -> None:
        super().__post_init__()
        if "index_m3" not in self.values:
            raise ValueError("[values] needs index_m3, the billing counter at base conditions")
        if self.values["index_m3"].scale < 0:
            raise ValueError("index_m3 counts upwards: its scale must be above zero")
        if self.max_gap < 0 or not 1 <= self.max_registers <= 125:
            raise ValueError("max_gap is 0 or more, and max_registers is 1 to 125")
        self._check_pulses()
        for name, value in self.values.items():
            _check_kind(name, value)
            for place in filter(None, (value, value.plus)):
                if place.size % register_bytes(place.register, self.is_enron):
                    raise ValueError(
                        f"{name}: Enron register {place.register} holds 4 bytes, which "
                        f"{place.type} does not fill. Change the type, or set enron = false"
                    )
        for name, status in self.alarms.items():
            if (status.bit or 0) >= 8 * register_bytes(status.register, self.is_enron):
                raise ValueError(f"alarm {name}: register {status.register} has bits 0 to 15")

    def _check_pulses(self) -> None:
        live = [place for value in self.values.values() for place in (value, value.plus) if place]
        archived = self.archive.layout if self.archive else []
        counted = any(each.pulses for each in (*live, *archived))
        if self.pulse_m3 is None:
            if counted:
                raise ValueError("a value counts pulses: give pulse_m3, such as 0.01")
        elif not counted:
            raise ValueError("pulse_m3 is given, but no value of the profile has pulses = true")
        elif not (self.pulse_m3.is_finite() and 0 < self.pulse_m3 <= 10**6):
            raise ValueError("pulse_m3 is the volume of one pulse, such as 0.01")

    @property
    def is_enron(self) -> bool:
        if self.enron is None:
            return self.archive is not None and self.archive.kind == "enron"
        return self.enron

    @property
    def modulus_m3(self) -> Decimal | None:
        index = self.values["index_m3"]
        return index.modulus * self.weight(index) if index.modulus else None

    def weight(self, encoding: Encoding) -> Decimal:
        """What one count is worth."""
        return encoding.scale * (self.pulse_m3 or 1) if encoding.pulses else encoding.scale

    def check_address(self, address: int | str) -> None:
        check_address(address)

    def open(self, line: Line, address: int | str, key: str | None, now: Now) -> Device:
        from drivers.modbus.client import client_of
        from drivers.modbus.device import ModbusDevice

        return ModbusDevice(client_of(line, int(address)), self, now)


def check_address(address: int | str) -> None:
    """Modbus TCP also uses 0 and 255, and some makers the range between."""
    if not isinstance(address, int) or not 0 <= address <= 255:
        given = "missing" if address == "" else repr(address)
        raise ValueError(f"address is {given}; a Modbus address is a number from 1 to 247")


def _check_register(register: int, count: int) -> None:
    if register < 0 or register + count - 1 > _LAST_REGISTER:
        raise ValueError(
            f"register {register} and what follows it must lie within 0 to 65535. Registers are "
            "numbered as on the wire: a manual's 400101 is 100"
        )


def _check_kind(name: str, encoding: Encoding) -> None:
    if name == "clock" and not encoding.is_clock:
        raise ValueError(f"clock needs one of the types {', '.join(_CLOCK_BYTES)}")
    numeric = ("date", "time", "compressibility", "conversion")
    units = ("_m3", "_m3_per_h", "_kpa", "_c", "_months", "_percent")
    if (name in numeric or name.endswith(units)) and not encoding.is_number:
        raise ValueError(f'{name} is a number: give it a type such as "uint32" or "float32"')
