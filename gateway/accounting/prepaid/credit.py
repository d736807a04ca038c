"""Top-ups, adjustments, refunds, debt and emergency credit.

Each runs in its caller's transaction, works whatever the state of the clock, and raises a Refusal
before it writes anything. The sender picks the id, so a repeat is harmless.
"""

from contextlib import suppress
from datetime import date, datetime
from decimal import ROUND_DOWN, Decimal

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.prepaid.account import ZERO
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.rates import published_factor
from gateway.accounting.prepaid.refusal import Refusal, settings_of
from gateway.accounting.prepaid.standing import Standing
from gateway.settings.site import Site
from gateway.store import ledger, totals
from gateway.store.ledger import OWN_ID, Entry, LedgerRecord
from tariffs.errors import RatingError
from tariffs.live import factor_before
from tariffs.monthly import LEAST_KWH, MOST_KWH
from tariffs.rounding import half_up
from tariffs.table import LARGEST

LONGEST_ID = 128
LONGEST_REASON = 500


class Entered(Struct, frozen=True):
    record: LedgerRecord
    repeated: bool = False
    """The ledger had it already, and nothing changed."""


def top_up(
    db: Database,
    site: Site,
    point: str,
    id: str,
    amount_pln: Decimal,
    now: datetime,
    *,
    via: str = "command",
    factor: Decimal | None = None,
    paid: date | None = None,
    reason: str | None = None,
) -> Entered:
    """Its factor is the one given, or else the last published before the day it was paid."""
    journal = _journal(db, site, point)
    amount_pln = checked_amount(amount_pln)
    if repeat := _repeat(journal, "top-up", id, amount_pln):
        return repeat
    at, balance_pln = _time(journal, now), Standing(journal).stored_pln(now)
    share_pln = amount_pln * journal.settings.debt_percent_of_top_up / 100
    share_pln = max(min(share_pln.quantize(ZERO, ROUND_DOWN), journal.account.debt_pln), ZERO)
    _check_caps(journal, amount_pln, balance_pln + amount_pln - share_pln)
    if factor is None:
        with suppress(RatingError):  # The money counts all the same.
            pricing = journal.pricing
            factor = factor_before(pricing, paid) if paid else published_factor(pricing, at)
    else:
        factor = checked_factor(factor)
    draft = journal.draft(
        "top-up",
        id,
        at,
        amount_pln,
        via=via,
        reason=_checked_reason(reason) if reason else None,
        factor_kwh_per_m3=factor,
        emergency_pln=_repaid(journal, balance_pln + amount_pln - share_pln),
    )
    record = journal.enter(draft, now)
    if share_pln:
        share_id = f"{OWN_ID}share:{id}"
        share = journal.draft("debt-share", share_id, at, -share_pln, debt_change_pln=-share_pln)
        journal.enter(share, now)
    return Entered(record)


def adjust(
    db: Database,
    site: Site,
    point: str,
    id: str,
    amount_pln: Decimal,
    reason: str,
    now: datetime,
    *,
    via: str = "command",
) -> Entered:
    """The amount is added to the balance, and may be negative."""
    journal = _journal(db, site, point)
    amount_pln, reason = checked_amount(amount_pln, signed=True), _checked_reason(reason)
    if repeat := _repeat(journal, "adjustment", id, amount_pln):
        return repeat
    after_pln = Standing(journal).stored_pln(now) + amount_pln
    _check_caps(journal, amount_pln, after_pln)
    repaid = _repaid(journal, after_pln) if amount_pln > 0 else None
    at = _time(journal, now)
    draft = journal.draft(
        "adjustment", id, at, amount_pln, via=via, reason=reason, emergency_pln=repaid
    )
    return Entered(journal.enter(draft, now))


def refund(
    db: Database,
    site: Site,
    point: str,
    id: str,
    amount_pln: Decimal,
    reason: str,
    now: datetime,
    *,
    via: str = "command",
) -> Entered:
    """Money paid back to the customer: a positive amount, up to the balance."""
    journal = _journal(db, site, point)
    amount_pln, reason = checked_amount(amount_pln), _checked_reason(reason)
    if repeat := _repeat(journal, "refund", id, -amount_pln):
        return repeat
    if amount_pln > (balance_pln := Standing(journal).stored_pln(now)):
        message = f"A refund of {amount_pln} zł is more than the balance, {balance_pln} zł."
        raise Refusal("over-balance", message)
    draft = journal.draft("refund", id, _time(journal, now), -amount_pln, via=via, reason=reason)
    return Entered(journal.enter(draft, now))


def change_debt(
    db: Database,
    site: Site,
    point: str,
    id: str,
    amount_pln: Decimal,
    reason: str,
    now: datetime,
    *,
    via: str = "command",
) -> Entered:
    """Adds to the debt to be recovered, or with a negative amount writes some off."""
    journal = _journal(db, site, point)
    amount_pln, reason = checked_amount(amount_pln, signed=True), _checked_reason(reason)
    if repeat := _repeat(journal, "debt", id, amount_pln):
        return repeat
    if -amount_pln > (debt_pln := journal.account.debt_pln):
        raise Refusal("over-debt", f"{-amount_pln} zł is more than the debt, {debt_pln} zł.")
    at = _time(journal, now)
    draft = journal.draft("debt", id, at, via=via, reason=reason, debt_change_pln=amount_pln)
    return Entered(journal.enter(draft, now))


