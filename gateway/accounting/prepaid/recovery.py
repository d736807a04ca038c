"""Entries that a restored or replaced database has forgotten, as the centre hands them back.

A restored one works out its use again from the index. A replaced one opens a new ledger, so the
newest checkpoint from before that opening says what had been spent, and the index gives the rest.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.prepaid.account import ZERO, in_grosze
from gateway.accounting.prepaid.journal import Journal, is_handed_back
from gateway.accounting.prepaid.rates import published_factor
from gateway.settings.site import Site
from gateway.store import ledger, notes
from gateway.store.ledger import OWN_ID, Checkpoint, LedgerRecord
from tariffs.errors import RatingError
from tariffs.live import gross_price

_MOST_MARKS = 200


class _Mark(Struct, frozen=True):
    at: datetime
    checkpoint: Checkpoint


def is_recoverable(fields: Mapping[str, object]) -> bool:
    """Of a record as the centre holds it."""
    return fields.get("kind") == "ledger" and is_handed_back(str(fields.get("entry")))


def recover(db: Database, site: Site, record: LedgerRecord, now: datetime) -> bool:
    """Returns whether it was news. Give them oldest first; repeats do no harm. No cap applies."""
    point = site.file.points.get(record.point)
    if point is None or point.prepaid is None or not is_handed_back(record.entry):
        return False
    if ledger.find(db, record.point, record.id):
        return False
    journal = Journal(db, site, record.point)
    before = journal.account.entries
    if record.entry != "squaring":
        journal.enter(record, now)
    if record.checkpoint and record.at < journal.answers_from:
        mark, marks = _Mark(record.at, record.checkpoint), _marks(journal)
        if mark not in marks:
            marks = sorted([*marks, mark], key=lambda each: each.at)
            notes.keep(db, f"earlier ledger of {record.point}", marks[-_MOST_MARKS:])
            carry_over(journal, now)
    return journal.account.entries > before


def carry_over(journal: Journal, now: datetime) -> None:
    """Charges what an earlier ledger had, and the gas between its end and this one's opening."""
    account = journal.account
    marks = [each for each in _marks(journal) if each.at < journal.answers_from]
    spent_pln = _spent_pln(journal, marks[-1]) if marks else ZERO
    instalments_pln = marks[-1].checkpoint.instalments_pln if marks else ZERO
    amount_pln = account.carried_pln - spent_pln
    debt_pln = account.carried_instalments_pln - instalments_pln
    if amount_pln or debt_pln:
        draft = journal.draft(
            "carried-over",
            f"{OWN_ID}carried:{now:%Y-%m-%dT%H:%M:%SZ}:{account.entries + 1}",
            now,
            amount_pln,
            debt_change_pln=debt_pln or None,
            reason="spent before this database's first reading, by the centre's copy of the ledger",
        )
        journal.enter(draft, now)


def _spent_pln(journal: Journal, mark: _Mark) -> Decimal:
    pricing, opening_m3, spent_pln = journal.pricing, journal.opening_m3, mark.checkpoint.spent_pln
    if opening_m3 is not None and opening_m3 > mark.checkpoint.total_m3:
        with suppress(RatingError):
            per_m3 = gross_price(pricing, mark.at) * published_factor(pricing, mark.at)
            spent_pln += (opening_m3 - mark.checkpoint.total_m3) * per_m3
    return in_grosze(spent_pln)


def _marks(journal: Journal) -> list[_Mark]:
    return notes.recall(journal.db, f"earlier ledger of {journal.point}", list[_Mark]) or []
