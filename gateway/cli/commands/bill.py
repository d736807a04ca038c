"""`gasgate bill`: one statement, from the database or from a readings file."""

from datetime import date
from pathlib import Path

import click
import msgspec

from gateway.accounting.stored_usage import stored_statement
from gateway.cli.period_options import parse_day, period_options
from gateway.cli.point_readings import file_usage
from gateway.cli.readings_options import readings_options
from gateway.cli.stored_site import stored_site
from gateway.clock import SystemClock
from gateway.settings.invoice_file import read_invoice
from gateway.settings.readings_file import ReadingsOptions
from gateway.settings.site import Site, load_site
from tariffs.calendar import Period, gas_day
from tariffs.rating import Peer, Pricing, peers_of, rate
from tariffs.statement import Statement
from tariffs.usage import Usage

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("site_file", metavar="SITE", type=_FILE)
@click.option("--point", required=True, metavar="NAME", help="The point to bill.")
@period_options
@click.option("--readings", type=_FILE, metavar="FILE", help="Bill this CSV or xlsx file.")
@click.option(
    "--peer",
    "peer_files",
    type=(str, _FILE),
    metavar="POINT FILE",
    multiple=True,
    help="With --readings: those of another point of the overrun group.",
)
@click.option("--forecast", is_flag=True, help="Forecast the rest of the period.")
@click.option("--as-of", type=parse_day, metavar="DATE", help="Use what was published by then.")
@click.option("--against", type=_FILE, metavar="FILE", help="Compare an invoice's lines with ours.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@readings_options
def command(
    site_file: Path,
    point: str,
    period: Period | None,
    readings: Path | None,
    peer_files: tuple[tuple[str, Path], ...],
    forecast: bool,
    as_of: date | None,
    against: Path | None,
    as_json: bool,
    options: ReadingsOptions,
) -> None:
    """Price a point's gas for a month, or for any run of gas days.

    It bills the stored hours, also while the gateway runs. With --readings it needs no meter,
    broker or database. A period that is still running gives the cost so far. The options from
    --sheet on are for a readings file that is ambiguous: its error says which to give.

    \b
    Examples:
      gasgate bill site.toml --point bakery --month 2026-01
      gasgate bill site.toml --point bakery --month 2026-01 --readings jan.xlsx
      gasgate bill site.toml --point bakery --month 2026-01 --against fv.csv
    """
    if period is None:
        raise click.UsageError("Give --month, or --from and --until.")
    for_invoice = ReadingsOptions(decimal_mark=options.decimal_mark if against else None)
    if readings is None and (peer_files or options != for_invoice):
        raise click.UsageError("--peer and the options that describe a file need --readings.")
    site = load_site(site_file)
    invoice = read_invoice(against, options.decimal_mark) if against else None
    today = gas_day(SystemClock().now())
    if readings is None:
        with stored_site(site, "Or give --readings FILE.") as (db, site):
            statement = stored_statement(db, site, point, period, as_of or today, forecast=forecast)
    else:
        pricing, usage = site.pricing(point), file_usage(site, point, readings, options)
        peers = [_peer(site, point, name, path, options) for name, path in dict(peer_files).items()]
        today = as_of or _day_of_file(pricing, usage, today)
        statement = rate(pricing, usage, period, today, peers=peers, forecast=forecast)
    if invoice is None:
        _show_statement(statement, as_json)
    else:
        from gateway.cli.invoice_check import compare, print_comparison

        comparison = compare(statement, invoice)
        _print_json(comparison) if as_json else print_comparison(comparison)


def _peer(site: Site, point: str, name: str, path: Path, options: ReadingsOptions) -> Peer:
    pricing = site.pricing(name)
    if name not in peers_of(point, site.file.points):
        raise click.UsageError(f"--peer: {name} is no other point of {point}'s overrun_group.")
    return Peer(pricing, file_usage(site, name, path, options))


def _day_of_file(pricing: Pricing, usage: Usage, today: date) -> date:
    """Readings that lie ahead of this computer's clock are priced with all that is on file."""
    if usage.last is None or gas_day(usage.last) <= today:
        return today
    return max([gas_day(usage.last), *(value.published_on for value in pricing.monthly)])


def _show_statement(statement: Statement, as_json: bool) -> None:
    if as_json:
        _print_json(statement)
    else:
        from gateway.cli.statement_table import print_statement

        print_statement(statement)


def _print_json(result: msgspec.Struct) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(result)))
