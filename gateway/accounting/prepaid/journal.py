"""The one way into a ledger: the entry, its record for the centre and the account, together."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from sqlite_utils import Database

from gateway.accounting.prepaid.account import SPENDING, ZERO, Account, after
from gateway.settings.site import Site
from gateway.store import indexes, ledger, notes, outbox, totals
from gateway.store.ledger import Checkpoint, Entry, LedgerRecord
from tariffs.calendar import FOREVER, HOUR, hour_start


class Opening(Struct, frozen=True):
    """From where the ledger charges for gas."""

    at: datetime | None
    """None until the time is trusted."""
    total_m3: Decimal | None = None
    """As polled. None where the site file names the hour."""
    dated_late: bool = False
    """The poll was made before `at`, on an untrusted clock."""

    @property
    def first_whole_hour(self) -> datetime:
        assert self.at is not None
        return self.at if self.total_m3 is None else hour_start(self.at) + HOUR


class Journal:
    """For one transaction."""

    def __init__(self, db: Database, site: Site, point: str) -> None:
        self.db = db
        self.site = site
        self.point = point
        self.pricing = site.pricings[point]
        self.account = notes.recall(db, f"account of {point}", Account) or Account()
        settings = site.file.points[point].prepaid
        assert settings is not None
        self.settings = settings
        self.opening = notes.recall(db, f"ledger opening of {point}", Opening)
        self.answers_from = self.opened or FOREVER
        """What was spent before this, only an earlier ledger knows."""
        if settings.start:
            first = totals.hours_start(db, point)
            start = max(settings.start, self.pricing.contract.start)
            self.opening = Opening(max(start, first or start))
            self.answers_from = max(start, first or FOREVER)

    @property
    def opened(self) -> datetime | None:
        return self.opening.at if self.opening else None

    @property
    def opening_m3(self) -> Decimal | None:
        if self.opening and self.opening.total_m3 is not None:
            return self.opening.total_m3
        return self.total_at(self.opened) if self.opened else None

    @property
    def through(self) -> datetime | None:
        """Every hour up to here has been charged. None before the first."""
        through = notes.recall(self.db, f"ledger reach of {self.point}", datetime)
        return through if through and self.opened and through > self.opened else None

    def reach(self, through: datetime) -> None:
        notes.keep(self.db, f"ledger reach of {self.point}", through)

    def open(self, opening: Opening) -> None:
        self.opening = opening
        notes.keep(self.db, f"ledger opening of {self.point}", opening)

    def total_at(self, at: datetime) -> Decimal | None:
        """The present meters' stored indexes, summed. None until each has reached that hour."""
        total_m3 = Decimal(0)
        for meter in self.site.counted_meters(self.point):
            span = indexes.span(self.db, meter)
            row = span and indexes.at(self.db, meter, max(at, span.start))
            if not row:
                return None
            total_m3 += row.index.total_m3
        return total_m3

    def draft(
        self, entry: Entry, id: str, at: datetime, amount_pln: Decimal = ZERO, **more: Any
    ) -> LedgerRecord:
        return LedgerRecord(
            point=self.point,
            id=id,
            entry=entry,
            at=at.replace(microsecond=0),
            amount_pln=amount_pln,
            balance_pln=ZERO,
            **more,
        )

    def enter(self, draft: LedgerRecord, now: datetime) -> LedgerRecord:
        """Fills in the running figures."""
        before, self.account = self.account, after(self.account, draft)
        account = self.account
        record = replace(
            draft,
            amount_pln=account.balance_pln - before.balance_pln,
            balance_pln=account.balance_pln,
            debt_pln=account.debt_pln if draft.debt_change_pln else None,
            checkpoint=self._checkpoint() if is_handed_back(draft.entry) else None,
        )
        ledger.add(self.db, account.entries, record)
        notes.keep(self.db, f"account of {self.point}", account)
        outbox.append(self.db, record, now)
        return record

    def _checkpoint(self) -> Checkpoint | None:
        account = self.account
        total_m3 = self.opening_m3 if account.total_m3 is None else account.total_m3
        if total_m3 is None:
            return None
        return Checkpoint(account.spent_pln, account.instalments_pln, total_m3)


def is_handed_back(entry: str) -> bool:
    """What the centre returns to a restored gateway: what no meter can tell, and each squaring."""
    return entry not in SPENDING or entry == "squaring"
