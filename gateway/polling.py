"""One bus's task: the polls that are due first, then archives, a step at a time."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Literal

from drivers.bus import Bus
from gateway.alarms import Findings
from gateway.metering.meter import LiveMeter
from gateway.timekeeper import Timekeeper

_LONGEST_SLEEP_S = 60
_TIMER_SLACK_S = 1e-6

Heard = Callable[[LiveMeter, Findings], Awaitable[None]]
"""Called after each poll, failed ones too."""


class SharedBus:
    """A bus that its poller and the site's outputs take turns on."""

    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self.turn = asyncio.Lock()

    async def read_bit(self, address: int, table: Literal["coil", "discrete"], number: int) -> bool:
        async with self.turn:
            return await self.bus.read_bit(address, table, number)

    async def write_coil(self, address: int, number: int, on: bool) -> None:
        async with self.turn:
            await self.bus.write_coil(address, number, on)


class Poller:
    def __init__(
        self, bus: SharedBus, meters: Sequence[LiveMeter], time: Timekeeper, heard: Heard
    ) -> None:
        self._bus = bus
        self._meters = meters
        self._time = time
        self._heard = heard
        self._origin_s = time.origin_s
        self.progressed = time.monotonic()
        """When the task last finished anything, even a failed poll or a sleep."""

    async def run(self) -> None:
        while True:
            self._follow_step()
            await self._poll_those_due()
            # A backfill gets its step even on a bus whose polls never catch up.
            if not await self._step_archive():
                wait_s = min(each.schedule.due for each in self._meters) - self._now()
                await self._time.sleep(min(wait_s, _LONGEST_SLEEP_S))
            self.progressed = self._time.monotonic()

    def _now(self) -> float:
        return self._time.now().timestamp()

    def _follow_step(self) -> None:
        if step_s := self._time.origin_s - self._origin_s:
            self._origin_s += step_s
            for meter in self._meters:
                meter.schedule.shift(step_s)

    async def _poll_those_due(self) -> None:
        """A failing meter costs a whole timeout, so only one is tried, and after the others."""
        now = self._now() + _TIMER_SLACK_S
        due = [meter for meter in self._meters if meter.schedule.due <= now]
        failing = [meter for meter in due if meter.schedule.failures]
        sound = [meter for meter in due if not meter.schedule.failures]
        for meter in sound + sorted(failing, key=lambda meter: meter.schedule.due)[:1]:
            async with self._bus.turn:
                findings = await meter.poll()
            await self._heard(meter, findings)
            self.progressed = self._time.monotonic()

    async def _step_archive(self) -> bool:
        """The shortest backlog goes first, so that a long one holds up no other meter's hour."""
        running = [m.backfill for m in self._meters if m.backfill and m.backfill.running]
        if not running:
            return False
        backfill = max(running, key=lambda each: each.wanted)
        async with self._bus.turn:
            await backfill.step(self._time.now())
        return True
