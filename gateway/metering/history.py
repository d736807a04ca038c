"""One index for every top of the hour, from all that was said about a meter.

At each instant one source speaks: the archive, unless its numbers are coarser than the poll's or
far from them, then the poll, then an imported file. The counter's checks decide which of those
are believed. Hours between believed indexes are filled, so that over any stretch the hours add up
to the index's difference.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise

from msgspec import Struct, structs

from gateway.metering import filling
from gateway.metering.counter import WITHDRAWN, Believed, Counter, Sample
from gateway.metering.cutting import HOUR_S
from gateway.store.database import from_seconds, to_seconds
from gateway.store.indexes import StoredIndex
from gateway.store.readings import SetAside, StoredReading
from tariffs.calendar import HOUR, hour_start
from tariffs.usage import Index

_RANK = {"archive": 0, "poll": 1, "import": 2}


class History(Struct, frozen=True):
    indexes: list[StoredIndex]
    believed: list[Believed]
    set_aside: list[SetAside]


def reconcile(
    anchor: StoredIndex | None, readings: Sequence[StoredReading], counter: Counter
) -> History:
    """Goes on from a settled index, or from nothing. `readings` are oldest first, from there on."""
    readings, impossible = _without_impossible_volumes(readings, counter)
    chosen, outvoted = _choose(_outside_resets(readings), counter)
    if anchor:
        counter.believed.append(_resume(anchor, chosen.get(to_seconds(anchor.index.at))))
    reasons: dict[int, str] = {}
    for second, reading in chosen.items():
        if anchor and reading.at <= anchor.index.at:
            continue
        if counter.believed and _was_set_lower(counter.believed[-1].sample, reading):
            assert reading.volume_m3 is not None
            counter.set_lower(_sample(reading), reading.volume_m3)
            continue
        verdict = counter.offer(_sample(reading))
        reasons |= dict.fromkeys((each.second for each in verdict.withdrawn), WITHDRAWN)
        if verdict.set_aside:
            reasons[second] = verdict.set_aside
    believed = counter.believed if counter.has_baseline else []
    for each in believed:
        reasons.pop(each.sample.second, None)
    refused = [_set_aside(chosen[at], why) for at, why in reasons.items() if at in chosen]
    volumes = {
        each.at: each.volume_m3
        for each in readings
        if each.volume_m3 is not None and each.index_m3 is None
    }
    indexes = filling.fill(list(_tops(believed, chosen, anchor)), volumes)
    indexes = _with_analyser(_mark_unknown(indexes, believed), readings)
    return History(indexes, believed, outvoted + refused + impossible)


def _without_impossible_volumes(
    readings: Sequence[StoredReading], counter: Counter
) -> tuple[list[StoredReading], list[SetAside]]:
    """An index beside such a volume is still checked on its own."""
    kept, impossible = [], []
    for each in readings:
        if each.volume_m3 is None or counter.could_pass_in_an_hour(each.volume_m3):
            kept.append(each)
        else:
            kept.append(structs.replace(each, volume_m3=None))
            impossible.append(_set_aside(each, f"{each.volume_m3:f} m³ cannot pass in an hour"))
    return kept, impossible


def _outside_resets(readings: Sequence[StoredReading]) -> Iterator[StoredReading]:
    """An archive that gives an hour's use beside its index knows that hour better than polls."""
    known = {each.at for each in readings if None not in (each.index_m3, each.volume_m3)}
    for each in readings:
        top = hour_start(each.at)
        if each.at == top or top + HOUR not in known:
            yield each


def _choose(
    readings: Iterator[StoredReading], counter: Counter
) -> tuple[dict[int, StoredReading], list[SetAside]]:
    chosen, outvoted = {}, []
    with_index = (each for each in readings if each.index_m3 is not None)
    for at, group in groupby(with_index, key=lambda each: each.at):
        best, *others = sorted(group, key=lambda each: _RANK[each.source])
        if others and others[0].source == "poll":
            poll = others[0]
            if not counter.could_be_the_same(_sample(best), _sample(poll)) or not best.index_m3:
                if best.index_m3 != poll.index_m3:
                    outvoted.append(_set_aside(best, f"the polls read {poll.index_m3} then"))
                best = poll
            elif best.resolution_m3 > poll.resolution_m3 and best.volume_m3 is None:
                best = poll
            else:
                # The poll vouches for the record, and names the device that it came from.
                best = structs.replace(best, serial=poll.serial)
        chosen[to_seconds(at)] = best
    return chosen, outvoted


def _sample(reading: StoredReading) -> Sample:
    assert reading.index_m3 is not None
    confirmed = reading.source == "poll" or (reading.source == "import" and not reading.index_m3)
    second = to_seconds(reading.at)
    return Sample(second, reading.index_m3, reading.resolution_m3, reading.serial, confirmed)


def _resume(anchor: StoredIndex, reading: StoredReading | None) -> Believed:
    index = anchor.index
    resolution_m3, serial = (reading.resolution_m3, reading.serial) if reading else (0, None)
    sample = Sample(to_seconds(index.at), index.index_m3, Decimal(resolution_m3), serial, True)
    return Believed(
        sample, index.carried_m3, index.carried_whole_m3, exchanged_at=anchor.exchanged_at
    )


def _was_set_lower(before: Sample, reading: StoredReading) -> bool:
    if reading.volume_m3 is None or not reading.index_m3:
        return False
    short_m3 = before.index_m3 + reading.volume_m3 - reading.index_m3
    is_next = to_seconds(reading.at) - before.second == HOUR_S
    return is_next and short_m3 > 1 + 2 * reading.resolution_m3


def _set_aside(reading: StoredReading, reason: str) -> SetAside:
    return SetAside(reading.at, reading.source, reading.index_m3, reason)


def _tops(
    believed: Sequence[Believed], chosen: dict[int, StoredReading], anchor: StoredIndex | None
) -> Iterator[StoredIndex]:
    """A meter's first reading stands for the top of its hour, so that no gas after it is lost."""
    for place, each in enumerate(believed):
        at = from_seconds(each.sample.second)
        index = Index(at, each.sample.index_m3, False, each.carried_m3, each.carried_whole_m3)
        if place == 0 and anchor:
            yield anchor
        elif at == hour_start(at):
            yield StoredIndex(index, chosen[each.sample.second].source, each.exchanged_at)
        elif place == 0:
            yield StoredIndex(structs.replace(index, at=hour_start(at), estimated=True), "estimate")


def _mark_unknown(indexes: list[StoredIndex], believed: Sequence[Believed]) -> list[StoredIndex]:
    """Marks the hours in which an exchange hid some gas."""
    ends: set[datetime] = set()
    for before, after in pairwise(believed):
        if after.new_count:
            first_s = before.sample.second - before.sample.second % HOUR_S + HOUR_S
            ends.update(map(from_seconds, range(first_s, after.sample.second + HOUR_S, HOUR_S)))
    return [
        structs.replace(row, incomplete=True) if row.index.at in ends else row for row in indexes
    ]


def _with_analyser(
    indexes: list[StoredIndex], readings: Sequence[StoredReading]
) -> list[StoredIndex]:
    heats = {each.at: each.kwh_per_m3 for each in readings if each.kwh_per_m3 is not None}
    return [
        structs.replace(row, index=structs.replace(row.index, kwh_per_m3=heats[row.index.at]))
        if row.index.at in heats
        else row
        for row in indexes
    ]
