"""The look-ups that can fail, for the pages and the API alike."""

from gateway.accounting.stored_usage import stored_statement
from gateway.records import StatementRecord
from gateway.store import statements
from gateway.web.advice import Outcome
from gateway.web.backstage import Backstage
from gateway.web.handler import Problem, parse_date
from tariffs import calendar
from tariffs.errors import RatingError
from tariffs.statement import Statement


async def revisions(
    backstage: Backstage, point: str, first: str, until: str
) -> list[StatementRecord]:
    period = parse_date("from", first), parse_date("until", until)
    if found := await backstage.read(statements.revisions, point, *period):
        return found
    raise Problem(404, "no-such-statement")


async def running_statement(backstage: Backstage, point: str) -> Statement:
    gateway, today = backstage.gateway, backstage.today
    if doubt := gateway.time.doubt:
        raise Problem(409, "unpriced", doubt)
    month = calendar.month_period(today)
    try:
        return await backstage.read(
            stored_statement, gateway.site, point, month, today, so_far=True
        )
    except RatingError as error:
        raise Problem(409, "unpriced", str(error)) from None


async def advice(backstage: Backstage, point: str, patience_s: float) -> Outcome | None:
    """None while it is still being worked out."""
    basis = await backstage.read(backstage.adviser.basis, point)
    return await backstage.adviser.outcome(point, basis, backstage.today, patience_s)
