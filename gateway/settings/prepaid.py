"""A point's `prepaid` table."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, field

from tariffs.calendar import hour_start
from tariffs.table import Table

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_Address = Annotated[int, Meta(ge=1, le=255)]
_Bit = Annotated[int, Meta(ge=0, le=65535)]


class DailyHours(Table, frozen=True, kw_only=True):
    """By the clock on the wall. They may run past midnight."""

    start: time = field(name="from")
    until: time

    def __post_init__(self) -> None:
        if self.start == self.until:
            raise ValueError("`from` and `until` are the same: protect whole days with `days`")
        if any(at.tzinfo or at.second or at.microsecond for at in (self.start, self.until)):
            raise ValueError("give whole minutes of Polish time with no offset, such as 20:00:00")

    def __contains__(self, wall: time) -> bool:
        if self.start < self.until:
            return self.start <= wall < self.until
        return wall >= self.start or wall < self.until


class ProtectedTime(Table, frozen=True, kw_only=True):
    """When nobody is cut off."""

    hours: tuple[DailyHours, ...] = (DailyHours(start=time(20), until=time(8)),)
    days: tuple[Weekday, ...] = ("saturday", "sunday")
    holidays: bool = True
    dates: tuple[date, ...] = ()


class ValveSettings(Table, frozen=True, kw_only=True):
    bus: str
    address: _Address
    coil: _Bit
    open_when: Literal["on", "off"] = "on"
    position_input: _Bit | None = None
    """A discrete input. Without one, only the coil can be read back."""
    position_open_when: Literal["on", "off"] = "on"
    button_input: _Bit | None = None
    button_address: _Address | None = None
    warning: timedelta = timedelta(minutes=10)
    """How long the credit must have been out before the valve closes."""
    travel: timedelta = timedelta(seconds=30)
    leak_m3: Decimal = Decimal("0.1")

    def __post_init__(self) -> None:
        self.need_amounts("leak_m3")
        if self.travel > timedelta(minutes=10):
            raise ValueError('travel must be at most "10m"')
        if self.button_address is not None and self.button_input is None:
            raise ValueError("button_address is given without button_input: give both")
        button = self.button_address or self.address, self.button_input
        if self.button_input is not None and button == (self.address, self.position_input):
            raise ValueError("button_input and position_input must be different inputs")


class PrepaidSettings(Table, frozen=True, kw_only=True):
    start: datetime | None = field(name="from", default=None)
    """From when gas is charged. Without it, from the first checked poll."""
    low_credit_pln: Decimal = Decimal(20)
    emergency_credit_pln: Decimal = Decimal(0)
    max_top_up_pln: Decimal = Decimal(10_000)
    max_balance_pln: Decimal = Decimal(50_000)
    debt_per_day_pln: Decimal = Decimal(0)
    debt_percent_of_top_up: Decimal = Decimal(0)
    code_key_file: str | None = None
    protected: ProtectedTime = ProtectedTime()
    valve: ValveSettings | None = None

    def __post_init__(self) -> None:
        self.need_positive("max_top_up_pln", "max_balance_pln")
        amounts = ("low_credit_pln", "emergency_credit_pln", "debt_per_day_pln")
        self.need_amounts(*amounts, "debt_percent_of_top_up")
        for name in amounts:
            if getattr(self, name) * 100 % 1:
                raise ValueError(f"{name} has a fraction of a grosz: give two decimals at most")
        percent = self.debt_percent_of_top_up
        if 0 < percent < 1 or percent > 100:
            raise ValueError(f"debt_percent_of_top_up is {percent}: write 25 for 25 %")
        if self.start is not None and self.start != hour_start(self.start):
            raise ValueError("`from` must be a date, or a time on the hour")
