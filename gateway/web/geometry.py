"""Lays charts out in per cent of their frame, so that they fit any width with no script."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from msgspec import Struct

Value = Decimal | int
_MOST_STEPS = 5
_BAR_SHARE = Decimal("0.72")


class Axis(Struct, frozen=True):
    low: Decimal
    high: Decimal
    step: Decimal

    @property
    def ticks(self) -> list[Decimal]:
        count = int((self.high - self.low) / self.step)
        return [self.low + self.step * each for each in range(count + 1)]

    def along(self, value: Value) -> Decimal:
        """From the left."""
        share = (value - self.low) / (self.high - self.low)
        return round(100 * min(max(share, Decimal(0)), Decimal(1)), 2)

    def down(self, value: Value) -> Decimal:
        """From the top."""
        return 100 - self.along(value)


def axis(low: Value, high: Value) -> Axis:
    """Round steps that take in both ends."""
    low, high = Decimal(low), Decimal(high if high > low else low + 1)
    rough = (high - low) / _MOST_STEPS
    steps = (Decimal(each).scaleb(rough.adjusted()) for each in (1, 2, 5, 10))
    step = next(each for each in steps if each >= rough).normalize()
    first = (low / step).to_integral_value("ROUND_FLOOR")
    last = (high / step).to_integral_value("ROUND_CEILING")
    return Axis(first * step, last * step, step)


class Column(Struct, frozen=True, kw_only=True):
    style: str
    """What the legend calls it. A column of the style "missing" has no value."""
    value: Value | None = None
    expected: Value | None = None
    limit: int | None = None
    tip: str = ""
    link: str | None = None
    label: str | None = None
    label_is_minor: bool = False
    """Left out on a narrow screen."""


class Step(Struct, frozen=True):
    """A stretch of columns under one limit."""

    limit: int
    left: Decimal
    right: Decimal


class Bars(Struct, frozen=True):
    columns: Sequence[Column]
    unit: str

    @property
    def is_empty(self) -> bool:
        return all(each.value is None for each in self.columns)

    @property
    def axis(self) -> Axis:
        values = (
            value for each in self.columns for value in (each.value, each.expected, each.limit)
        )
        return axis(0, max(filter(None, values), default=0) * Decimal("1.04"))

    @property
    def styles(self) -> set[str]:
        """Those that the legend must explain."""
        found = {each.style for each in self.columns}
        return found | {"expected" for each in self.columns if each.expected is not None}

    @property
    def slot(self) -> Decimal:
        return Decimal(100) / len(self.columns)

    @property
    def bar(self) -> Decimal:
        return self.slot * _BAR_SHARE

    @property
    def limits(self) -> list[Step]:
        steps, left = [], Decimal(0)
        for limit, alike in groupby(each.limit for each in self.columns):
            right = left + self.slot * len(list(alike))
            if limit is not None:
                steps.append(Step(limit, left, right))
            left = right
        return steps
