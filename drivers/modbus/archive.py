"""Reads a Modbus device's hourly archive: Enron records, or a plain ring of registers."""

import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from datetime import datetime

from drivers.device import ArchiveRecord, DeviceError
from drivers.errors import BadFrame, NoAnswer, NotAValue, Refused
from drivers.modbus import decoding, framing, ring
from drivers.modbus.blocks import span_of
from drivers.modbus.client import Client, WrongLength
from drivers.modbus.profile import Archive, ModbusProfile
from drivers.modbus.ring import HOUR, Row
from drivers.modbus.rows import RowDecoder

_STEP_SECONDS = 0.2
_STEP_RECORDS = 250
_ATTEMPTS = 3
_NO_SUCH_RECORD = (2, 3, 4)
_LONG_WALK = 24
"""After more records than this, the ring is checked for hours that closed meanwhile."""


class ArchiveReader:
    def __init__(self, client: Client, profile: ModbusProfile, archive: Archive) -> None:
        self._client = client
        self._archive = archive
        self._decoder = RowDecoder(profile, archive)
        self._record_bytes = archive.record_bytes
        self._stride = archive.stride
        self._run_records = profile.max_registers // archive.stride if archive.kind == "ring" else 1
        span = span_of(profile, archive.newest.table, archive.newest.register, archive.newest.size)
        self._pointer = framing.read_registers(span.table, span.register, span.count, span.width)
        self._decode_pointer = decoding.number_decoder(archive.newest, profile)

    async def read(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        batch: list[ArchiveRecord] = []
        step_ends = time.monotonic() + _STEP_SECONDS
        try:
            async for records in self._walk(since):
                batch += records
                if len(batch) >= _STEP_RECORDS or time.monotonic() >= step_ends:
                    yield batch
                    batch, step_ends = [], time.monotonic() + _STEP_SECONDS
        except DeviceError:
            if batch:
                yield batch
            raise
        if batch:
            yield batch

    async def _walk(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        """Yields after each request."""
        for _ in range(2):
            walk = _Walk(await self._newest_slot(), since)
            async for records in self._walk_once(walk):
                yield records
            if walk.length <= _LONG_WALK:
                return
            since = walk.since

    async def _walk_once(self, walk: "_Walk") -> AsyncGenerator[list[ArchiveRecord], None]:
        size = self._archive.size
        async for _ in self._search(walk, ring.readable_from(0, size)):
            yield []
        if walk.found is None:
            if walk.failure and walk.newest_slot >= self._archive.first:
                raise walk.failure
            return
        newest_age, newest = walk.found
        if newest.ends[-1] < walk.since:
            return
        async for _ in self._search(walk, ring.find_start(walk.since, walk.found, size)):
            yield []
        walk.length = oldest_age = walk.found[0]
        expected = newest.ends[0] - (oldest_age - newest_age) * HOUR
        is_sure = len(newest.ends) == 1
        sequencer = ring.Sequencer(walk.since, newest.ends[-1], expected if is_sure else None)
        for age in range(oldest_age, newest_age - 1, -1):
            if age not in walk.rows and self._run_records > 1 and walk.failed_runs < _ATTEMPTS:
                await self._fetch_run(walk, age, age - newest_age + 1)
            if age not in walk.rows:
                async for _ in self._fetch(walk, age):
                    yield []
            yield sequencer.add(walk.rows.pop(age))
        last = sequencer.finish()
        walk.since = (last[0].end if last else newest.ends[-1]) + HOUR
        yield last

    async def _search(self, walk: "_Walk", search: ring.Search) -> AsyncGenerator[None, None]:
        try:
            age = next(search)
            while True:
                if age not in walk.rows:
                    async for _ in self._fetch(walk, age):
                        yield
                age = search.send(walk.rows[age])
                yield
        except StopIteration as result:
            walk.found = result.value

    async def _fetch(self, walk: "_Walk", age: int) -> AsyncGenerator[None, None]:
        """Puts the record, or None, into the walk's rows. It yields between attempts."""
        archive, position = self._archive, self._position(walk, age)
        walk.rows[age] = None
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                data = await self._client.ask(self._request(position))
                walk.rows[age] = self._decoder.decode(data)
                return
            except NotAValue as error:
                walk.failure = walk.failure or BadFrame(
                    f"archive {archive.register} of device {self._client.address}: {error}. "
                    "Check the profile's fields and their types"
                )
                return
            except Refused as error:
                walk.failure = walk.failure or error
                if error.code in _NO_SUCH_RECORD:
                    return
                if attempt == _ATTEMPTS:
                    raise
            except (NoAnswer, BadFrame) as error:
                walk.failure = walk.failure or error
                if isinstance(error, WrongLength) and attempt > 1:
                    return
            yield
        await self._newest_slot()  # If this is answered, only the one record is at fault.

    async def _fetch_run(self, walk: "_Walk", age: int, wanted: int) -> None:
        """A ring's neighbours in one request. Whatever this leaves out is asked for singly."""
        position = self._position(walk, age)
        count = min(self._run_records, wanted, self._archive.size - position)
        try:
            data = await self._client.ask(self._request(position, count))
        except (Refused, NoAnswer, BadFrame):
            walk.failed_runs += 1
            return
        for number in range(count):
            start = number * self._stride * 2
            with suppress(NotAValue):
                walk.rows[age - number] = self._decoder.decode(
                    data[start : start + self._record_bytes]
                )

    def _position(self, walk: "_Walk", age: int) -> int:
        return (walk.newest_slot - self._archive.first - age) % self._archive.size

    def _request(self, position: int, count: int = 1) -> framing.Request:
        archive = self._archive
        if archive.kind == "enron":
            number = archive.first + position
            return framing.read_enron_record(archive.register, number, self._record_bytes)
        register = archive.register + position * self._stride
        length = (count - 1) * self._stride + self._record_bytes // 2
        return framing.read_registers(archive.table, register, length)

    async def _newest_slot(self) -> int:
        """One less than `first` stands for an empty archive."""
        archive = self._archive
        data = await self._client.ask(self._pointer)
        try:
            slot = self._decode_pointer(data[: archive.newest.size])
            if slot == int(slot) and archive.first - 1 <= slot < archive.first + archive.size:
                return int(slot)
        except NotAValue:
            pass
        raise BadFrame(
            f"register {archive.newest.register} of device {self._client.address} does not hold a "
            f"record number from {archive.first} to {archive.first + archive.size - 1}. "
            "Check the archive's newest, first and size"
        )


class _Walk:
    """One pass over the ring as it stood when its newest slot was read."""

    def __init__(self, newest_slot: int, since: datetime) -> None:
        self.newest_slot = newest_slot
        self.since = since
        self.rows: dict[int, Row | None] = {}
        self.found: tuple[int, Row] | None = None
        self.failure: DeviceError | None = None
        self.length = 0
        self.failed_runs = 0
