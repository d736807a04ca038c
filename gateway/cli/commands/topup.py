"""`gasgate topup`."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import click

from gateway.accounting.prepaid.credit import top_up
from gateway.cli import ledger_writing as ledger
from gateway.cli.period_options import parse_day
from gateway.clock import SystemClock


@click.command()
@ledger.site_argument
@ledger.point_option
@ledger.amount_option
@ledger.id_option
@ledger.factor_option
@click.option("--paid", type=parse_day, metavar="DATE", help="The day of payment, if not today.")
@ledger.json_option
def command(
    path: Path,
    point: str,
    amount: Decimal,
    id: str,
    factor: Decimal | None,
    paid: date | None,
    as_json: bool,
) -> None:
    """Add a payment to a prepaid balance.

    It works beside the running service or without it. The same id again changes nothing, and with
    another amount it is refused.

    \b
    Example:
      gasgate topup site.toml --point flat-4 --amount 100 --id receipt-8841
    """
    with ledger.writing(path, point) as (db, site):
        entered = top_up(db, site, point, id, amount, SystemClock().now(), factor=factor, paid=paid)
        state = ledger.state_after(db, site, point)
    ledger.tell(entered, state, as_json)
