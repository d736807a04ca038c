"""Which of a counter's readings can be believed.

A reading is believed when gas could have taken the counter there from the last believed one:
straight on, over a declared wrap, or across an exchange that was entered by hand. Any other is
set aside. So that one bad reading cannot lock the good ones out, readings that are set aside but
agree with each other win in the end: they withdraw a jump that came back, or begin a new count.
Zeros never do, since that is what a failed device answers.

The same rules check live polls and the stored hourly readings.
"""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct, structs

from tariffs.rounding import half_up

MEMORY_S = 24 * 3600
"""How long a jump can still be withdrawn, and how far out an exchange's stated time may be."""

_AGREEING = 3
_DOUBTS_KEPT = 1000
_NEW_COUNT_AFTER_S = 15 * 60
_BURST_S = 5 * 60  # Devices move their counters in steps, by the pulse or by the minute.
_UNSTATED_M3_PER_H = Decimal(100_000)
_UNSTATED_BURST_M3 = Decimal(100)
_SLIP_M3 = Decimal(1)  # People note an index without its decimals.
_ZERO = Decimal(0)


class Sample(Struct, frozen=True, gc=False):
    second: int
    index_m3: Decimal
    resolution_m3: Decimal
    serial: str | None = None
    confirmed: bool = False
    """It has already passed these checks among the polls around it."""


class Exchange(Struct, frozen=True):
    second: int
    closing_m3: Decimal
    opening_m3: Decimal


class Believed(Struct, frozen=True, gc=False):
    sample: Sample
    carried_m3: Decimal = _ZERO
    carried_whole_m3: Decimal = _ZERO
    spare_m3: Decimal | None = None
    """How much of the allowance for a burst is left. None is all of it."""
    exchanged_at: int | None = None
    """The stated time of the last exchange carried, so that it is carried once."""
    new_count: bool = False
    """It follows an exchange that nobody entered, so gas taken during it is unknown."""

    @property
    def total_m3(self) -> Decimal:
        return self.sample.index_m3 + self.carried_m3


class Verdict(Struct, frozen=True):
    set_aside: str | None = None
    """Why the reading is not believed, for now."""
    withdrawn: tuple[Sample, ...] = ()
    """Readings that were believed until this one came."""


BELIEVED = Verdict()
WITHDRAWN = "the counter came back from it"


