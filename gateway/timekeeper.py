"""The time, and whether it can be trusted. A Pi has no clock of its own.

The time is trusted once the system says that it is synchronised, or once a corrector's clock has
supplied it, and never while it is before the last time stored. From then on it runs on monotonic
time, and follows the system clock only while that is synchronised.
"""

import ctypes
import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache

from gateway.clock import Clock

log = logging.getLogger(__name__)

EARLIEST = datetime(2017, 1, 1, tzinfo=UTC)
_STEP = timedelta(seconds=2)
_NOTABLE_STEP = timedelta(minutes=1)
_LEAST_SPREAD = timedelta(hours=2)
_AGREE = timedelta(minutes=2)
_LEAP = timedelta(days=1)
_LEAP_MUST_HOLD_S = 3600
_WAIT_FOR_SYNCHRONISATION_S = 600
_LONGEST_ABSENCE = timedelta(days=180)


class Timekeeper:
    def __init__(
        self, clock: Clock, synchronised: Callable[[], bool], last_stored: datetime | None
    ) -> None:
        self._clock = clock
        self._synchronised = synchronised
        self._started = clock.monotonic()
        self._zero = self._system_zero()
        self._floor = max(last_stored or EARLIEST, EARLIEST)
        self._has_stored = last_stored is not None
        self._leap_seen: float | None = None
        self.source: str | None = None
        self.trusted = False
        self.origin_s = 0
        """The sum of the steps so far. The time less this is steady."""
        self.fast_since: datetime | None = None
        """From when hours must be doubted, by the latest step back of a trusted time."""
        self._last_step = (timedelta(), EARLIEST)
        self.check()

    def now(self) -> datetime:
        return self._zero + timedelta(seconds=self._clock.monotonic())

    def stamp(self) -> datetime | None:
        """The time to date something with, if there is one."""
        return self.now().replace(microsecond=0) if self.trusted else None

    def monotonic(self) -> float:
        return self._clock.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._clock.sleep(seconds)

    @property
    def doubt(self) -> str | None:
        """Why the time is not trusted."""
        if self.trusted:
            return None
        if self.source is None:
            return (
                "The system clock is not synchronised and no corrector has supplied the time. "
                "Where the clock is right but nothing says so, set trust_clock = true."
            )
        return f"The clock is before the last time stored, {self._floor:%Y-%m-%d %H:%M} UTC."

    def check(self) -> None:
        """Looks at the system clock again."""
        if self._synchronised():
            self._follow_system()
        now = self.now()
        trusted = self.source is not None and now >= self._floor - _STEP
        if trusted != self.trusted:
            log.info("The time is %s.", f"trusted: {self.source}" if trusted else "not trusted")
        self.trusted = trusted
        if trusted:
            self._floor = max(self._floor, now.replace(minute=0, second=0, microsecond=0))

    def witness(self, meter: str, shown: datetime) -> None:
        """Takes what a device's clock shows now."""
        system_agrees = abs(shown - self._clock.now()) <= _AGREE
        if self.source is None and shown >= self._floor:
            waited = self.monotonic() - self._started >= _WAIT_FOR_SYNCHRONISATION_S
            is_likely = not self._has_stored or shown - self._floor <= _LONGEST_ABSENCE
            if system_agrees:
                self._set(self._system_zero(), f"the clock of {meter} agrees with the system's")
            elif waited and is_likely:
                self._set(shown - timedelta(seconds=self.monotonic()), f"the clock of {meter}")
            self.check()
        elif self._leap_seen is not None and system_agrees:
            self._leap_seen -= _LEAP_MUST_HOLD_S

    def _follow_system(self) -> None:
        zero = self._system_zero()
        if self.trusted and abs(zero - self._zero) > _LEAP:
            # Believed at once, a wrong leap would close days that have not been.
            if self._leap_seen is None:
                self._leap_seen = self.monotonic()
                log.warning("The system clock leapt by %s. Waiting to see.", zero - self._zero)
            if self.monotonic() - self._leap_seen < _LEAP_MUST_HOLD_S:
                return
        self._leap_seen = None
        self._set(zero, "the system clock")

    def _set(self, zero: datetime, source: str) -> None:
        step = zero - self._zero
        if abs(step) > _STEP:
            step_s = round(step.total_seconds())
            log.warning("The time steps by %d s, following %s.", step_s, source)
            self.origin_s += step_s
            if self.trusted:
                self._note_step(step)
        self._zero, self.source = zero, source

    def _note_step(self, step: timedelta) -> None:
        """Hours dated by a fast clock hold less gas than their span did.

        The first one after them would hold the rest, and show an overrun that never was. So it is
        spread: back to the step that this one undoes, or else over twelve times its length.
        """
        now = self.now()
        (earlier, earlier_at), self._last_step = self._last_step, (step, now)
        if step <= -_NOTABLE_STEP:
            since = now + step - max(-12 * step, _LEAST_SPREAD)
            undoes = abs(earlier + step) < _NOTABLE_STEP
            self.fast_since = max(earlier_at if undoes else since, now + step - _LEAP)

    def _system_zero(self) -> datetime:
        return self._clock.now() - timedelta(seconds=self._clock.monotonic())


def system_is_synchronised() -> bool:
    """Asks the kernel, which chrony, ntpd and systemd-timesyncd all tell."""
    time_error = 5
    timex = ctypes.create_string_buffer(512)  # All zeros: a query that changes nothing.
    try:
        return 0 <= int(_c_library().ntp_adjtime(timex)) < time_error
    except (OSError, AttributeError):
        return False


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)