def take_emergency_credit(
    db: Database, site: Site, point: str, now: datetime, *, via: str = "command"
) -> Entered:
    """It lets the balance go that far below zero, and moves no money."""
    journal = _journal(db, site, point)
    settings, standing = journal.settings, Standing(journal)
    if not settings.emergency_credit_pln:
        message = f"Point {point} has no emergency credit. `emergency_credit_pln` sets it."
        raise Refusal("no-emergency-credit", message)
    if journal.account.emergency_pln:
        message = "Emergency credit is already taken. It is offered again once a top-up repays it."
        raise Refusal("emergency-credit-taken", message)
    if not standing.offers_emergency(standing.stored_pln(now)):
        message = f"Emergency credit is offered below {settings.low_credit_pln} zł."
        raise Refusal("balance-not-low", message)
    at = _time(journal, now)
    id = f"{OWN_ID}emergency:{at:%Y-%m-%dT%H:%M:%SZ}:{journal.account.entries + 1}"
    limit_pln = settings.emergency_credit_pln.quantize(ZERO)
    draft = journal.draft("emergency-credit", id, at, via=via, emergency_pln=limit_pln)
    return Entered(journal.enter(draft, now))


def checked_amount(amount_pln: Decimal, signed: bool = False) -> Decimal:
    if not amount_pln.is_finite() or amount_pln.copy_abs() >= LARGEST:
        raise Refusal("bad-amount", f"An amount is a number of złoty under {LARGEST:,}.")
    if amount_pln != amount_pln.quantize(ZERO):
        raise Refusal("bad-amount", "An amount has two decimals at most.")
    if not amount_pln or (amount_pln < 0 and not signed):
        raise Refusal("bad-amount", f"The amount must be {'other than' if signed else 'above'} 0.")
    return amount_pln.quantize(ZERO)


def checked_factor(factor: Decimal) -> Decimal:
    if not (factor.is_finite() and LEAST_KWH <= factor <= MOST_KWH):
        message = f"A factor is from {LEAST_KWH} to {MOST_KWH} kWh/m³. Divide MJ/m³ by 3.6."
        raise Refusal("bad-factor", message)
    return half_up(factor, 3)


def _checked_reason(reason: str) -> str:
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= LONGEST_REASON or not reason.isprintable():
        raise Refusal("no-reason", f"Give a reason of 1 to {LONGEST_REASON} printable characters.")
    return reason


def _journal(db: Database, site: Site, point: str) -> Journal:
    settings_of(site, point)
    return Journal(db, site, point)


def _repeat(journal: Journal, entry: Entry, id: str, amount_pln: Decimal) -> Entered | None:
    is_plain = 0 < len(id) <= LONGEST_ID and id.isprintable() and id == id.strip()
    if not is_plain or id.startswith(OWN_ID):
        raise Refusal(
            "bad-id",
            f"An id has 1 to {LONGEST_ID} printable characters, with no space at either end, "
            f'and does not start with "{OWN_ID}".',
        )
    old = ledger.find(journal.db, journal.point, id)
    if old is None:
        return None
    old_pln = old.debt_change_pln if old.entry == "debt" else old.amount_pln
    if (old.entry, old_pln) != (entry, amount_pln):
        message = (
            f'The id "{id}" is taken: {old.entry}, {old_pln} zł. A new payment needs a new id.'
        )
        raise Refusal("id-taken", message)
    return Entered(old, repeated=True)


def _check_caps(journal: Journal, amount_pln: Decimal, after_pln: Decimal) -> None:
    settings = journal.settings
    if abs(amount_pln) > settings.max_top_up_pln:
        raise Refusal(
            "over-top-up-cap",
            f"{amount_pln} zł is more than one entry may be: max_top_up_pln is "
            f"{settings.max_top_up_pln}.",
        )
    if amount_pln > 0 and after_pln > settings.max_balance_pln:
        raise Refusal(
            "over-balance-cap",
            f"The balance would be {after_pln} zł, and max_balance_pln is "
            f"{settings.max_balance_pln}. Try again when some of it has been used.",
        )


def _repaid(journal: Journal, after_pln: Decimal) -> Decimal | None:
    """Emergency credit ends with the payment that lifts the balance above zero."""
    return ZERO if journal.account.emergency_pln and after_pln > 0 else None


def _time(journal: Journal, now: datetime) -> datetime:
    """A clock that has fallen back is known to be wrong: it is at least the last time stored."""
    known = totals.hours_end(journal.db, journal.point)
    opened = journal.opened if journal.settings.start is None else None
    return max(now, known or now, opened or now)
