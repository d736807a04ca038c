"""What a user can say about a readings file that does not say it itself."""

from collections.abc import Mapping
from datetime import date, tzinfo
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from gateway.settings.sheets.dates import DateOrder

Values = Literal["index", "use"]


class ReadingsOptions(Struct, frozen=True, kw_only=True):
    """Each field but `meters` and `may_fall` is the command-line option of its name."""

    sheet: str | None = None
    time_column: str | None = None
    columns: tuple[str, ...] = ()
    meters: tuple[str, ...] = ()
    """The point's meters: columns headed with these names need no choosing."""
    may_fall: bool = False
    """A meter was exchanged: whoever knows the point checks the indexes instead."""
    values: Values | None = None
    unit: str | None = None
    """m3, kwh or mwh."""
    kwh_per_m3: Decimal | Mapping[date, Decimal] | Literal["monthly"] | None = None
    """One factor, or one for each gas month. Whoever knows the point fills in "monthly"."""
    opening_indexes: tuple[Decimal, ...] = ()
    wraps_at: Decimal | None = None
    timezone: tzinfo | None = None
    time_marks: Literal["start", "end"] | None = None
    autumn_hour: Literal["first", "second"] | None = None
    date_order: DateOrder | None = None
    decimal_mark: str | None = None
