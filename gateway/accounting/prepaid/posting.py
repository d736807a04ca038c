"""Writes the ledger's charges, and squares it with each statement."""

from contextlib import suppress
from datetime import date, datetime

from sqlite_utils import Database

from gateway.accounting.prepaid.account import ZERO
from gateway.accounting.prepaid.charges import enter_charges
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.recovery import carry_over
from gateway.accounting.stored_usage import stored_statement
from gateway.settings.site import Site
from gateway.store import ledger, statements
from tariffs.calendar import Period, day_start, gas_day, hour_start
from tariffs.errors import RatingError


def post(db: Database, site: Site, point: str, now: datetime) -> None:
    """Call it after the books were settled, with a trusted time. A repeat changes nothing."""
    if site.file.points[point].prepaid is None:
        return
    journal = Journal(db, site, point)
    if journal.opened is None:
        return
    carry_over(journal, now)
    enter_charges(journal, now)
    if (through := journal.through) is None:
        return
    for start, until in ledger.unsquared(db, point, gas_day(journal.opened)):
        # A statement on estimates waits for the hours, which would be charged on top of it.
        if min(day_start(until), journal.pricing.contract.period.end) <= through:
            with suppress(RatingError):  # The books report it, and the next hour tries again.
                _square(journal, start, until, now)


def _square(journal: Journal, start: date, until: date, now: datetime) -> None:
    db, point, opening = journal.db, journal.point, journal.opening
    assert opening is not None and opening.at is not None
    statement = statements.revisions(db, point, start, until)[-1]
    period, gross_pln = Period(day_start(start), day_start(until)), statement.gross_pln
    reason = f"the statement from {start} until {until}, revision {statement.revision}"
    if statement.billed_from < hour_start(opening.at):
        period, gross_pln = Period(opening.first_whole_hour, period.end), ZERO
        if period.start < statement.billed_until:
            gross_pln = stored_statement(db, journal.site, point, period, gas_day(now)).gross_pln
        reason += ", for its part since the ledger opened"
    # The opening day's fee starts with the opening hour, even where that hour's gas is left out.
    charged = [
        each
        for each in ledger.charges(db, point, Period(day_start(start), period.end))
        if each.entry != "debt-instalment"
        and (each.volume_m3 is None or (each.start and each.start in period))
    ]
    charged_pln = -sum((each.amount_pln for each in charged), ZERO)
    draft = journal.draft(
        "squaring",
        ledger.squaring_id(start, until, statement.revision),
        now,
        charged_pln - gross_pln,
        reason=f"{reason}: {gross_pln} zł against {charged_pln} zł charged",
        start=day_start(start),
        until=period.end,
    )
    journal.enter(draft, now)
