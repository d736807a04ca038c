"""A site file's `[buses.X]` table."""

from datetime import timedelta
from typing import Literal

from msgspec import Struct

Parity = Literal["none", "even", "odd"]
Framing = Literal["rtu", "ascii", "tcp"]

_MODBUS_PORT = 502


class SerialFormat(Struct, frozen=True):
    baud: int = 9600
    parity: Parity = "none"
    data_bits: int = 8
    stop_bits: int = 1

    @property
    def byte_seconds(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    def __str__(self) -> str:
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


class LineSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is left out of the serial format is the protocol's usual one."""

    serial: str | None = None
    tcp: str | None = None
    baud: int | None = None
    parity: Parity | None = None
    data_bits: int | None = None
    stop_bits: int | None = None
    timeout: timedelta = timedelta(seconds=1)
    framing: Framing | None = None
    """Modbus only. Left out, it is `rtu` on a serial port and `tcp` on a connection."""
    echo: bool | None = None
    """Whether the adapter repeats what is sent. Left out, that is found by looking."""
    pause: timedelta = timedelta(0)
    """Silence before each request, for devices that turn around slowly."""

    def __post_init__(self) -> None:
        if bool(self.serial) == bool(self.tcp):
            raise ValueError('give either serial = "/dev/…" or tcp = "HOST:PORT"')
        if self.tcp:
            split_host(self.tcp)
        if self.serial and self.framing == "tcp":
            raise ValueError('framing on a serial port is "rtu" or "ascii"')
        if self.baud is not None and not 50 <= self.baud <= 1_000_000:
            raise ValueError(f"baud is {self.baud}; expected 50 to 1000000, such as 9600")
        if self.data_bits not in (None, 7, 8):
            raise ValueError(f"data_bits is {self.data_bits}; expected 7 or 8")
        if self.stop_bits not in (None, 1, 2):
            raise ValueError(f"stop_bits is {self.stop_bits}; expected 1 or 2")
        if not timedelta(0) < self.timeout <= timedelta(minutes=1):
            raise ValueError('timeout must be above zero and at most a minute, such as "1s"')
        if not timedelta(0) <= self.pause <= timedelta(seconds=10):
            raise ValueError('pause must be at most ten seconds, such as "50ms"')

    @property
    def place(self) -> str:
        return self.serial or self.tcp or ""

    @property
    def modbus_framing(self) -> Framing:
        return self.framing or ("tcp" if self.tcp else "rtu")

    def format(self, usual: SerialFormat) -> SerialFormat:
        return SerialFormat(
            self.baud or usual.baud,
            self.parity or usual.parity,
            self.data_bits or usual.data_bits,
            self.stop_bits or usual.stop_bits,
        )


def split_host(text: str) -> tuple[str, int]:
    """`HOST`, `HOST:PORT` or `[IPV6]:PORT`."""
    host, colon, port = text.rpartition(":")
    if not colon or text.endswith("]"):
        host, port = text, str(_MODBUS_PORT)
    bare_ipv6 = ":" in host and not host.startswith("[")
    host = host.strip("[]")
    well_formed = host and not bare_ipv6 and not set(host) & set("/ \0")
    if not (well_formed and port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError(f'tcp is "{text}"; expected "HOST:PORT", such as "192.0.2.10:502"')
    return host, int(port)
