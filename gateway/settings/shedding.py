"""A point's `shedding` table."""

from tariffs.table import Table


class SheddingSettings(Table, frozen=True, kw_only=True):
    bus: str
    address: int
    coil: int
