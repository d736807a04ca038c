"""What a ledger's entries add up to. No I/O: the same entries always give the same account.

Money is kept in lots, each with its top-up's factor, and the oldest is spent first. Below zero
there are no lots, and whatever comes in fills the hole before it makes one.
"""

from datetime import datetime
from decimal import ROUND_FLOOR, Decimal

from msgspec import Struct
from msgspec.structs import replace

from gateway.store.ledger import LedgerRecord

ZERO = Decimal("0.00")
SPENDING = frozenset({"use", "revision", "fee", "debt-instalment", "squaring", "carried-over"})
"""The entries that the gateway works out by itself."""


class Lot(Struct, frozen=True):
    left_pln: Decimal
    factor: Decimal | None
    """None if no value had been published."""
    paid: datetime


class Account(Struct, frozen=True, kw_only=True):
    entries: int = 0
    exact_pln: Decimal = ZERO
    lots: tuple[Lot, ...] = ()
    last_factor: Decimal | None = None
    """The last top-up's, which gas keeps on emergency credit and in debt."""
    spent_factor: Decimal | None = None
    """That of the last lot to run out."""
    factor_in_use: Decimal | None = None
    ever_credited: bool = False
    debt_pln: Decimal = ZERO
    emergency_pln: Decimal = ZERO
    leeway_pln: Decimal = ZERO
    """What squarings took and no payment has covered yet. It does not count towards a cut-off."""
    squared_until: datetime | None = None
    total_m3: Decimal | None = None
    spent_pln: Decimal = ZERO
    instalments_pln: Decimal = ZERO
    carried_pln: Decimal = ZERO
    carried_instalments_pln: Decimal = ZERO

    @property
    def balance_pln(self) -> Decimal:
        return in_grosze(self.exact_pln)

    def credit_pln(self, balance_pln: Decimal) -> Decimal:
        return balance_pln + self.emergency_pln + self.leeway_pln


def in_grosze(exact_pln: Decimal) -> Decimal:
    """Halves go up on both sides of zero, so that a payment moves it by just its amount."""
    return (exact_pln + Decimal("0.005")).quantize(ZERO, ROUND_FLOOR) + ZERO


def after(account: Account, record: LedgerRecord) -> Account:
    amount = record.amount_pln if record.exact_pln is None else record.exact_pln
    moved = _paid_in(account, record, amount) if amount > 0 else _paid_out(account, record, -amount)
    return replace(
        _with_spending(moved, record, amount) if record.entry in SPENDING else moved,
        entries=account.entries + 1,
        exact_pln=account.exact_pln + amount,
        debt_pln=account.debt_pln + (record.debt_change_pln or 0),
        emergency_pln=(
            account.emergency_pln if record.emergency_pln is None else record.emergency_pln
        ),
        leeway_pln=_leeway(account.leeway_pln, record),
    )


def _leeway(before: Decimal, record: LedgerRecord) -> Decimal:
    if record.entry == "squaring" or (record.amount_pln > 0 and record.entry not in SPENDING):
        return max(before - record.amount_pln, ZERO)
    return before


def _paid_in(account: Account, record: LedgerRecord, amount: Decimal) -> Account:
    lots, left = account.lots, amount + min(account.exact_pln, ZERO)
    if record.entry in SPENDING:  # Given back: it returns to the lot being spent.
        if lots:
            lots = (_grown(lots[0], left), *lots[1:])
        elif left > 0:
            lots = (Lot(left, account.spent_factor, record.start or record.at),)
        return replace(account, lots=lots)
    factor = record.factor_kwh_per_m3 or account.last_factor
    account = replace(account, last_factor=factor, ever_credited=True)
    if left <= 0:
        return replace(account, spent_factor=factor)
    if lots and factor and lots[-1].factor == factor:
        return replace(account, lots=(*lots[:-1], _grown(lots[-1], left)))
    return replace(account, lots=(*lots, Lot(left, factor, record.at)))


def _grown(lot: Lot, by_pln: Decimal) -> Lot:
    return replace(lot, left_pln=lot.left_pln + by_pln)


def _paid_out(account: Account, record: LedgerRecord, amount: Decimal) -> Account:
    """A refund, and a top-up's share for the debt, come out of the newest money."""
    place = -1 if record.entry in ("refund", "debt-share") else 0
    lots, spent_factor = list(account.lots), account.spent_factor
    while lots and amount >= lots[place].left_pln:
        lot = lots.pop(place)
        amount -= lot.left_pln
        spent_factor = lot.factor
    if lots:
        lots[place] = _grown(lots[place], -amount)
    else:
        spent_factor = account.last_factor
    return replace(account, lots=tuple(lots), spent_factor=spent_factor)


def _with_spending(account: Account, record: LedgerRecord, amount: Decimal) -> Account:
    recovered = -(record.debt_change_pln or ZERO)
    account = replace(
        account,
        spent_pln=account.spent_pln - amount,
        instalments_pln=account.instalments_pln + recovered,
        total_m3=account.total_m3 if record.total_m3 is None else record.total_m3,
    )
    if record.factor_steps:
        return replace(account, factor_in_use=record.factor_steps[-1].kwh_per_m3)
    if record.entry == "squaring" and record.until:
        until = max(record.until, account.squared_until or record.until)
        return replace(account, squared_until=until)
    if record.entry == "carried-over":
        return replace(
            account,
            carried_pln=account.carried_pln - amount,
            carried_instalments_pln=account.carried_instalments_pln + recovered,
        )
    return account
