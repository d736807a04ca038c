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
    if len(read) > 1 and read[0].index.estimated and read[1].index.at in volumes:
        read = read[1:]  # The volumes reach back from a true index, past the first poll's guess.
    rows = _before(read[0], volumes)
    if rows and read[0].index.estimated:
        # The hours before the first poll are exact. Only the hour that holds it is not whole.
        rows.append(_shifted(read[0], read[0].index.at, Decimal(0)))
        read[1:2] = [structs.replace(row, incomplete=True) for row in read[1:2]]
    else:
        rows.append(read[0])
    for before, after in pairwise(read):
        rows += [*_between(before, after, volumes), after]
    if not read[-1].index.estimated:
        rows += _after(read[-1], volumes)
    return rows


def _between(before: StoredIndex, after: StoredIndex, volumes: Volumes) -> list[StoredIndex]:
    count = (after.index.at - before.index.at) // HOUR
    ends = [before.index.at + HOUR * number for number in range(1, count + 1)]
    used_m3 = after.index.total_m3 - before.index.total_m3
    if count > 1 and all(end in volumes for end in ends):
        sums_m3 = list(accumulate(volumes[end] for end in ends))
        leeway_m3 = _AGREES_WITHIN_M3 + _AGREES_WITHIN_SHARE * volumes[ends[-1]]
        if abs(sums_m3[-1] - used_m3) <= leeway_m3:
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
    """A hole of up to a day is taken to be like the hour after it. A longer one ends the walk."""
    rows: list[StoredIndex] = []
    end, back_m3, volume_m3, hole = first.index.at, Decimal(0), Decimal(0), 0
    while volumes and hole <= _LONGEST_HOLE:
        hole = 0 if end in volumes else hole + 1
        volume_m3 = volumes.get(end, volume_m3)
        back_m3 += volume_m3
        end -= HOUR
        rows.append(structs.replace(_shifted(first, end, -back_m3), incomplete=end not in volumes))
        if hole and len(rows) == 1:
            return []
    return rows[: len(rows) - hole][::-1]


def _after(last: StoredIndex, volumes: Volumes) -> Iterator[StoredIndex]:
    end, sum_m3 = last.index.at + HOUR, Decimal(0)
    while end in volumes:
        sum_m3 += volumes[end]
        yield _shifted(last, end, sum_m3)
        end += HOUR


def _shifted(row: StoredIndex, at: datetime, by_m3: Decimal) -> StoredIndex:
    index = structs.replace(
        row.index, at=at, index_m3=row.index.index_m3 + by_m3, estimated=False, kwh_per_m3=None
    )
    return StoredIndex(index, "volumes", row.exchanged_at)
