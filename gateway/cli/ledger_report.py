"""A ledger and a prepaid point's state, as text within 80 columns."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby

from gateway.accounting.prepaid.credit import Entered
from gateway.accounting.prepaid.state import PrepaidState
from gateway.cli.wrapping import WIDTH, labelled, wrapped
from gateway.store.ledger import OWN_ID, LedgerRecord
from tariffs.calendar import FOREVER, gas_day, wall_text

_WHEN, _AMOUNT = 18, 12
_WHAT = WIDTH - _WHEN - 2 * _AMOUNT
_VALVE = {
    "open": "open",
    "closed": "closed until there is credit",
    "armed": "closed. Turn every appliance off, then confirm: gasgate prepaid confirm-valve",
    "opening": "confirmed, and about to open",
}


def entered_rows(entered: Entered, state: PrepaidState) -> Iterator[str]:
    record = entered.record
    text = _what(record)
    if record.amount_pln:
        text += f": {record.amount_pln:+} zł"
    if entered.repeated:
        when = wall_text(record.at, clock=True)
        yield from labelled("Repeated", f"{text}, entered on {when}. It counts once.")
    else:
        yield from labelled("Entered", text)
    yield from state_rows(state, live=False)


def state_rows(state: PrepaidState, live: bool) -> Iterator[str]:
    yield from labelled("Balance", f"{state.balance_pln} zł" + ("" if live else ", as last stored"))
    if state.left_m3 is not None:
        days = "" if state.days_left is None else f", about {state.days_left} days"
        yield from labelled("Gas left", f"{state.left_m3} m³{days}")
    if state.emergency == "taken":
        yield from labelled("Emergency", f"credit taken, {state.emergency_left_pln} zł of it left")
    elif state.emergency == "offered":
        yield from labelled("Emergency", "credit can be taken: gasgate prepaid emergency")
    if state.debt_pln:
        yield from labelled("Debt", f"{state.debt_pln} zł")
    if state.valve:
        yield from labelled("Valve", _VALVE[state.valve])
    if state.valve == "open" and (until := state.protected_until):
        ends = "for now" if until == FOREVER else f"before {wall_text(until, clock=True)}"
        yield from labelled("Protected", f"it will not close {ends}")


def ledger_rows(records: Sequence[LedgerRecord], by_hour: bool) -> Iterator[str]:
    """Unless `by_hour`, a gas day's hours that follow each other share a row."""
    yield f"{'When':<{_WHEN}}{'Entry':<{_WHAT}}{'zł':>{_AMOUNT}}{'Balance':>{_AMOUNT}}"
    yield "-" * WIDTH
    for _, alike in groupby(records, key=lambda each: each.id if by_hour else _likeness(each)):
        run = list(alike)
        first, last = run[0], run[-1]
        volume_m3 = sum((each.volume_m3 for each in run if each.volume_m3), Decimal(0))
        amount_pln = sum(each.amount_pln for each in run)
        at = first.at if first.entry == "squaring" else first.start or first.at
        what, *more = wrapped(_what(last, volume_m3), _WHAT - 1)
        yield (
            f"{wall_text(at, clock=True):<{_WHEN}}{what:<{_WHAT}}"
            f"{amount_pln:>+{_AMOUNT}}{last.balance_pln:>{_AMOUNT}}"
        )
        yield from (" " * _WHEN + row for row in more)
        if last.reason:
            yield from wrapped(last.reason, WIDTH, " " * (_WHEN + 2), " " * (_WHEN + 2))


def _likeness(record: LedgerRecord) -> object:
    if record.volume_m3 is None or record.start is None:
        return record.id
    return record.entry, gas_day(record.start), record.factor_kwh_per_m3


def _what(record: LedgerRecord, volume_m3: Decimal | None = None) -> str:
    text = record.entry.replace("-", " ") if record.entry != "top-up" else record.entry
    if not record.id.startswith(OWN_ID):
        text += f' "{record.id}"'
    if record.volume_m3 is not None:
        text += f", {volume_m3:f} m³"
    if record.factor_kwh_per_m3:
        text += f" at {record.factor_kwh_per_m3} kWh/m³"
    if record.entry == "emergency-credit":
        text += f" of {record.emergency_pln} zł"
    if record.debt_pln is not None:
        text += f", {record.debt_pln} zł owed"
    return text
