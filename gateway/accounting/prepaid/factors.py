"""Where one top-up's factor gave way to the next, as the rating function takes it."""

from decimal import Decimal

from sqlite_utils import Database

from gateway.accounting.prepaid.charges import DueCharges
from gateway.accounting.prepaid.journal import Journal
from gateway.settings.site import Site
from gateway.store import ledger
from gateway.store.ledger import FactorStep
from tariffs.calendar import Period


def prepaid_factors(
    db: Database, site: Site, point: str, period: Period | None = None
) -> list[tuple[Decimal, Decimal]]:
    """Pairs of the point's total m³ and the factor from there on; with a period, only its own.

    Hours that are stored but not yet charged count too, since statements are issued first.
    """
    if site.file.points[point].prepaid is None:
        return []
    journal = Journal(db, site, point)
    if journal.opened is None or (period and period.end <= journal.opened):
        return []
    steps: list[FactorStep] = []
    for record in [*ledger.factor_changes(db, point), *DueCharges(journal, journal.opened).drafts]:
        if not record.factor_steps or record.start is None:
            continue
        if period and record.start < period.start:
            steps = [FactorStep(Decimal(0), record.factor_steps[-1].kwh_per_m3)]
        elif period is None or record.start < period.end:
            steps += record.factor_steps
    return [(step.total_m3, step.kwh_per_m3) for step in steps]
