"""What every table of a contract or a tariff file has in common."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

Gas = Literal["E", "Lw", "Ls", "Ln", "Lm"]
LARGEST = 10**12  # keeps every product of figures within Decimal's 28 digits
_MOST_DECIMALS = 12


class Table(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    def need_amounts(self, *names: str) -> None:
        """Each of these keys, where it is given, must be a number from zero up."""
        for name in names:
            value: Decimal | int | None = getattr(self, name)
            if value is not None and not (Decimal(value).is_finite() and 0 <= value < LARGEST):
                raise ValueError(f"{name} is {value}: give a number from 0 to under {LARGEST:,}")
            if value is not None and Decimal(value).adjusted() < -_MOST_DECIMALS:
                raise ValueError(f"{name} is {value}: give at most {_MOST_DECIMALS} decimals")

    def need_between(self, name: str, least: Decimal, most: Decimal, unit: str) -> None:
        self.need_amounts(name)
        value: Decimal | None = getattr(self, name)
        if value is not None and not least <= value <= most:
            raise ValueError(f"{name} is {value}: give {unit}, from {least} to {most}")

    def need_positive(self, *names: str) -> None:
        self.need_amounts(*names)
        for name in names:
            if getattr(self, name) == 0:
                raise ValueError(f"{name} is 0: give a number above zero")
