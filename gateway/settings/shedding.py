"""A point's `shedding` table."""

from datetime import timedelta
from typing import Annotated, Literal

from msgspec import Meta

from tariffs.table import Table


class SheddingSettings(Table, frozen=True, kw_only=True):
    bus: str
    address: Annotated[int, Meta(ge=1, le=255)]
    coil: Annotated[int, Meta(ge=0, le=65535)]
    sheds_when: Literal["on", "off"] = "on"
    min_on: timedelta = timedelta(minutes=5)
    """The least time for which load stays shed."""
    min_off: timedelta = timedelta(minutes=5)
    """The least time for which it then runs."""
    up_to_peak: bool = False
    """Once the month has an overrun, shed only to stay under that peak, which is paid for."""

    def __post_init__(self) -> None:
        for name in ("min_on", "min_off"):
            if not timedelta(0) <= getattr(self, name) <= timedelta(hours=1):
                raise ValueError(f'{name} must be from "0s" to "1h", since each hour is judged')
