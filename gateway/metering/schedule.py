"""When a meter is polled next.

Polls fall on whole multiples of their interval, and on the top of every hour, so the schedule
does not drift however long a poll takes. A meter that fails is tried less and less often.
"""

from gateway.metering.cutting import HOUR_S

_AFTER_THE_HOUR_S = 30
_QUICK_RETRIES = 3
_QUICK_RETRY_S = 10
_SLOWEST_RETRY_S = 300


class Schedule:
    def __init__(self, interval_s: float) -> None:
        self.interval_s = interval_s
        self.due = 0.0
        """In seconds since 1970."""
        self.failures = 0
        self._failing_since = 0.0

    def answered(self, now: float, second_look_s: float | None) -> None:
        self.failures = 0
        self.due = self._regular(now)
        if second_look_s:
            self.due = min(self.due, now + second_look_s)

    def failed(self, now: float) -> None:
        self.failures += 1
        if self.failures == 1:
            self._failing_since = now
        if self.failures < _QUICK_RETRIES:
            self.due = min(self._regular(now), now + _QUICK_RETRY_S)
        else:
            rest_s = min(max((now - self._failing_since) / 4, 0), _SLOWEST_RETRY_S)
            self.due = self._regular(now + rest_s)

    def shift(self, step_s: int) -> None:
        """After the time has stepped."""
        self.due = 0.0
        self._failing_since += step_s

    def _regular(self, now: float) -> float:
        """A poll soon after the hour bears out the one on it, and finds the archive written."""
        into_hour_s = now % HOUR_S
        on_grid = (int(into_hour_s / self.interval_s + 1e-6) + 1) * self.interval_s
        soon = _AFTER_THE_HOUR_S if into_hour_s < _AFTER_THE_HOUR_S else HOUR_S
        return now - into_hour_s + min(on_grid, HOUR_S, soon if self.interval_s > soon else HOUR_S)
