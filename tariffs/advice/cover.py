"""The cheapest way to cover each month's need with bookings that span runs of months.

Subtracting each month's constraint from the next turns the problem into a minimum-cost flow
between the months' edges, so the answer is exact and in whole kWh/h. A booking is an arc forwards,
going without is an arc forwards over one month, and capacity to spare flows back for nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec import Struct

_UNBOUNDED = 10**18


class Run(Struct, frozen=True):
    """Months `first` to `until`, left out, and the price of one kWh/h for them."""

    first: int
    until: int
    price: int


class Need(Struct, frozen=True):
    """One month's. `layers` pairs kWh/h with what each of them costs if it is not booked."""

    layers: Sequence[tuple[int, int]]
    spare_kwh_per_h: int | None
    """How much more than all its layers the month may have booked."""


@dataclass
class _Arc:
    tail: int
    head: int
    room: int
    price: int


def cheapest_cover(needs: Sequence[Need], runs: Sequence[Run]) -> list[int]:
    """The kWh/h to book of each run."""
    wanted = [0, *(sum(size for size, _ in need.layers) for need in needs), 0]
    source, sink = len(needs) + 1, len(needs) + 2
    forwards = [_Arc(run.first, run.until, _UNBOUNDED, run.price) for run in runs]
    for month, need in enumerate(needs):
        forwards += [_Arc(month, month + 1, size, price) for size, price in need.layers]
        spare = _UNBOUNDED if need.spare_kwh_per_h is None else need.spare_kwh_per_h
        forwards.append(_Arc(month + 1, month, spare, 0))
    for edge, (before, after) in enumerate(pairwise(wanted)):
        ends = (source, edge) if after > before else (edge, sink)
        forwards.append(_Arc(*ends, abs(after - before), 0))
    # Each arc is followed by its reverse, whose room is what flows through it.
    arcs = [each for arc in forwards for each in (arc, _Arc(arc.head, arc.tail, 0, -arc.price))]
    while path := _cheapest_path(arcs, source, sink):
        amount = min(arcs[number].room for number in path)
        for number in path:
            arcs[number].room -= amount
            arcs[number ^ 1].room += amount
    return [arcs[2 * number + 1].room for number in range(len(runs))]


def _cheapest_path(arcs: Sequence[_Arc], source: int, sink: int) -> list[int]:
    """Bellman and Ford's, since reverse arcs have prices below zero."""
    usable = [(number, arc) for number, arc in enumerate(arcs) if arc.room]
    prices, reached_by = {source: 0}, dict[int, int]()
    improved = True
    while improved:
        improved = False
        for number, arc in usable:
            if arc.tail in prices:
                price = prices[arc.tail] + arc.price
                if arc.head not in prices or price < prices[arc.head]:
                    prices[arc.head], reached_by[arc.head], improved = price, number, True
    path, node = [], sink
    while node in reached_by:
        path.append(reached_by[node])
        node = arcs[reached_by[node]].tail
    return path
