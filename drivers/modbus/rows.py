"""Decodes one record of an archive by the profile's fields, with no I/O."""

from datetime import datetime, timedelta
from decimal import Decimal

from drivers.errors import NotAValue
from drivers.modbus import decoding
from drivers.modbus.profile import Archive, ModbusProfile
from drivers.modbus.ring import HOUR, Row
from drivers.zones import hour_ends, instants, zone_named

_STAMP_SLACK = timedelta(minutes=2)


class RowDecoder:
    def __init__(self, profile: ModbusProfile, archive: Archive) -> None:
        self._zone = zone_named(archive.timezone or profile.timezone)
        self._shift = HOUR if archive.stamp == "start" else timedelta(0)
        self._fields = {field.name: field for field in archive.layout}
        self._places = {}
        start = 0
        for field in archive.layout:
            self._places[field.name] = slice(start, start := start + field.size)
        # The index is the truth. A volume beside it would pass for news of a counter set lower.
        self._gas = "index_m3" if "index_m3" in self._fields else "volume_m3"
        self._numbers = {
            name: decoding.number_decoder(field, profile)
            for name, field in self._fields.items()
            if name in ("date", "time", self._gas)
        }
        self._weights = {name: profile.weight(f) for name, f in self._fields.items()}
        clock = self._fields.get("clock")
        self._clock_order = (clock and decoding.ordered(clock, profile)) or bytes

    def decode(self, data: bytes) -> Row | None:
        """None for a slot that was never written."""
        if not data.strip(b"\0") or not data.strip(b"\xff"):
            return None
        numbers = {name: decode(data[self._places[name]]) for name, decode in self._numbers.items()}
        if clock := self._fields.get("clock"):
            wall = decoding.wall_time(clock.type, self._clock_order(data[self._places["clock"]]))
        else:
            wall = decoding.enron_time(numbers["date"], numbers["time"])
        name = self._gas
        if numbers[name] < 0:
            raise NotAValue("a volume is negative")
        step = decoding.resolution(self._fields[name], self._weights[name], numbers[name])
        return self._row(wall, step, numbers)

    def _row(self, wall: datetime, step_m3: Decimal, numbers: dict[str, Decimal]) -> Row:
        hour = (wall + _STAMP_SLACK).replace(minute=0, second=0)
        on_the_hour = abs(wall - hour) <= _STAMP_SLACK
        ends = (on_the_hour and hour_ends(hour, self._zone)) or instants(wall, self._zone)
        ends = [end + self._shift for end in ends]
        return Row(ends, on_the_hour, step_m3, numbers.get("index_m3"), numbers.get("volume_m3"))
