"""The index at the top of an hour, cut from the polls around it."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from msgspec import structs

from gateway.metering.counter import Believed, Sample

HOUR_S = 3600
_ON_TIME_S = 2
_NEAR_S = 60
_BRACKET_S = 5 * 60


def cuts(believed: Sequence[Believed], origin_s: int, after_s: int) -> Iterator[Sample]:
    """The tops of hours later than `after_s` that were measured, dated in seconds since 1970.

    `origin_s` is what dates the samples' own seconds. A top with no poll close to it is left out.
    """
    for before, after in pairwise(believed):
        start_s, end_s = before.sample.second + origin_s, after.sample.second + origin_s
        tops = range(next_top(max(start_s, after_s)), end_s + 1, HOUR_S)
        for top_s in sorted({*tops[:1], *tops[-1:]}):
            if sample := _cut(before, after, top_s - start_s, end_s - top_s):
                yield structs.replace(sample, second=top_s)


def total_at(believed: Sequence[Believed], second: int) -> Decimal | None:
    """The counter's total at one of the samples' own seconds, if that was measured."""
    for place in reversed(range(len(believed))):
        before = believed[place]
        if before.sample.second == second:
            return before.total_m3
        if before.sample.second < second:
            for after in believed[place + 1 : place + 2]:
                early_s, late_s = second - before.sample.second, after.sample.second - second
                if sample := _cut(before, after, early_s, late_s):
                    return (
                        sample.index_m3 + (after if sample is after.sample else before).carried_m3
                    )
            break
    return None


def next_top(second: int) -> int:
    return second - second % HOUR_S + HOUR_S


def _cut(before: Believed, after: Believed, early_s: int, late_s: int) -> Sample | None:
    same_count = before.carried_m3 == after.carried_m3 and not after.new_count
    step_m3 = after.sample.index_m3 - before.sample.index_m3
    if late_s <= _ON_TIME_S or (same_count and not step_m3):
        return after.sample
    if same_count and early_s + late_s <= _BRACKET_S:
        unit_m3 = after.sample.resolution_m3 or Decimal("0.001")
        share_m3 = (step_m3 * early_s / (early_s + late_s)) // unit_m3 * unit_m3
        return structs.replace(before.sample, index_m3=before.sample.index_m3 + share_m3)
    if min(early_s, late_s) <= _NEAR_S:
        return before.sample if early_s < late_s else after.sample
    return None
