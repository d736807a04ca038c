"""The flow to expect for the rest of the hour, and how far it can be relied on.

The index gives the flow, timed from one change of it to the next, so coarse pulses add no noise of
their own. Ordinary wandering is averaged. A change well beyond it is taken at once, and one that
is soon undone, as by a burner that cycles, teaches that such changes are ordinary here.
"""

from decimal import Decimal

HOUR_S = Decimal(3600)
_ZERO = Decimal(0)
_MEAN_OVER_S = Decimal(900)
_WANDER_OVER_S = Decimal(5400)
_WANDER_AT_FIRST_S = Decimal(120)
_STEP_IN_WANDERS = 5
_LEAST_STEP = Decimal("0.05")
_UNDONE_WITHIN_S = 1200
_UNDONE_TEACHES = Decimal("0.1")
_PRECISE = Decimal("0.05")
_LONGEST_SPAN_S = Decimal(300)
_POLL_JITTER = Decimal("0.9")


class FlowGauge:
    """Times are monotonic seconds, and flows m³/h."""

    def __init__(self, poll_s: Decimal, most: Decimal | None = None) -> None:
        """`most` is the highest flow that the meters can pass, if that is known."""
        self._most = most
        self._least_gap_s = min(poll_s * _POLL_JITTER, _LONGEST_SPAN_S)
        self.flow: Decimal | None = None
        self.wander = _ZERO
        """The mean distance between the flow and what was expected of it."""
        self.doubt = _ZERO
        """What whole pulses leave unknown of the flow."""
        self._weight_s, self._wander_weight_s = _ZERO, _WANDER_AT_FIRST_S
        self._total_m3: Decimal | None = None
        self._reported: Decimal | None = None
        self.polled_s = _ZERO
        """When the index was last taken into account."""
        self._oldest_s = self._changed_s = _ZERO
        self._change_is_timed = False
        self._change_m3 = self._pulse_m3 = _ZERO
        self._held_m3 = self._held_s = _ZERO
        self._last_step: tuple[Decimal, bool] | None = None

    def take(
        self, second: Decimal, oldest_s: Decimal, total_m3: Decimal, resolution_m3: Decimal
    ) -> None:
        """Parallel meters are polled in turn, so a total counts once all of them are read anew."""
        if self._total_m3 is None or total_m3 < self._total_m3:
            if oldest_s < self._changed_s:
                return
            if self._total_m3 is not None and self._last_step:  # A jump was withdrawn.
                self.assume(None)
            self._pulse_m3 = resolution_m3
            self._count_from(second)
        elif oldest_s - self._oldest_s >= self._least_gap_s:
            self._follow_index(second, total_m3 - self._total_m3, resolution_m3)
        else:
            return
        self._total_m3, self.polled_s, self._oldest_s = total_m3, second, oldest_s

    def report(self, second: Decimal, reported: Decimal) -> None:
        """The devices' own figure only brings a change sooner, so a stuck one does no harm."""
        before, self._reported = self._reported, reported
        if self.flow is None:
            self.flow = reported
        elif before is not None and reported != before:
            ordinary = self._ordinary(self.flow)
            if abs(reported - before) > ordinary and abs(reported - self.flow) > ordinary:
                self._step(second, reported, _ZERO, _ZERO)
                self._count_from(second)
                if second != self.polled_s:
                    self._total_m3 = None  # Counted from there, the old flow would be mixed in.

    def assume(self, flow: Decimal | None, doubt: Decimal = _ZERO) -> None:
        """Until the index shows better, as after the load has been switched."""
        self.flow, self.doubt, self._weight_s, self._last_step = flow, doubt, _ZERO, None
        self._count_from(self.polled_s)

    def uncounted_m3(self, second: Decimal) -> Decimal:
        """The part of the next pulse that has flowed already."""
        if not (self.flow and self._change_is_timed):
            return _ZERO
        return min(self.flow * (second - self._changed_s) / HOUR_S, self._pulse_m3)

    def _count_from(self, second: Decimal) -> None:
        self._changed_s, self._change_is_timed = second, False
        self._held_m3 = self._held_s = _ZERO

    def _follow_index(self, second: Decimal, change_m3: Decimal, resolution_m3: Decimal) -> None:
        span_s = second - self._changed_s
        if change_m3:
            # A corrector shows many decimals, yet may move by a whole pulse of its meter.
            waited = self._changed_s < self.polled_s
            slack_m3 = self._pulse_m3 = change_m3 if waited else resolution_m3
            if waited and self._change_is_timed:
                slack_m3 = change_m3 * (second - self.polled_s) / span_s
            self._change_m3 = change_m3
            self._changed_s, self._change_is_timed = second, True
            self._see(second, change_m3, span_s, slack_m3)
        elif self._is_overdue(span_s, resolution_m3):
            self._changed_s, self._change_is_timed = second - 1, False
            self._see(second, _ZERO, span_s, self._pulse_m3)

    def _is_overdue(self, span_s: Decimal, resolution_m3: Decimal) -> bool:
        if self.flow is None:
            return span_s >= _LONGEST_SPAN_S
        if not self._change_m3 and span_s < _LONGEST_SPAN_S:
            return False
        return self.flow * span_s > 2 * HOUR_S * max(self._change_m3, resolution_m3)

    def _ordinary(self, flow: Decimal) -> Decimal:
        return _STEP_IN_WANDERS * self.wander + _LEAST_STEP * flow

    def _see(self, second: Decimal, volume_m3: Decimal, span_s: Decimal, slack_m3: Decimal) -> None:
        seen, doubt = volume_m3 * HOUR_S / span_s, slack_m3 * HOUR_S / span_s
        seen = min(seen, self._most or seen)
        if self.flow is None:
            if doubt < seen or span_s >= _LONGEST_SPAN_S:
                self.flow, self.doubt, self._weight_s = seen, doubt, span_s
        elif abs(seen - self.flow) > self._ordinary(self.flow) + doubt:
            self._step(second, seen, span_s, doubt)
        else:
            self._held_m3 += volume_m3
            self._held_s += span_s
            enough_m3 = max(self._held_m3, self.flow * self._held_s / HOUR_S) * _PRECISE
            if slack_m3 <= enough_m3 or self._held_s >= _LONGEST_SPAN_S:
                self._average(self.flow, slack_m3)

    def _step(self, second: Decimal, flow: Decimal, span_s: Decimal, doubt: Decimal) -> None:
        change = flow - (self.flow or _ZERO)
        if self._last_step:
            then_s, rose = self._last_step
            if rose != (change > 0) and second - then_s < _UNDONE_WITHIN_S:
                self.wander += _UNDONE_TEACHES * abs(change)
        self._last_step = (second, change > 0)
        self.flow, self.doubt, self._weight_s = flow, doubt, span_s
        self._held_m3 = self._held_s = _ZERO

    def _average(self, flow: Decimal, slack_m3: Decimal) -> None:
        span_s = self._held_s
        error = self._held_m3 * HOUR_S / span_s - flow
        self._weight_s = max(min(self._weight_s + span_s, _MEAN_OVER_S), span_s)
        self._wander_weight_s = max(min(self._wander_weight_s + span_s, _WANDER_OVER_S), span_s)
        self.flow = flow + error * span_s / self._weight_s
        self.wander += (abs(error) - self.wander) * span_s / self._wander_weight_s
        self.doubt = slack_m3 * HOUR_S / self._weight_s
        self._held_m3 = self._held_s = _ZERO
