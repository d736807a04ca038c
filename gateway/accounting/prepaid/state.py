"""What the live state shows of a prepaid point."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct

ValveShown = Literal["open", "closed", "armed", "opening"]


class PrepaidState(Struct, frozen=True, kw_only=True):
    balance_pln: Decimal
    credit_pln: Decimal
    """What can be spent before the valve may close: the balance, emergency credit and leeway."""
    left_m3: Decimal | None
    """What that credit buys. Null while gas cannot be priced."""
    days_left: Decimal | None
    """At the last week's rate. Null until a day has been measured, or if nothing is spent."""
    debt_pln: Decimal
    emergency: Literal["none", "offered", "taken"]
    emergency_left_pln: Decimal
    protected_until: datetime | None = None
    """Null outside protected time."""
    valve: ValveShown | None = None
