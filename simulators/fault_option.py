"""The text of `--fault`: a name, and perhaps when, how long, how often and how much."""

from datetime import datetime, timedelta
from typing import Annotated

from msgspec import Meta, Struct, field

from gateway.errors import InputError
from gateway.settings.shapes import shape, suggest
from simulators.faults import LINE_FAULTS, METER_FAULTS, Faults

KNOWN = METER_FAULTS | LINE_FAULTS
_LONGEST = timedelta(days=3660)


class FaultOption(Struct, frozen=True):
    name: str
    after: timedelta = timedelta(0)
    ago: timedelta = timedelta(0)
    lasting: timedelta | None = field(default=None, name="for")
    times: Annotated[int, Meta(ge=1)] | None = None
    amount: float | None = None

    def __post_init__(self) -> None:
        if max(self.after, self.ago, self.lasting or self.ago) > _LONGEST:
            raise ValueError("after, ago and for are at most 3660d")
        if self.amount is not None and not 0 < self.amount <= 1_000_000:
            raise ValueError("amount is above 0 and at most 1000000")

    def inject(self, faults: Faults, now: datetime) -> None:
        at = now + self.after - self.ago
        faults.inject(self.name, at=at, lasting=self.lasting, times=self.times, amount=self.amount)


def parse_fault(text: str) -> FaultOption:
    """Such as `zero,after=30s,for=2m`."""
    name, *settings = (part.strip() for part in text.split(","))
    if name not in KNOWN:
        raise InputError(f'--fault: "{name}" is not known. {suggest(name, KNOWN)}')
    table: dict[str, str | int] = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        table[key] = int(value) if value.isdecimal() and len(value) < 10 else value
    return shape(table | {"name": name}, FaultOption, f"--fault {name}")
