"""`gasgate prepaid`: all that can be done to a prepaid point, besides a top-up."""

import time
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import click
import msgspec

from gateway import status_socket
from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.refusal import settings_of
from gateway.accounting.prepaid.valve import confirm_valve, withdraw_confirmation
from gateway.accounting.prepaid.valve_orders import recall_order
from gateway.cli import ledger_writing as ledger
from gateway.cli.ledger_report import ledger_rows, state_rows
from gateway.cli.period_options import period_options
from gateway.cli.stored_site import stored_site
from gateway.clock import SystemClock
from gateway.errors import Failure
from gateway.settings.site import Site, load_site
from gateway.store.ledger import entries
from tariffs.calendar import Period

_NEWEST = 200
_LOOK_EVERY_S = 0.2


@click.group()
def command() -> None:
    """Show or correct a prepaid balance, or open its valve.

    \b
    Example:
      gasgate prepaid ledger site.toml --point flat-4
    """


@command.command()
@ledger.site_argument
@ledger.point_option
@ledger.json_option
def balance(path: Path, point: str, as_json: bool) -> None:
    """Show the balance, and the gas and days that are left.

    \b
    Example:
      gasgate prepaid balance site.toml --point flat-4
    """
    site = load_site(path)
    settings_of(site, point)
    status = status_socket.ask(site.data_folder)
    live = status.points[point].prepaid if status and point in status.points else None
    with stored_site(site) as (db, site):
        state = live or ledger.state_after(db, site, point)
    click.echo(msgspec.json.encode(state) if as_json else "\n".join(state_rows(state, bool(live))))


@command.command("ledger")
@ledger.site_argument
@ledger.point_option
@period_options
@click.option("--hours", is_flag=True, help="A row for each hour's gas, not for each day's.")
@ledger.json_option
def show_ledger(path: Path, point: str, period: Period | None, hours: bool, as_json: bool) -> None:
    """List a period's entries, or else the newest 200.

    \b
    Example:
      gasgate prepaid ledger site.toml --point flat-4 --month 2026-01
    """
    with stored_site(load_site(path)) as (db, site):
        site.pricing(point)
        records = entries(db, point, period, newest=None if period else _NEWEST)
    if as_json:
        click.echo(msgspec.json.encode(records))
    else:
        click.echo("\n".join(ledger_rows(records, hours)) if records else "No entries.")


def _add_correction(name: str, enter: Callable[..., credit.Entered], about: str, use: str) -> None:
    example = f"gasgate prepaid {name} site.toml --point flat-4 \\\n    {use}"

    @command.command(name, help=f"{about}\n\n\b\nExample:\n  {example}")
    @ledger.site_argument
    @ledger.point_option
    @ledger.amount_option
    @ledger.id_option
    @click.option("--reason", required=True, help="Why. It stays in the ledger.")
    @ledger.json_option
    def run(path: Path, point: str, amount: Decimal, id: str, reason: str, as_json: bool) -> None:
        with ledger.writing(path, point) as (db, site):
            entered = enter(db, site, point, id, amount, reason, SystemClock().now())
            state = ledger.state_after(db, site, point)
        ledger.tell(entered, state, as_json)


_add_correction(
    "adjust",
    credit.adjust,
    "Correct the balance, up or down.",
    '--amount -12.50 --id case-17 --reason "Top-up entered too high"',
)
_add_correction(
    "refund",
    credit.refund,
    "Take money that was paid back off the balance.",
    '--amount 40 --id transfer-902 --reason "Moving out"',
)
_add_correction(
    "debt",
    credit.change_debt,
    "Add a debt to be recovered, or write some off.",
    '--amount 600 --id invoice-311 --reason "Unpaid invoice"',
)


@command.command()
@ledger.site_argument
@ledger.point_option
@ledger.json_option
def emergency(path: Path, point: str, as_json: bool) -> None:
    """Take emergency credit. The next top-up repays it.

    \b
    Example:
      gasgate prepaid emergency site.toml --point flat-4
    """
    with ledger.writing(path, point) as (db, site):
        entered = credit.take_emergency_credit(db, site, point, SystemClock().now())
        state = ledger.state_after(db, site, point)
    ledger.tell(entered, state, as_json)


@command.command("confirm-valve")
@ledger.site_argument
@ledger.point_option
@click.option("--yes", is_flag=True, help="I am on site, and every appliance is turned off.")
@click.option(
    "--wait",
    type=click.IntRange(1, 600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long the service has to open it.",
)
@ledger.json_option
def confirm(path: Path, point: str, yes: bool, wait: int, as_json: bool) -> None:
    """Open a valve that credit has armed. Only on site.

    The running service opens it. If it has not by the end of the wait, the valve stays closed.

    \b
    Example:
      gasgate prepaid confirm-valve site.toml --point flat-4
    """
    if not yes:
        click.confirm("Are you on site, with every gas appliance turned off?", abort=True, err=True)
    with ledger.writing(path, point) as (db, site):
        confirm_valve(db, site, point, via="command")
    try:
        _wait_while_confirmed(site, point, wait)
    finally:
        with ledger.writing(path, point) as (db, site):
            withdraw_confirmation(db, point)
            is_open = recall_order(db, point).position == "open"
    if not is_open:
        raise Failure(
            "The valve was not opened, and the confirmation is withdrawn. "
            "`gasgate status` shows whether the service runs and reaches the valve."
        )
    click.echo('{"valve":"open"}' if as_json else "The valve has been told to open.")


def _wait_while_confirmed(site: Site, point: str, wait_s: int) -> None:
    deadline_s = time.monotonic() + wait_s
    while time.monotonic() < deadline_s:
        time.sleep(_LOOK_EVERY_S)
        with stored_site(site) as (db, _):
            if recall_order(db, point).position != "confirmed":
                return
