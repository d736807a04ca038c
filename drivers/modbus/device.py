"""Polls a Modbus device by its profile. Requests and decoders are planned once, not per poll."""

from collections.abc import AsyncGenerator, Callable
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from drivers.device import ArchiveRecord, Reading, Value
from drivers.errors import NotAValue, Refused
from drivers.modbus import decoding, framing
from drivers.modbus.archive import ArchiveReader
from drivers.modbus.blocks import Span, plan_blocks, span_of
from drivers.modbus.client import Client
from drivers.modbus.profile import LiveValue, ModbusProfile, Place
from drivers.numbers import ALL_ONES
from drivers.profile_base import Now
from drivers.zones import nearest_instant, zone_named

_NO_SUCH_REGISTER = (1, 2, 3)
_COUNTERS = ("index_m3", "measured_m3")
_LARGEST_INDEX_M3 = Decimal(10**12)
_SMALLEST_INDEX_M3 = Decimal("1e-6")
_NO_ALARMS: frozenset[str] = frozenset()

Decode = Callable[[bytes], Value]


class ModbusDevice:
    def __init__(self, client: Client, profile: ModbusProfile, now: Now) -> None:
        self._client = client
        self._profile = profile
        self._now = now
        index = profile.values["index_m3"]
        client.enron |= profile.is_enron or bool(
            profile.archive and profile.archive.kind == "enron"
        )
        client.anchor = (index.table, index.register, self._span(index).width)
        self._archive = ArchiveReader(client, profile, profile.archive) if profile.archive else None
        self._plan()

        self._finest = index.plus or index
        self._finest_weight = profile.weight(self._finest)
        self._is_float = self._finest.type.startswith("float")
        self._resolution_m3 = decoding.resolution(self._finest, self._finest_weight, Decimal(0))
        self._last_index_m3: Decimal | None = None
        self._calm_step_m3 = Decimal(0)

    @property
    def has_archive(self) -> bool:
        return self._archive is not None

    @property
    def modulus_m3(self) -> Decimal | None:
        return self._profile.modulus_m3

    async def archive(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        if self._archive is not None:
            async for records in self._archive.read(since):
                yield records

    async def read(self) -> Reading:
        values, refused, alarms = await self._poll()
        if not self._follows(values.get("index_m3")):
            values, refused, alarms = await self._poll_past_carry(values["index_m3"])
        return Reading(values, self._resolution_m3, alarms, refused)

    def _follows(self, index_m3: Value | None) -> bool:
        """False after a step so large that it may be half of a carry between two registers."""
        if not isinstance(index_m3, Decimal):
            return True
        last, self._last_index_m3 = self._last_index_m3, index_m3
        if index_m3 == last:
            return True
        if last is None or self._is_float:
            self._measure_steps(index_m3)
        return last is not None and 0 <= index_m3 - last < self._calm_step_m3

    def _measure_steps(self, index_m3: Decimal) -> None:
        index = self._profile.values["index_m3"]
        carry_m3 = self._profile.weight(index)
        # A float that is the lower part of a counter is at its coarsest just before the carry.
        largest = carry_m3 if index.plus else index_m3
        self._resolution_m3 = decoding.resolution(self._finest, self._finest_weight, largest)
        if not index.plus:
            carry_m3 = self._resolution_m3 * (10_000 if "bcd" in index.type else 65_536)
        self._calm_step_m3 = carry_m3 / 2

    async def _poll_past_carry(
        self, first: Value
    ) -> tuple[dict[str, Value], dict[str, str], frozenset[str]]:
        """A counter is torn for an instant only, so an index that holds when read again is real."""
        seen = [first]
        for _ in range(2):
            values, refused, alarms = await self._poll()
            if self._follows(values.get("index_m3")):
                return values, refused, alarms
            seen.append(values["index_m3"])
        if seen != sorted(seen):
            del values["index_m3"]
            refused["index_m3"] = "three reads in a row disagree"
        return values, refused, alarms

    async def _poll(self) -> tuple[dict[str, Value], dict[str, str], frozenset[str]]:
        values: dict[str, Value] = {}
        refused: dict[str, str] = {}
        alarms = _NO_ALARMS
        for request, fields, bits in self._blocks:
            try:
                data = await self._client.ask(request)
            except Refused as error:
                names = [name for name, _, _ in fields]
                if error.code not in _NO_SUCH_REGISTER or "index_m3" in names:
                    raise
                refused.update(dict.fromkeys(names + [name for name, _, _ in bits], str(error)))
                continue
            _decode(data, fields, values, refused)
            for name, where, bit in bits:
                status = data[where]
                if int.from_bytes(status) >> bit & 1 and not _is_missing(status):
                    alarms |= {name}
        for name, lower in self._split:
            _join(name, lower, values, refused)
        for name in _COUNTERS:
            count = values.get(name)
            if isinstance(count, Decimal) and not _is_countable(count):
                del values[name]
                refused[name] = "implausible for a counter. Check its type and word_order"
        return values, refused, alarms

    def _span(self, place: Place) -> Span:
        return span_of(self._profile, place.table, place.register, place.size)

    def _plan(self) -> None:
        profile = self._profile
        fields = {
            name: (self._span(value), self._decoder(name, value))
            for name, value in profile.values.items()
        }
        self._split: list[tuple[str, str]] = []
        for name, value in profile.values.items():
            if value.plus:
                self._split.append((name, lower := f"{name}.plus"))
                decode = decoding.number_decoder(value.plus, profile, lower_part=True)
                fields[lower] = (self._span(value.plus), decode)
        bits = {
            name: (span_of(profile, status.table, status.register), status.bit)
            for name, status in profile.alarms.items()
            if status.bit is not None
        }
        spans = [span for span, _ in (*fields.values(), *bits.values())]
        self._blocks = [
            (
                framing.read_registers(block.table, block.register, block.count, block.width),
                [(name, at, how) for name, (s, how) in fields.items() if (at := block.locate(s))],
                [(name, at, bit) for name, (s, bit) in bits.items() if (at := block.locate(s))],
            )
            for block in plan_blocks(spans, profile.max_gap, profile.max_registers)
        ]
        self._blocks += [
            (framing.read_bit(status.table, status.register), [], [(name, slice(0, 1), 0)])
            for name, status in profile.alarms.items()
            if status.bit is None
        ]

    def _decoder(self, name: str, value: LiveValue) -> Decode:
        profile = self._profile
        order = decoding.ordered(value, profile) or bytes
        if value.is_clock:
            zone = zone_named(profile.timezone)
            return lambda data: nearest_instant(
                decoding.wall_time(value.type, order(data)), zone, self._now
            )
        if value.type == "text":
            return _remembered(lambda data: decoding.text(order(data)[: value.length]))
        number = decoding.number_decoder(value, profile)
        if name == "serial":
            return _remembered(lambda data: f"{number(data):f}")
        return _remembered(number)


def _remembered(decode: Decode) -> Decode:
    """Most values are as they were at the last poll."""
    return lru_cache(maxsize=1)(decode)


def _decode(
    data: bytes,
    fields: list[tuple[str, slice, Decode]],
    values: dict[str, Value],
    refused: dict[str, str],
) -> None:
    # Alone, a signed value's all ones is −1. Among others that are all ones too, it is nothing.
    if len(fields) > 1 and not data.strip(b"\xff"):
        refused.update((name, ALL_ONES) for name, _, _ in fields)
        return
    for name, where, decode in fields:
        try:
            values[name] = decode(data[where])
        except NotAValue as error:
            refused[name] = str(error)


def _join(name: str, lower_name: str, values: dict[str, Value], refused: dict[str, str]) -> None:
    upper, lower = values.pop(name, None), values.pop(lower_name, None)
    if isinstance(upper, Decimal) and isinstance(lower, Decimal):
        values[name] = upper + lower
    elif lower_name in refused:
        refused[name] = refused.pop(lower_name)


def _is_countable(count_m3: Decimal) -> bool:
    return _SMALLEST_INDEX_M3 <= count_m3 < _LARGEST_INDEX_M3 or not count_m3


def _is_missing(status: bytes) -> bool:
    return len(status) > 1 and not status.strip(b"\xff")
