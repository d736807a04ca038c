"""The running hour: what it has taken so far, and what it will come to."""

from datetime import datetime, timedelta
from decimal import ROUND_CEILING, Decimal

from msgspec import Struct

from gateway.accounting.capacity.flow import HOUR_S, FlowGauge
from gateway.accounting.watch import Moment
from tariffs.calendar import FOREVER, HOUR, hour_start

_ZERO = Decimal(0)
_MILLISECOND = timedelta(milliseconds=1)
_BRACKET = timedelta(minutes=5)
_BRACKET_H = Decimal(5) / 60
_LONGEST_GAP = 2 * HOUR
_MEAN_AFTER_S = 60
_ON_THE_HOUR_S = 5


class Projection(Struct, frozen=True, gc=False):
    """As of one poll."""

    hour: datetime
    left_h: Decimal
    so_far_m3: Decimal
    proven_m3: Decimal
    """Less than `so_far_m3` where the hour's first minutes are estimated."""
    estimated: bool
    uncounted_m3: Decimal
    resolution_m3: Decimal
    flow_m3_per_h: Decimal | None
    wander_m3_per_h: Decimal
    doubt_m3_per_h: Decimal
    flow_is_old: bool
    """It is the last hour's: the index has yet to show any of this one."""

    @property
    def projected_m3(self) -> Decimal | None:
        if self.flow_m3_per_h is None:
            return None
        return self.so_far_m3 + self.uncounted_m3 + self.flow_m3_per_h * self.left_h

    @property
    def final_m3(self) -> Decimal:
        """What the hour came to, if this was its last poll."""
        is_whole = not self.estimated and self.left_h <= _BRACKET_H
        return (self.projected_m3 if is_whole else None) or self.proven_m3

    def room_m3(self, ceiling_m3: Decimal) -> Decimal:
        """What may yet flow before the pulse that takes the index to the ceiling."""
        room_m3 = ceiling_m3 - self.so_far_m3
        if self.resolution_m3:
            pulses = (room_m3 / self.resolution_m3).to_integral_value(ROUND_CEILING)
            room_m3 = pulses * self.resolution_m3
        return max(room_m3 - self.uncounted_m3, _ZERO)

    def minutes_to(self, ceiling_m3: Decimal) -> int:
        """At the expected flow, and no further than the hour's end."""
        room_m3, flow = self.room_m3(ceiling_m3), self.flow_m3_per_h
        if not room_m3:
            return 0
        return int(60 * (min(room_m3 / flow, self.left_h) if flow else self.left_h))


class Projector:
    def __init__(self, poll: timedelta, most_m3_per_h: Decimal | None) -> None:
        self.gauge = FlowGauge(_seconds(poll), most_m3_per_h)
        self._steady_s: float | None = None
        self._poll: tuple[datetime, Decimal] | None = None
        self._first: tuple[datetime, Decimal] | None = None
        """The hour's first poll."""
        self._opening: tuple[Decimal, bool] | None = None
        """The total at the top of the hour by the polls on either side, and whether it is sure."""
        self._hour = self._hour_end = FOREVER

    def take(self, moment: Moment, total_m3: Decimal) -> Projection:
        """For a moment whose readings were believed. It may repeat the last poll."""
        second = _exact(moment.steady_s)
        self.gauge.take(second, _exact(moment.oldest_s), total_m3, moment.resolution_m3)
        if moment.flow_m3_per_h is not None and moment.flow_m3_per_h >= 0:
            self.gauge.report(second, moment.flow_m3_per_h)
        if self._poll is None or (moment.steady_s, total_m3) != (self._steady_s, self._poll[1]):
            self._steady_s = moment.steady_s
            if not self._hour <= moment.now < self._hour_end:
                self._open_hour(moment.now, total_m3)
            self._poll = (moment.now, total_m3)
        if moment.hour_start_m3 is not None and self._hour <= moment.now < self._hour_end:
            self._opening = (moment.hour_start_m3, True)
        return self._project(second, *self._poll, moment)

    def _open_hour(self, now: datetime, total_m3: Decimal) -> None:
        self._hour = hour_start(now)
        self._hour_end = self._hour + HOUR
        self._first, self._opening = (now, total_m3), None
        if self._poll is None:
            return
        then, before_m3 = self._poll
        if then <= self._hour and now - then <= _LONGEST_GAP and before_m3 <= total_m3:
            share = _seconds(self._hour - then) / (_seconds(now - then) or 1)
            sure = now - then <= _BRACKET or before_m3 == total_m3
            self._opening = (before_m3 + (total_m3 - before_m3) * share, sure)

    def _project(
        self, second: Decimal, at: datetime, total_m3: Decimal, moment: Moment
    ) -> Projection:
        assert self._first is not None
        gauge, elapsed_s = self.gauge, _seconds(at - self._hour)
        first_at, first_m3 = self._first
        seen_m3 = max(total_m3 - first_m3, _ZERO)
        doubt, resolution_m3 = gauge.doubt, moment.resolution_m3
        if self._opening:
            so_far_m3, sure = max(total_m3 - self._opening[0], _ZERO), self._opening[1]
            if gauge.flow is None and elapsed_s >= _MEAN_AFTER_S:
                doubt = resolution_m3 * HOUR_S / elapsed_s
                gauge.assume(so_far_m3 * HOUR_S / elapsed_s, doubt)
        else:
            unseen_s = _seconds(first_at - self._hour)
            so_far_m3, sure = seen_m3 + (gauge.flow or _ZERO) * unseen_s / HOUR_S, not unseen_s
        return Projection(
            self._hour,
            1 - elapsed_s / HOUR_S,
            so_far_m3,
            so_far_m3 if sure else min(seen_m3, so_far_m3),
            not sure,
            gauge.uncounted_m3(second),
            resolution_m3,
            gauge.flow,
            gauge.wander,
            doubt,
            moment.flow_m3_per_h is None and gauge.polled_s < second - elapsed_s + _ON_THE_HOUR_S,
        )


def _exact(seconds: float) -> Decimal:
    return Decimal(int(seconds * 1000)).scaleb(-3)


def _seconds(span: timedelta) -> Decimal:
    return Decimal(span // _MILLISECOND).scaleb(-3)
