"""How much gas a simulated site uses, and when."""

import bisect
import math
import random
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Protocol

from tariffs.calendar import HOUR, local
from tariffs.usage import Index

Flow = Callable[[datetime], Decimal | int]
"""m³/h at base conditions, at an instant."""

_SECOND = timedelta(seconds=1)


class Load(Protocol):
    def used_m3(self, at: datetime) -> Decimal:
        """From the meter's start until then."""

    def flow_m3_per_h(self, at: datetime) -> Decimal: ...


class FlowLoad:
    """Samples a flow at the start of each step, holds it through the step, and adds it up."""

    def __init__(self, flow: Flow, start: datetime, step: timedelta) -> None:
        self._flow = flow
        self._start = start
        self._step = step
        self._rates: list[Decimal] = []
        self._rate_sums = [Decimal(0)]

    def used_m3(self, at: datetime) -> Decimal:
        steps, rest = divmod(max(at - self._start, timedelta(0)), self._step)
        rate = self._rate(steps)
        whole_steps = self._rate_sums[steps] * (self._step // _SECOND)
        return (whole_steps + rate * (rest // _SECOND)) / 3600

    def flow_m3_per_h(self, at: datetime) -> Decimal:
        return self._rate(max((at - self._start) // self._step, 0))

    def _rate(self, step: int) -> Decimal:
        while len(self._rates) <= step:
            self._rates.append(Decimal(self._flow(self._start + len(self._rates) * self._step)))
            self._rate_sums.append(self._rate_sums[-1] + self._rates[-1])
        return self._rates[step]


class RecordedLoad:
    """Follows a file's indexes, evenly between two of them, and stands still after the last."""

    def __init__(self, readings: Sequence[Index]) -> None:
        self._times = [reading.at for reading in readings]
        self._used_m3 = [reading.total_m3 - readings[0].total_m3 for reading in readings]

    def used_m3(self, at: datetime) -> Decimal:
        before = max(bisect.bisect_right(self._times, at) - 1, 0)
        seconds = (at - self._times[before]) // _SECOND
        return self._used_m3[before] + self.flow_m3_per_h(at) * seconds / 3600

    def flow_m3_per_h(self, at: datetime) -> Decimal:
        after = bisect.bisect_right(self._times, at)
        if not 0 < after < len(self._times):
            return Decimal(0)
        seconds = (self._times[after] - self._times[after - 1]) // _SECOND
        return (self._used_m3[after] - self._used_m3[after - 1]) * (HOUR // _SECOND) / seconds


def _cold(wall: datetime) -> float:
    """1 in late January and 0 in late July."""
    return (1 + math.cos(2 * math.pi * (wall.timetuple().tm_yday - 25) / 365)) / 2


def _household(wall: datetime, chance: random.Random) -> float:
    awake = 6 <= wall.hour < 23
    heating = 1.4 if chance.random() < _cold(wall) ** 2 * (0.4 if awake else 0.15) else 0
    cooking = 0.3 if wall.hour in (7, 13, 18, 19) and chance.random() < 0.4 else 0
    return heating + cooking + (0.02 if awake else 0.01)


def _bakery(wall: datetime, chance: random.Random) -> float:
    ovens = 38 if 1 <= wall.hour < 7 else 20 if 7 <= wall.hour < 13 else 2
    if wall.weekday() == 6:
        ovens = 2
    return (ovens + 5 * _cold(wall)) * chance.uniform(0.7, 1.3)


def _boiler_house(wall: datetime, chance: random.Random) -> float:
    demand = 1.25 if 5 <= wall.hour < 9 else 1 if 9 <= wall.hour < 22 else 0.7
    return (3 + 28 * _cold(wall) ** 2 * demand) * chance.uniform(0.8, 1.2)


SHAPES = {"household": _household, "bakery": _bakery, "boiler-house": _boiler_house}


def shape(name: str, seed: int = 0) -> Flow:
    """A built-in shape. The same seed gives the same flow at the same instant, every time."""
    rate = SHAPES[name]

    def flow(at: datetime) -> Decimal:
        chance = random.Random(seed << 40 | int(at.timestamp()))
        return Decimal(round(rate(local(at), chance) * 1000)).scaleb(-3)

    return flow