class Counter:
    def __init__(
        self,
        max_m3_per_h: Decimal | None,
        modulus_m3: Decimal | None = None,
        exchanges: Sequence[Exchange] = (),
        believed: Sequence[Believed] = (),
    ) -> None:
        self._max_m3_per_h = max_m3_per_h or _UNSTATED_M3_PER_H
        self._burst_m3 = max_m3_per_h * _BURST_S / 3600 if max_m3_per_h else _UNSTATED_BURST_M3
        self._first_hour_m3 = max_m3_per_h or _UNSTATED_BURST_M3
        self._modulus_m3 = modulus_m3
        self._exchanges = exchanges
        self.believed = list(believed)
        self.doubted: list[Sample] = []
        """The latest readings that were set aside and agree with each other."""

    @property
    def has_baseline(self) -> bool:
        """One reading alone may be a glitch."""
        return len(self.believed) > 1 or any(each.sample.confirmed for each in self.believed)

    def offer(self, sample: Sample) -> Verdict:
        if not self.believed:
            return self._begin(sample)
        if following := self._follow(self.believed[-1], sample):
            self.believed.append(following)
            self.doubted.clear()
            return BELIEVED
        self._doubt(sample)
        if sample.index_m3 or sample.confirmed:
            return self._way_back() or Verdict(self._reason(sample))
        return Verdict("the counter read zero")

    def set_lower(self, sample: Sample, volume_m3: Decimal) -> None:
        """The device itself says that it was reset, and how much gas passed since last believed."""
        last = self.believed[-1]
        self.believed.append(
            _carry(last, sample, last.sample.index_m3 + volume_m3, sample.index_m3)
        )
        self.doubted.clear()

    def could_pass_in_an_hour(self, volume_m3: Decimal) -> bool:
        return 0 <= volume_m3 <= self._max_m3_per_h + self._burst_m3

    def could_be_the_same(self, one: Sample, other: Sample) -> bool:
        """Whether two sources can both be right about one instant."""
        return abs(one.index_m3 - other.index_m3) <= self._burst(max(one, other, key=_coarseness))

    def _begin(self, sample: Sample) -> Verdict:
        self._doubt(sample)
        if not sample.index_m3 and not sample.confirmed:
            return Verdict("a zero is no baseline until the counter moves on from it")
        self._believe_doubted(Believed(self.doubted[0]))
        return BELIEVED

    def _doubt(self, sample: Sample) -> None:
        if self.doubted and not self._agrees(self.doubted[-1], sample):
            self.doubted.clear()
        self.doubted.append(sample)
        del self.doubted[1:-_DOUBTS_KEPT]

    def _agrees(self, earlier: Sample, later: Sample) -> bool:
        if not earlier.index_m3 and not later.confirmed:
            # After a zero only a first small step is a new meter. More is a device waking up.
            hours = Decimal(min(later.second - earlier.second, 3600)) / 3600
            return later.index_m3 <= self._burst(later) + self._first_hour_m3 * hours
        return self._follow(Believed(earlier), later) is not None

    def _way_back(self) -> Verdict | None:
        first, last = self.doubted[0], self.doubted[-1]
        agreeing = sum(bool(each.index_m3) for each in self.doubted[-_AGREEING:])
        if not last.confirmed and agreeing < _AGREEING:
            return None
        if not self.has_baseline:
            return self._withdraw_to(0, Believed(first))
        if (place := self._came_back_to(first)) is not None:
            return self._withdraw_to(place + 1, self._follow(self.believed[place], first))
        old = self.believed[-1]
        if last.confirmed and self._may_be_gas(first, last):
            # The polls saw it flow, so it is the dates or the limit that are wrong.
            self._believe_doubted(_go_on(old, first))
            return BELIEVED
        if last.confirmed or self._is_new_count(first, last):
            start = _carry(old, first, old.sample.index_m3, first.index_m3)
            self._believe_doubted(structs.replace(start, new_count=True))
            return BELIEVED
        return None

    def _came_back_to(self, sample: Sample) -> int | None:
        """The newest believed reading that the sample follows, if those after it were a jump."""
        newest, recounted = self.believed[-1], False
        for place in reversed(range(len(self.believed) - 1)):
            after = self.believed[place + 1]
            if not sample.index_m3 or after.sample.second < newest.sample.second - MEMORY_S:
                break
            recounted |= after.new_count or after.carried_m3 != self.believed[place].carried_m3
            if not recounted and sample.index_m3 >= newest.sample.index_m3:
                continue
            following = self._follow(self.believed[place], sample)
            if following and (recounted or not _wraps_past(newest, following)):
                return place
        return None

    def _is_new_count(self, first: Sample, last: Sample) -> bool:
        if _other_device(self.believed[-1].sample, last):
            return True
        lasted = (
            last.index_m3 != first.index_m3 and last.second - first.second >= _NEW_COUNT_AFTER_S
        )
        return lasted and not self._may_be_gas(first, last)

    def _may_be_gas(self, first: Sample, last: Sample) -> bool:
        """A rise that a day's flow could explain is never a new count: it is waited out."""
        old = self.believed[-1].sample
        rise_m3 = first.index_m3 - old.index_m3
        return 0 < rise_m3 <= self._max_m3_per_h * MEMORY_S / 3600 and not _other_device(old, last)

    def _withdraw_to(self, count: int, start: Believed | None) -> Verdict:
        assert start is not None
        withdrawn = tuple(each.sample for each in self.believed[count:])
        del self.believed[count:]
        self._believe_doubted(start)
        return Verdict(withdrawn=withdrawn)

    def _believe_doubted(self, start: Believed) -> None:
        self.believed.append(start)
        for sample in self.doubted[1:]:
            following = self._follow(self.believed[-1], sample)
            self.believed.append(following or _go_on(self.believed[-1], sample))
        self.doubted.clear()

    def _follow(self, last: Believed, sample: Sample) -> Believed | None:
        """The sample as the next believed reading, if gas could have led to it."""
        before = last.sample
        burst_m3 = self._burst(sample)
        allowed_m3 = burst_m3 if last.spare_m3 is None else last.spare_m3
        allowed_m3 += self._max_m3_per_h * max(sample.second - before.second, 0) / 3600
        following = self._across_exchange(last, sample) or self._on_same_count(last, sample)
        if following is None:
            return None
        step_m3 = following.total_m3 - last.total_m3
        if step_m3 > allowed_m3:
            return None
        spare_m3 = allowed_m3 - step_m3
        return following if spare_m3 >= burst_m3 else structs.replace(following, spare_m3=spare_m3)

    def _on_same_count(self, last: Believed, sample: Sample) -> Believed | None:
        before = last.sample
        if _other_device(before, sample):
            return None
        fall_m3 = before.index_m3 - sample.index_m3
        if fall_m3 <= 0:
            return _go_on(last, sample)
        if not sample.index_m3:
            return None
        if fall_m3 < max(before.resolution_m3, sample.resolution_m3):
            # A coarse source rounded one of the two. The counter itself stood still.
            return _go_on(last, structs.replace(sample, index_m3=before.index_m3))
        if self._modulus_m3 and self._modulus_m3 * 3 / 4 < fall_m3 < self._modulus_m3:
            return _carry(last, sample, self._modulus_m3, _ZERO)
        return None

    def _across_exchange(self, last: Believed, sample: Sample) -> Believed | None:
        """Matches by the indexes, because people note the time of an exchange only roughly."""
        before = last.sample
        for exchange in self._exchanges:
            if (
                before.second - MEMORY_S <= exchange.second <= sample.second + MEMORY_S
                and (last.exchanged_at is None or last.exchanged_at < exchange.second)
                and before.index_m3 <= exchange.closing_m3 + _SLIP_M3
                and exchange.opening_m3 - _SLIP_M3 <= sample.index_m3
                and (sample.index_m3 > 0 or sample.second >= exchange.second)
                and _has_left(exchange, before, sample)
            ):
                closing_m3 = max(exchange.closing_m3, before.index_m3)
                opening_m3 = min(exchange.opening_m3, sample.index_m3)
                carried = _carry(last, sample, closing_m3, opening_m3)
                return structs.replace(carried, exchanged_at=exchange.second)
        return None

    def _burst(self, sample: Sample) -> Decimal:
        return max(self._burst_m3, 1 + 2 * sample.resolution_m3)

    def _reason(self, sample: Sample) -> str:
        last = self.believed[-1].sample
        if _other_device(last, sample):
            return f"the serial number changed from {last.serial} to {sample.serial}"
        if sample.index_m3 < last.index_m3:
            return f"the counter fell from {last.index_m3:f}"
        return f"the counter rose from {last.index_m3:f} by more than {self._max_m3_per_h:f} m³/h"


def _has_left(exchange: Exchange, before: Sample, sample: Sample) -> bool:
    """Whether the sample can no longer be the old meter's."""
    return (
        sample.index_m3 < before.index_m3
        or sample.index_m3 > exchange.closing_m3 + _SLIP_M3
        or _other_device(before, sample)
    )


def _wraps_past(newest: Believed, other: Believed) -> bool:
    """Whether a lower index is in truth a rise, over the counter's top."""
    return other.total_m3 > newest.total_m3 and other.exchanged_at == newest.exchanged_at


def _other_device(one: Sample, other: Sample) -> bool:
    return one.serial != other.serial and None not in (one.serial, other.serial)


def _coarseness(sample: Sample) -> Decimal:
    return sample.resolution_m3


def _go_on(last: Believed, sample: Sample) -> Believed:
    return Believed(sample, last.carried_m3, last.carried_whole_m3, None, last.exchanged_at)


def _carry(last: Believed, sample: Sample, closing_m3: Decimal, opening_m3: Decimal) -> Believed:
    return Believed(
        sample,
        last.carried_m3 + closing_m3 - opening_m3,
        last.carried_whole_m3 + half_up(closing_m3) - half_up(opening_m3),
        exchanged_at=last.exchanged_at,
    )
