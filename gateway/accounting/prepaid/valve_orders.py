"""What the valve has been told to do, kept so that a restart changes nothing."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.prepaid.state import ValveShown
from gateway.store import notes


class Order(Struct, frozen=True):
    position: Literal["open", "closed", "confirmed"] = "open"
    """`confirmed` is closed, with a person's word that it may open now."""
    why: str = ""
    seen_closed: bool = False
    closed_at_m3: Decimal | None = None
    """The point's total once the valve had had time to close."""

    def shown(self, has_credit: bool) -> ValveShown:
        if self.position == "closed":
            return "armed" if has_credit else "closed"
        return "open" if self.position == "open" else "opening"


def recall_order(db: Database, point: str) -> Order:
    return notes.recall(db, f"valve of {point}", Order) or Order()


def keep_order(db: Database, point: str, order: Order) -> None:
    notes.keep(db, f"valve of {point}", order)
