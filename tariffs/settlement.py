"""Advances set against the bills, and the over- or underpayment that is carried forward."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import replace

from tariffs.calendar import Period, day_start, gas_month
from tariffs.contract import Contract
from tariffs.corrections import Correction, correction
from tariffs.events import Payment, Refund
from tariffs.periods import settling_period
from tariffs.pricing import Pricing
from tariffs.rounding import to_grosz
from tariffs.statement import Settlement, Statement, total
from tariffs.usage import Usage

Issued = Callable[[Period], tuple[Statement, Correction | None] | None]
"""Gives a period's last final revision, and the correction that came with it."""


def first_payment(contract: Contract) -> datetime | None:
    """From when an account is kept. A payment made ahead counts from the contract's start."""
    paid = [event.at for event in contract.events if isinstance(event, Payment)]
    return max(min(paid), contract.start) if paid else None


def settle(
    pricing: Pricing,
    usage: Usage,
    statement: Statement,
    rate: Callable[[Period], Statement],
    today: date,
    issued: Issued | None,
) -> Statement:
    """The account runs from the settling period of the first payment."""
    contract = pricing.contract
    period = Period(day_start(statement.start), day_start(statement.until))
    paid = first_payment(contract)
    if paid is None or paid >= period.end:
        return statement

    def forgone_pln(bill: Statement, billed: Period) -> Decimal:
        if issued is None or (last := issued(billed)) is None:
            return total([])
        return correction(pricing, last[0], bill, today, last[1]).forgone_pln

    brought_forward, status, warnings = total([]), statement.status, statement.warnings
    start = settling_period(pricing, gas_month(paid)).start
    while max(start, contract.start) < period.start:
        earlier = Period(start, min(settling_period(pricing, gas_month(start)).end, period.start))
        if usage.first is not None and usage.first < earlier.end:
            bill = rate(earlier)
            brought_forward += bill.gross_pln - forgone_pln(bill, earlier)
            brought_forward -= _paid_pln(contract, earlier)
            if bill.status != "final":
                status = bill.status
                warnings += (f"the bill {earlier}, which is carried forward, is provisional",)
        else:
            note = "bills and payments from before the first index are not carried forward"
            warnings += () if note in warnings else (note,)
        start = earlier.end
    paid_pln, forgone = _paid_pln(contract, period), forgone_pln(statement, period)
    settlement = Settlement(
        brought_forward_pln=brought_forward,
        paid_pln=paid_pln,
        forgone_pln=forgone,
        balance_pln=brought_forward + statement.gross_pln - forgone - paid_pln,
    )
    return replace(statement, status=status, settlement=settlement, warnings=warnings)


def _paid_pln(contract: Contract, period: Period) -> Decimal:
    return total(
        to_grosz(-event.amount_pln if isinstance(event, Refund) else event.amount_pln)
        for event in contract.events
        if isinstance(event, Payment) and max(event.at, contract.start) in period
    )
