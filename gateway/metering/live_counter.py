"""A meter's polls as they come: checked, cut at the hours, and held until they are stored.

Polls are timed in steady seconds, which no clock step disturbs. They get their dates only when
they are cut, so those taken before the time was trusted still make hours.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from msgspec import structs

from drivers.device import Reading
from gateway.metering.counter import MEMORY_S, WITHDRAWN, Believed, Sample
from gateway.metering.cutting import HOUR_S, cuts, next_top, total_at
from gateway.metering.recording import CounterRules, Unsaved
from gateway.store.database import from_seconds, to_seconds
from gateway.store.readings import SetAside, StoredReading
from tariffs.rounding import half_up

SET_ASIDE_PER_HOUR = 10
_KEPT_WHOLE = 8
_UNDATED_SPACING_S = 120
_SECOND_LOOKS = 3
_DOUBT_PASSES_S = 2
_AT_ONCE_S = 0.1
_MOST_KEPT = 30_000
_UNKNOWN_ABSENCE_S = 30 * MEMORY_S


class LiveCounter:
    def __init__(self, rules: CounterRules, stored: Sequence[Believed], second: int) -> None:
        """`stored` are dated. Until `date` is called, they count as having been read long ago."""
        self.rules = rules
        self._stored = stored
        self._stored_until_s = stored[-1].sample.second if stored else 0
        self._first_second = second
        self._origin_s: int | None = None
        long_ago_s = self._stored_until_s + _UNKNOWN_ABSENCE_S - second
        self._counter = rules.counter(long_ago_s, _shifted(stored, long_ago_s))
        self._cut_until_s = self._stored_until_s
        self._seen_until = self._past_until = second - 1
        self._set_aside = (0, 0)
        self._refusals = 0
        self._heat = (Decimal(0), Decimal(0))
        self._top: tuple[int, Decimal | None] = (0, None)
        self.unsaved = Unsaved()
        self.doubt: str | None = None
        """Why the latest poll was set aside."""
        self.doubted_since: int | None = None
        self.first_step_m3 = Decimal(0)
        """The gas that proved a zero to be a new meter's baseline. No live total came before it."""

    @property
    def latest(self) -> Believed | None:
        counter = self._counter
        return counter.believed[-1] if counter.believed and counter.has_baseline else None

    def total_at(self, top_s: int) -> Decimal | None:
        """At the top of the running hour, if it was measured. It is kept, as polls are thinned."""
        if self._origin_s is not None and (self._top[0] != top_s or self._top[1] is None):
            self._top = (top_s, total_at(self._counter.believed, top_s - self._origin_s))
        return self._top[1]

    @property
    def second_look_s(self) -> float | None:
        """How soon another poll should settle what the latest one left open."""
        if self.doubt:
            return _DOUBT_PASSES_S if self._refusals <= _SECOND_LOOKS else None
        return None if self._counter.has_baseline else _AT_ONCE_S

    def date(self, origin_s: int | None) -> None:
        """Steady seconds plus `origin_s` are seconds since 1970. None while that is not known."""
        if origin_s != self._origin_s:
            self._origin_s, self._top = origin_s, (0, None)
            if origin_s is not None:
                self._release(origin_s)
                self.go_on_from(self._stored)

    def go_on_from(self, stored: Sequence[Believed]) -> None:
        """Takes what the database believes, which also knows the archive and what was carried."""
        self._stored = stored
        self._stored_until_s = stored[-1].sample.second if stored else 0
        if self._origin_s is None:
            return
        old, past = self._counter, _shifted(stored, self._origin_s)
        after = max(past[-1].sample.second if past else 0, self._first_second - 1)
        fresh = self.rules.counter(self._origin_s, past)
        self._seen_until = max(self._seen_until, after)
        since = max(after, self._past_until) if past else self._past_until
        polls = [each.sample for each in old.believed if each.sample.second > since]
        self._past_until = after
        for sample in polls:
            fresh.offer(structs.replace(sample, confirmed=len(polls) > 1 or bool(past)))
        fresh.doubted = old.doubted
        self._counter = fresh
        top_s, _ = self._top
        if (total_m3 := total_at(past, top_s - self._origin_s)) is not None:
            self._top = (top_s, total_m3)
        elif old.believed and fresh.believed[-1].carried_m3 != old.believed[-1].carried_m3:
            self._top = (0, None)

    def distrust_dates_since(self, second: int, reason: str) -> None:
        """Withdraws the polls dated from then on, so that their hours are estimated anew.

        A meter's first reading stays, or the gas after it would be lost.
        """
        firsts = [each.sample.second for each in self._stored[:1]]
        firsts += [to_seconds(each.at) for each in self.unsaved.readings[:1]]
        second = max(second, min(firsts, default=0) + 1)
        self._withdraw_since(second, reason)
        self._stored = [each for each in self._stored if each.sample.second < second]
        self._cut_until_s = min(self._cut_until_s, second)

    def _withdraw_since(self, second: int, reason: str) -> None:
        withdrawal = Unsaved(withdrawn_from=from_seconds(second), withdrawn_because=reason)
        self.unsaved = self.unsaved.then(withdrawal)

    def take(self, reading: Reading, second: int) -> bool:
        """Returns whether its index is believed."""
        index_m3, serial = reading.values.get("index_m3"), reading.values.get("serial")
        if not isinstance(index_m3, Decimal) or index_m3 < 0:
            reason = reading.refused.get("index_m3", "the index is below zero")
            self._refuse(second, index_m3 if isinstance(index_m3, Decimal) else None, reason)
            return False
        before = self.latest
        sample = Sample(second, index_m3, reading.resolution_m3, str(serial) if serial else None)
        verdict = self._counter.offer(sample)
        if verdict.set_aside:
            self._refuse(second, index_m3, verdict.set_aside)
            return False
        self.doubt = self.doubted_since = None
        self._refusals = 0
        if before is None and not self._counter.believed[0].sample.index_m3:
            self.first_step_m3 = index_m3
        if verdict.withdrawn:
            self._withdraw(verdict.withdrawn)
        heat = reading.values.get("kwh_per_m3")
        if before and isinstance(heat, Decimal) and not verdict.withdrawn:
            used_m3 = self._counter.believed[-1].total_m3 - before.total_m3
            self._heat = (self._heat[0] + used_m3 * heat, self._heat[1] + used_m3)
        if self._origin_s is not None:
            self._release(self._origin_s)
        self._thin()
        return True

    def _release(self, origin_s: int) -> None:
        """Only what a later poll has borne out is stored: never the newest one."""
        believed = self._counter.believed
        first = len(believed) - 1
        while first > 0 and believed[first - 1].sample.second > self._seen_until:
            first -= 1
        if first >= len(believed) - 1:
            return
        self._seen_until = believed[-2].sample.second
        if first == 0:
            self._keep_poll(believed[0].sample, origin_s)
        fresh = believed[max(first - 1, 0) : -1]
        for before, after in pairwise(fresh):
            if after.new_count or after.carried_m3 != before.carried_m3:
                self._keep_poll(before.sample, origin_s)
                self._keep_poll(after.sample, origin_s)
        if next_top(fresh[0].sample.second + origin_s) <= self._seen_until + origin_s:
            for sample in cuts(fresh, origin_s, self._cut_until_s):
                self._keep(sample, sample.second, self._mean_heat())
                self._cut_until_s = sample.second

    def _keep_poll(self, sample: Sample, origin_s: int) -> None:
        if sample.second + origin_s > self._stored_until_s:
            self._keep(sample, sample.second + origin_s)

    def _keep(self, sample: Sample, dated_s: int, kwh_per_m3: Decimal | None = None) -> None:
        self.unsaved.readings.append(
            StoredReading(
                from_seconds(dated_s),
                "poll",
                sample.index_m3,
                sample.resolution_m3,
                serial=sample.serial,
                kwh_per_m3=kwh_per_m3,
            )
        )

    def _mean_heat(self) -> Decimal | None:
        """An analyser's values since the last cut, weighted by volume."""
        (energy_kwh, volume_m3), self._heat = self._heat, (Decimal(0), Decimal(0))
        return half_up(energy_kwh / volume_m3, 6) if volume_m3 else None

    def _withdraw(self, samples: Sequence[Sample]) -> None:
        self._seen_until = min(self._seen_until, samples[0].second - 1)
        self._top = (0, None)
        if self._origin_s is not None:
            self._withdraw_since(samples[0].second + self._origin_s, WITHDRAWN)
            self._note(samples[-1].second, samples[-1].index_m3, WITHDRAWN)

    def _refuse(self, second: int, index_m3: Decimal | None, reason: str) -> None:
        self.doubt = reason
        self._refusals += 1
        self.doubted_since = self.doubted_since or second
        self._note(second, index_m3, reason)

    def _note(self, second: int, index_m3: Decimal | None, reason: str) -> None:
        hour, count = self._set_aside
        count = count + 1 if hour == second // HOUR_S else 1
        self._set_aside = (second // HOUR_S, count)
        if self._origin_s is not None and count <= SET_ASIDE_PER_HOUR:
            at = from_seconds(second + self._origin_s)
            self.unsaved.set_aside.append(SetAside(at, "poll", index_m3, reason))

    def _thin(self) -> None:
        """Keeps the latest polls, and of earlier ones enough to cut from or to go back to."""
        believed = self._counter.believed
        if len(believed) <= _KEPT_WHOLE + 1:
            return
        before, this, after = believed[-_KEPT_WHOLE - 2 : -_KEPT_WHOLE + 1]
        spacing_s = _UNDATED_SPACING_S if self._origin_s is None else HOUR_S
        is_plain = before.carried_m3 == this.carried_m3 == after.carried_m3
        if is_plain and after.sample.second - before.sample.second <= spacing_s:
            del believed[-_KEPT_WHOLE - 1]
        elif len(believed) > _MOST_KEPT or (
            self._origin_s is not None
            and believed[1].sample.second < after.sample.second - MEMORY_S
        ):
            del believed[0]


def _shifted(dated: Sequence[Believed], origin_s: int) -> list[Believed]:
    return [
        structs.replace(
            each,
            sample=structs.replace(each.sample, second=each.sample.second - origin_s),
            exchanged_at=each.exchanged_at and each.exchanged_at - origin_s,
        )
        for each in dated
    ]
