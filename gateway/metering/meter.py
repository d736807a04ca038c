"""One meter in the running gateway: its polls, its archive, and what waits to be stored."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct

from drivers.device import Device, DeviceError, Reading
from gateway.alarms import Alarm
from gateway.metering.backfill import BATCH, Backfill
from gateway.metering.counter import Believed
from gateway.metering.cutting import HOUR_S
from gateway.metering.instrument import Instrument
from gateway.metering.live_counter import LiveCounter
from gateway.metering.recording import CounterRules, Unsaved
from gateway.metering.schedule import Schedule
from gateway.store.database import from_seconds, to_seconds
from gateway.timekeeper import Timekeeper
from tariffs.calendar import HOUR

log = logging.getLogger(__name__)

_ALARM_AFTER_S = 300
_ALARM_AFTER_FAILURES = 3
_SETTLING_S = 70 * 60  # Long enough after a start for a top of the hour to be polled.


class Resumed(Struct, frozen=True):
    """Where a meter's stored history ends."""

    believed: list[Believed]
    archive_since: datetime


class LiveMeter:
    def __init__(
        self,
        name: str,
        device: Device,
        rules: CounterRules,
        poll: timedelta,
        instrument: Instrument,
        resumed: Resumed,
        time: Timekeeper,
    ) -> None:
        self.name = name
        self.schedule = Schedule(poll.total_seconds())
        self.instrument = instrument
        self.backfill = Backfill(device, resumed.archive_since) if device.has_archive else None
        self.reading: Reading | None = None
        self._read_at: datetime | None = None
        self.trouble: str | None = None
        """Why the latest poll failed."""
        self._device = device
        self._time = time
        self._started = self.answered_s = time.monotonic()
        self._fast_since = time.fast_since
        self._polls_in_hour = (0, 0)
        self._skipped: tuple[datetime, int] | None = None
        """While the two clocks disagree: where the archive was left, and the time's origin then."""
        self._refused = Unsaved()
        self.counter = LiveCounter(rules, resumed.believed, self._steady_second(time.now()))

    @property
    def is_checked(self) -> bool:
        """Whether the latest poll was answered and believed."""
        return self.reading is not None and not self.problem and self.counter.latest is not None

    @property
    def read_at(self) -> datetime | None:
        return self._read_at and self._read_at.replace(microsecond=0)

    @property
    def problem(self) -> str | None:
        return self.trouble or self.counter.doubt

    @property
    def index_m3(self) -> Decimal | None:
        latest = self.counter.latest
        return latest.sample.index_m3 if latest else None

    @property
    def total_m3(self) -> Decimal | None:
        latest = self.counter.latest
        return latest.total_m3 if latest else None

    @property
    def flow_m3_per_h(self) -> Decimal | None:
        flow = self.reading.values.get("flow_m3_per_h") if self.reading else None
        return flow if isinstance(flow, Decimal) and not self.trouble else None

    @property
    def is_far_behind(self) -> bool:
        """Whether a backfill of more than the last hour is running."""
        backfill = self.backfill
        return bool(backfill and backfill.running and backfill.wanted < self._time.now() - HOUR)

    @property
    def is_catching_up(self) -> bool:
        """Whether readings of hours gone by may still come."""
        if self.backfill and self.backfill.running:
            return True
        return self._time.monotonic() - self._started < _SETTLING_S

    async def poll(self) -> dict[str, Alarm | None]:
        """Returns what the poll shows about the meter's alarms."""
        try:
            reading = await self._device.read()
        except DeviceError as error:
            return self._failed(str(error))
        if self.trouble:
            log.info("%s answers again.", self.name)
        if isinstance(shown := reading.values.get("clock"), datetime) and not self._time.trusted:
            self._time.witness(self.name, shown)
        now = self._time.now()
        self.reading, self.trouble = reading, None
        self._read_at = now if self._time.trusted else None
        self.answered_s = self._time.monotonic()
        self._follow_time()
        second = self._steady_second(now)
        believed = self.counter.take(reading, second)
        self.schedule.answered(now.timestamp(), self.counter.second_look_s)
        findings = self.instrument.look(
            reading, believed, second, now if self._time.trusted else None
        )
        findings["meter-silent"] = None
        if believed:
            findings["reading-refused"] = None
        elif second - (self.counter.doubted_since or second) >= _ALARM_AFTER_S:
            findings["reading-refused"] = Alarm(
                f"The index is being set aside: {self.counter.doubt}. Check the meter, its "
                "profile and max_m3_per_h, or enter the exchange."
            )
        if self.backfill and self._time.trusted:
            findings |= self._tend_archive(self.backfill, now)
        return findings

    def take_unsaved(self, everything: bool = False) -> Unsaved:
        """What is ready to be stored. `put_back` it if that fails.

        Hours cut from polls wait a little for the archive, which saves revising them.
        """
        backfill, counter = self.backfill, self.counter
        ready, self._refused = self._refused, Unsaved()
        if counter.unsaved and (
            everything or not (backfill and backfill.is_awaited(self._time.now()))
        ):
            ready, counter.unsaved = ready.then(counter.unsaved), Unsaved()
        if backfill and (everything or not backfill.running or len(backfill.unsaved) >= BATCH):
            ready.readings += backfill.unsaved
            backfill.unsaved = []
        return ready

    def put_back(self, unsaved: Unsaved) -> None:
        self._refused = unsaved

    def stored(self, believed: Sequence[Believed]) -> dict[str, Alarm | None]:
        """Takes what the database now believes, and returns what that shows about exchanges."""
        self.counter.go_on_from(believed)
        unknown = [each for each in believed if each.new_count]
        if not unknown:
            return {"meter-exchanged": None}
        opening = unknown[-1].sample
        at = f"{from_seconds(opening.second):%Y-%m-%dT%H:%M:%SZ}"
        message = (
            f"The counter began anew at {opening.index_m3:f} m³, first read at {at}. Gas taken "
            "between the two readings is not billed: enter the exchange with both indexes."
        )
        return {"meter-exchanged": Alarm(message, {"opening_m3": f"{opening.index_m3:f}"}, at)}

    def _steady_second(self, now: datetime) -> int:
        return int(now.timestamp()) - self._time.origin_s

    def _follow_time(self) -> None:
        time = self._time
        if time.fast_since and time.fast_since != self._fast_since:
            self._fast_since = time.fast_since
            self.counter.distrust_dates_since(to_seconds(time.fast_since), "the clock was fast")
        self.counter.date(time.origin_s if time.trusted else None)

    def _tend_archive(self, backfill: Backfill, now: datetime) -> dict[str, Alarm | None]:
        hour, count = self._polls_in_hour
        this_hour = int(now.timestamp()) // HOUR_S
        self._polls_in_hour = (this_hour, count + 1 if hour == this_hour else 1)
        if self.instrument.stamps_are_wrong:
            self._skipped = self._skipped or (backfill.wanted, self._time.origin_s)
            backfill.skip_to(now)
        elif self._skipped:
            (since, origin_s), self._skipped = self._skipped, None
            if origin_s != self._time.origin_s:  # It was our clock, not the device's, that moved.
                backfill.wanted = since
                self.counter.distrust_dates_since(
                    to_seconds(since), "the gateway's clock was wrong"
                )
        elif self._polls_in_hour[1] > 1:
            backfill.begin_if_due(now)
        if not backfill.is_overdue(now):
            return {"archive-unread": None}
        if backfill.trouble is None:
            return {}
        message = f"Hours are cut from polls, since the archive fails: {backfill.trouble}"
        return {"archive-unread": Alarm(message)}

    def _failed(self, trouble: str) -> dict[str, Alarm | None]:
        if self.trouble is None:
            log.warning("%s: %s", self.name, trouble)
        self.trouble = trouble
        self.schedule.failed(self._time.now().timestamp())
        patience_s = min(_ALARM_AFTER_S, 10 * self.schedule.interval_s)
        silent_s = self._time.monotonic() - self.answered_s
        if self.schedule.failures < _ALARM_AFTER_FAILURES or silent_s < patience_s:
            return {}
        return {"meter-silent": Alarm(f"The meter does not answer: {trouble}")}
