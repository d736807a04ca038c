"""Walks a LIS-200 archive, one short session at a time.

A session asks for everything from some time on and breaks off once it has enough rows. The next
one starts a little before the last row, and passes over what was seen already. There is no upper
limit in a request, so a gap in the archive costs nothing.
"""

from collections.abc import AsyncGenerator
from contextlib import suppress
from datetime import datetime, tzinfo

from drivers.device import ArchiveRecord, DeviceError
from drivers.errors import NotAValue
from drivers.lis200 import answers, rows
from drivers.lis200.framing import Block
from drivers.lis200.hours import HOUR, HourPicker
from drivers.lis200.session import Session
from drivers.zones import hour_ends

ROWS_PER_BLOCK = 10
_MOST_ROWS = 200_000  # Several times any device's archive.
_MOST_IDLE_BLOCKS = 500
_MOST_LOST_ROWS = 48


class ArchiveWalk:
    def __init__(
        self, session: Session, number: int, index_address: str, zone: tzinfo, step_rows: int
    ) -> None:
        self._session = session
        self._number = number
        self._index_address = index_address
        self._zone = zone
        self._step_rows = step_rows
        self._columns: rows.Columns | None = None
        self._from: datetime | None = None
        self._clock = datetime.max  # noqa: DTZ901
        self._seen: set[int] = set()
        self._lost_rows = 0
        self._from_oldest_tried = False
        self._done = False

    async def records(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        # The rows before `since` settle autumn's doubled hour, and a setting of the counter.
        if since.year > 1970:
            self._from = (since - 2 * HOUR).astimezone(self._zone).replace(tzinfo=None)
            self._from = self._from.replace(minute=0, second=0, microsecond=0)
        picker = HourPicker(self._zone)
        while not self._done:
            async with self._session.opened():
                records = picker.feed(await self._step())
            if self._done:
                records += picker.finish()
            yield [record for record in records if record.end >= since]

    async def _step(self) -> list[rows.Row]:
        if self._columns is None:
            self._columns = rows.find_columns(
                await self._attribute(4), await self._attribute(3), self._index_address
            )
            with suppress(NotAValue):
                self._clock = answers.wall_time((await self._session.value(answers.CLOCK))[0])
        fresh: list[rows.Row] = []
        block = await self._first_block(self._columns)
        for _ in range(_MOST_IDLE_BLOCKS):
            code = _closing_error(block)
            if code is not None and code not in answers.ROW_LOST:
                self._done = True
                if code != answers.ARCHIVE_EMPTY and code not in answers.LIMIT_NOT_FOUND:
                    raise answers.refusal(code, f"archive {self._number}")
                return fresh
            fresh += self._new_rows(block, self._columns)
            if block.last or len(fresh) >= self._step_rows:
                self._plan_next(fresh, block, code)
                return fresh
            block = await self._session.next_block()
        raise DeviceError("the archive repeats itself without end; check the device's clock")

    async def _attribute(self, number: int) -> str:
        block = await self._session.ask("R1", f"{self._number}:V.{number}(;;;)")
        if (code := answers.error_code(block.text)) is not None:
            raise answers.refusal(code, f"archive {self._number}")
        return block.text

    async def _first_block(self, columns: rows.Columns) -> Block:
        start = self._from.strftime(answers.TIME_FORMAT) if self._from else ""
        limits = f"{columns.time + 1};{start};;{ROWS_PER_BLOCK}"
        block = await self._session.ask("R3", f"{self._number}:V.0({limits})")
        if _closing_error(block) not in answers.LIMIT_NOT_FOUND or self._from_oldest_tried:
            return block
        # The limit is after the newest row, before the oldest, or in a gap: the answer is the same.
        self._from_oldest_tried = True
        if self._from is None or self._from > self._clock:
            return block
        self._from = None
        return await self._first_block(columns)

    def _new_rows(self, block: Block, columns: rows.Columns) -> list[rows.Row]:
        parsed = []
        for line in filter(str.strip, block.text.replace("\r", "\n").split("\n")):
            if hash(line) not in self._seen:
                self._seen.add(hash(line))
                parsed.append(rows.parse_row(line, columns))
        if len(self._seen) > _MOST_ROWS:
            raise DeviceError(f"the archive has not ended after {_MOST_ROWS} rows")
        # A row from the clock's future was stamped while it was wrong, and would hide all after it.
        return [row for row in parsed if row and row.shown - 2 * HOUR <= self._clock]

    def _plan_next(self, fresh: list[rows.Row], block: Block, code: int | None) -> None:
        self._done = block.last and code is None
        if fresh:
            newest = max(row.shown for row in fresh)
            hour = newest.replace(minute=0, second=0)
            if len(hour_ends(hour, self._zone)) > 1:  # Which 02:30 would the device start from?
                newest = hour - HOUR
            self._from, self._lost_rows = max(newest, self._from or newest), 0
        if code is None:
            return
        # A lost row ended the transfer. Step over it; the oldest one is simply asked for again.
        self._lost_rows += 1
        if self._lost_rows > _MOST_LOST_ROWS:
            raise answers.refusal(code, f"archive {self._number}")
        if self._from is not None:
            self._from = self._from.replace(minute=0, second=0) + HOUR


def _closing_error(block: Block) -> int | None:
    """The error that ends a transfer, in place of a row."""
    return answers.error_code(block.text.strip().rpartition("\n")[2]) if block.last else None
