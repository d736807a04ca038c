"""An Elster device's side of IEC 62056-21 and LIS-200. It shares no code with the driver."""

import re
from collections import deque
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from simulators.lis200_archive import TIME, Archive, is_summer
from simulators.meter import Shown, SimulatedMeter

_ACK, _NAK = b"\x06", b"\x15"
_MESSAGE = re.compile(
    rb"/\?(?P<address>[^!/]{0,32})!\r\n"
    rb"|\x060(?P<speed>\d)(?P<mode>\d)\r\n"
    rb"|\x01(?P<command>[A-Z]\d)(?:\x02(?P<text>[^\x01\x03]*))?\x03.",
    re.DOTALL,
)
_ARCHIVE_REQUEST = re.compile(r"(\d{1,2}):V\.(\d)\((\d?);([^;]*);([^;]*);(\d{0,3})\)", re.A)
_VALUE_REQUEST = re.compile(r"(\d+:[\dA-F_]+)(?:\.0)?\(([^()]*)\)", re.A)
_LEAST_WAKE_ZEROS = 10


def _bcc(data: bytes) -> bytes:
    check = 0
    for byte in data:
        check ^= byte
    return bytes([check])


def _block(text: str, end: bytes = b"\x03") -> bytes:
    body = text.encode("latin-1") + end
    return b"\x02" + body + _bcc(body)


def _error(code: int) -> bytes:
    return _block(f"(#{code:04})")


class Elster:
    """An EK280 with German texts or, given an `input`, a DL230 that counts on that input."""

    def __init__(
        self,
        meter: SimulatedMeter,
        *,
        input: int | None = None,
        address: str = "1",
        key: str | None = None,
        battery: bool = False,
    ) -> None:
        """With a `key`, the customer lock is closed. With `battery`, it must be woken."""
        self.meter = meter
        self.input = input
        self.address = address
        self.key = key
        self.locked = key is not None
        self.battery = battery
        self.model = "EK280" if input is None else "DL230"
        self.archive = Archive(meter, input)
        self.overrides: dict[str, str] = {}
        """What an address answers in place of the meter's value, such as `(45.0*psig)`."""
        self.sessions = 0
        self.commands: deque[str] = deque(maxlen=10_000)
        """The latest, such as `R1 2:302.0(1)`."""

    def connect(self) -> "_Interface":
        return _Interface(self)

    def values(self, shown: Shown) -> dict[str, str]:
        active = [9] * shown.low_battery + [15] * self.battery
        active += [16] * is_summer(self.meter, shown.clock)
        total, undisturbed, measured = self.archive.counters(shown)
        if self.meter.faults.active("all-ones"):
            total = "????"
        fields = {
            "1:180": shown.serial,
            "1:181": self.model,
            "1:400": self.meter.wall(shown.clock).strftime(TIME),
            "1:100": ")(".join(map(str, active or [0])),
            "2:404": f"{shown.battery_months}*Monate",
            "2:141": "06:00",
            "4:150": "60*Minuten",
            "4:170": int(not self.locked),
        }
        if self.input is not None:
            fields[f"{self.input}:202"] = f"{total}*m3"
            fields[f"{self.input}:210"] = f"{shown.flow_m3_per_h}*m3/h"
        else:
            fields |= {
                "2:300": f"{undisturbed}*m3",
                "2:302": f"{total}*m3",
                "4:300": f"{measured}*m3",
                "4:302": f"{measured}*m3",
                "2:310": f"{shown.flow_m3_per_h}*m3/h",
                "4:310": f"{shown.flow_m3_per_h / shown.conversion:.3f}*m3/h",
                "7:310": f"{shown.pressure_kpa / 100}*bar",
                "6:310_1": f"{shown.temperature_c}*{{C",
                "5:310": shown.conversion,
                "8:310": shown.compressibility,
            }
        return {address: f"({field})" for address, field in fields.items()} | self.overrides


