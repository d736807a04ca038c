"""A point's use, as the indexes of its parallel meters."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from tariffs.rounding import half_up


class Index(Struct, frozen=True):
    """What one meter showed at one instant.

    Exchanges and wraps leave `index_m3` as read and move what went before into the carried
    fields: the sum of (closing − opening) index, once exactly and once with each end rounded.
    """

    at: datetime
    index_m3: Decimal
    estimated: bool = False
    carried_m3: Decimal = Decimal(0)
    carried_whole_m3: Decimal = Decimal(0)

    @property
    def total_m3(self) -> Decimal:
        return self.index_m3 + self.carried_m3

    @property
    def whole_m3(self) -> Decimal:
        return half_up(self.index_m3) + self.carried_whole_m3


class Usage:
    """Each meter's indexes, oldest first."""

    def __init__(self, meters: Mapping[str, Sequence[Index]]) -> None:
        self.meters = meters
