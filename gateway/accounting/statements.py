"""Issues a statement, or a new revision of it when a figure has changed."""

from datetime import datetime

from msgspec import structs
from sqlite_utils import Database

from gateway.records import StatementRecord
from gateway.store import outbox, statements
from tariffs.calendar import gas_day
from tariffs.rating import Pricing, correction
from tariffs.statement import Statement


def issue(
    db: Database, pricing: Pricing, statement: Statement, now: datetime
) -> StatementRecord | None:
    """Returns the revision, if there is a new one."""
    earlier = statements.revisions(db, statement.point, statement.start, statement.until)
    if earlier and _figures(earlier[-1]) == _figures(statement):
        return None
    if earlier and _only_lacks_values(statement, earlier[-1]):
        return None
    billed = next((each for each in reversed(earlier) if each.status == "final"), None)
    record = StatementRecord(
        **structs.asdict(statement),
        revision=len(earlier) + 1,
        reason=_reason(earlier[-1], statement) if earlier else None,
        correction=correction(pricing, billed, statement, gas_day(now), billed.correction)
        if billed
        else None,
    )
    statements.add(db, record)
    outbox.append(db, record, now)
    return record


def _only_lacks_values(new: Statement, old: Statement) -> bool:
    """A final statement stands when the values behind it have since left the monthly file."""
    fell_back = (old.status, new.status) == ("final", "provisional")
    return fell_back and old.volume_m3 == new.volume_m3 and old.factor_source != new.factor_source


def _figures(statement: Statement) -> object:
    """Leaves the wording out, so that a newer gasgate's better words revise nothing."""
    return (
        statement.status,
        statement.estimated,
        statement.billed_from,
        statement.billed_until,
        statement.volume_m3,
        statement.factor_kwh_per_m3,
        statement.energy_kwh,
        [(line.kind, line.start, line.until, line.net_pln) for line in statement.lines],
        statement.gross_pln,
        statement.settlement,
    )


def _reason(old: Statement, new: Statement) -> str:
    reasons = []
    if old.volume_m3 != new.volume_m3:
        reasons.append(f"the volume changed from {old.volume_m3} to {new.volume_m3} m³")
    elif (old.use, old.estimated) != (new.use, new.estimated):
        reasons.append("better readings came")
    if (old.status, new.status) == ("provisional", "final") and old.use == "actual":
        reasons.append("the month's values were published")
    if old.factor_kwh_per_m3 != new.factor_kwh_per_m3:
        reasons.append(
            f"the factor changed from {old.factor_kwh_per_m3} to {new.factor_kwh_per_m3} kWh/m³"
        )
    return "; ".join(reasons) or "the terms, prices, events or hours behind it changed"