class _Interface:
    """One connection, and the state of the session on it."""

    def __init__(self, device: Elster) -> None:
        self._device = device
        self._buffer = b""
        self._woken = False
        self._identified = False
        self._shown: Shown | None = None
        self._since = device.meter.clock.now()
        self._blocks: Iterator[bytes] = iter(())
        self._last = b""

    def feed(self, data: bytes) -> bytes:
        self._buffer = (self._buffer + data)[-1024:]
        self._woken |= bytes(_LEAST_WAKE_ZEROS) in self._buffer
        replies = b""
        while found := _MESSAGE.search(self._buffer):
            self._buffer = self._buffer[found.end() :]
            if self._device.meter.answers:
                self._last = self._reply(found)
                replies += self._last
        if self._shown and self._buffer in (_ACK, _NAK):
            asked, self._buffer = self._buffer, b""
            if self._device.meter.answers:
                self._last = self._last if asked == _NAK else next(self._blocks, b"")
                replies += self._last
        return replies

    def _reply(self, found: re.Match[bytes]) -> bytes:
        if found["address"] is not None:
            return self._identify(found["address"].decode("latin-1"))
        if found["mode"]:
            return self._begin(found["mode"]) if self._identified else b""
        if self._shown is None:
            return b""
        if _bcc(found[0][1:]) != b"\0":
            return _NAK
        command, text = found["command"].decode(), (found["text"] or b"").decode("latin-1")
        self._device.commands.append(f"{command} {text}".strip())
        self._blocks = iter(())
        if command == "B0":
            self._shown, self._woken = None, False
            return b""
        if command in ("R1", "R3") and (asked := _ARCHIVE_REQUEST.fullmatch(text)):
            return _error(18) if self._device.locked else self._archive(*asked.groups())
        if command in ("R1", "W1") and (asked := _VALUE_REQUEST.fullmatch(text)):
            address, field = asked.groups()
            return (
                self._read(address, self._shown) if command == "R1" else self._write(address, field)
            )
        return _error(200)

    def _identify(self, address: str) -> bytes:
        device = self._device
        awake = not device.battery or self._woken
        # A session that was never ended makes the device deaf for a minute.
        deaf = self._shown and device.meter.clock.now() - self._since < timedelta(minutes=1)
        self._identified = awake and not deaf and address in ("", device.address)
        return f"/Els6{device.model}\r\n".encode() if self._identified else b""

    def _begin(self, mode: bytes) -> bytes:
        device = self._device
        self._identified = False
        device.sessions += 1
        shown = device.meter.shown()
        if mode != b"1":
            lines = [f"{address}.0{text}\r\n" for address, text in device.values(shown).items()]
            return _block("".join(lines) + "!\r\n")
        self._shown, self._since = shown, device.meter.clock.now()
        prompt = f"P0\x02({shown.serial})\x03".encode()
        return b"\x01" + prompt + _bcc(prompt)

    def _read(self, address: str, shown: Shown) -> bytes:
        values = self._device.values(shown)
        if address not in values:
            return _error(1)
        if self._device.locked and address != "4:170":
            return _error(18)
        # As on a real device, the answer spells the address in its own way.
        medium = "7-" if address.endswith(("300", "302")) else ""
        return _block(f"{medium}{address}.2{values[address]}")

    def _write(self, address: str, field: str) -> bytes:
        if address != "4:171":
            return _error(19)
        if field != (self._device.key or "0"):
            return _error(17)
        self._device.locked = False
        return _ACK

    def _archive(
        self, number: str, attribute: str, column: str, start: str, end: str, size: str
    ) -> bytes:
        archive = self._device.archive
        if int(number) != archive.number:
            return _error(100)
        if attribute != "0":
            heading = archive.heading(int(attribute))
            return _error(5) if heading is None else _block(heading)
        if (start or end) and column != "3":
            return _error(101)
        self._blocks = _in_blocks(archive.lines(start, end), int(size or 0) or None)
        return next(self._blocks)


def _in_blocks(lines: Iterator[str], size: int | None) -> Iterator[bytes]:
    part = list(islice(lines, size))
    while following := list(islice(lines, size)):
        yield _block("\r\n".join(part), b"\x04")
        part = following
    yield _block("\r\n".join(part))
