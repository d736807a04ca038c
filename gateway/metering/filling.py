"""The hours between, before and after the indexes that were read.

An archive of hourly volumes gives their shape, as long as it agrees with the index. Otherwise a
gap is spread evenly and marked as estimated: it is never booked into one hour.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import accumulate, pairwise

from msgspec import structs

from gateway.store.indexes import StoredIndex
from tariffs.calendar import HOUR
from tariffs.usage import interpolate

Volumes = Mapping[datetime, Decimal]
"""By the hour's end."""

_AGREES_WITHIN_M3 = Decimal(1)
_AGREES_WITHIN_SHARE = Decimal("0.05")  # Of the last hour, which takes up the difference.
_LONGEST_HOLE = 24


def fill(read: list[StoredIndex], volumes: Volumes) -> list[StoredIndex]:
    if not read:
        return []
    if len(read) > 1 and read[0].index.estimated and _account_for(read[0], read[1], volumes):
        read = read[1:]  # The volumes reach back from a true index, past the first poll's guess.
    rows = _before(read[0], volumes)
    if rows and read[0].index.estimated:
        # The hours before the first poll are exact. Only the hour that holds it is not whole.
        rows.append(_shifted(read[0], read[0].index.at, Decimal(0)))
        read[1:2] = [structs.replace(row, incomplete=True) for row in read[1:2]]
    else:
        rows.append(read[0])
    rows[1:] = [
        row if row.index.at in volumes else structs.replace(row, incomplete=True)
        for row in rows[1:]
    ]
    for before, after in pairwise(read):
        rows += [*_between(before, after, volumes), after]
    if not read[-1].index.estimated:
        rows += _after(read[-1], volumes)
    return rows


def _account_for(first_poll: StoredIndex, after: StoredIndex, volumes: Volumes) -> bool:
    """Whether they hold the gas since the first poll, which saw only a part of its hour."""
    ends = _ends(first_poll, after)
    if not all(end in volumes for end in ends):
        return False
    used_m3 = after.index.total_m3 - first_poll.index.total_m3
    unseen_m3 = sum(volumes[end] for end in ends) - used_m3
    leeway_m3 = _leeway(volumes[ends[-1]])
    return -leeway_m3 <= unseen_m3 <= volumes[ends[0]] + leeway_m3


def _ends(before: StoredIndex, after: StoredIndex) -> list[datetime]:
    count = (after.index.at - before.index.at) // HOUR
    return [before.index.at + HOUR * number for number in range(1, count + 1)]


def _leeway(last_hour_m3: Decimal) -> Decimal:
    return _AGREES_WITHIN_M3 + _AGREES_WITHIN_SHARE * last_hour_m3


def _between(before: StoredIndex, after: StoredIndex, volumes: Volumes) -> list[StoredIndex]:
    ends = _ends(before, after)
    used_m3 = after.index.total_m3 - before.index.total_m3
    if len(ends) > 1 and all(end in volumes for end in ends):
        sums_m3 = list(accumulate(volumes[end] for end in ends))
        if abs(sums_m3[-1] - used_m3) <= _leeway(volumes[ends[-1]]):
            return [
                _shifted(before, end, min(sum_m3, used_m3))
                for end, sum_m3 in zip(ends[:-1], sums_m3, strict=False)
            ]
    # A counter that stood still proves that each hour between was zero.
    stood_still = before.index.index_m3 == after.index.index_m3 and not used_m3
    estimated = before.index.estimated or not stood_still
    return [
        StoredIndex(
            structs.replace(interpolate(before.index, after.index, end), estimated=estimated),
            "estimate",
            before.exchanged_at,
        )
        for end in ends[:-1]
    ]


def _before(first: StoredIndex, volumes: Volumes) -> list[StoredIndex]:
    """Walks back from the first index. No index says how much gas a hole there holds.

    One of up to a day is taken to be like the hour before it. A device that wrote nothing for
    longer is taken to have counted nothing: the hours before are kept, and no gas is made up.
    """
    rows: list[StoredIndex] = []
    at, back_m3 = first.index.at, Decimal(0)
    for end in sorted((end for end in volumes if end <= at), reverse=True):
        hole = (at - end) // HOUR
        guess_m3 = volumes[end] if hole <= _LONGEST_HOLE else Decimal(0)
        while at > end:
            at, back_m3 = at - HOUR, back_m3 + guess_m3
            rows.append(_shifted(first, at, -back_m3, estimated=at > end))
        at, back_m3 = at - HOUR, back_m3 + volumes[end]
        rows.append(_shifted(first, at, -back_m3))
    return rows[::-1]


def _after(last: StoredIndex, volumes: Volumes) -> Iterator[StoredIndex]:
    end, sum_m3 = last.index.at + HOUR, Decimal(0)
    while end in volumes:
        sum_m3 += volumes[end]
        yield _shifted(last, end, sum_m3)
        end += HOUR


def _shifted(
    row: StoredIndex, at: datetime, by_m3: Decimal, estimated: bool = False
) -> StoredIndex:
    index_m3 = row.index.index_m3 + by_m3
    index = structs.replace(
        row.index, at=at, index_m3=index_m3, estimated=estimated, kwh_per_m3=None
    )
    return StoredIndex(index, "volumes", row.exchanged_at)
