"""`gasgate advise`: the group and the capacity that would have cost least."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

import click
import msgspec

from gateway.accounting.capacity.advice import stored_months
from gateway.cli.advice_report import advice_rows
from gateway.cli.period_options import period_options
from gateway.cli.point_readings import file_usage
from gateway.cli.readings_options import readings_options
from gateway.cli.stored_site import stored_site
from gateway.clock import SystemClock
from gateway.settings.readings_file import ReadingsOptions
from gateway.settings.site import load_site
from tariffs.advice.adviser import advise, advised_months
from tariffs.advice.bookings import Shortest
from tariffs.calendar import Period, gas_day

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("site_file", metavar="SITE", type=_FILE)
@click.option("--point", required=True, metavar="NAME", help="The point to advise on.")
@period_options
@click.option("--readings", type=_FILE, metavar="FILE", help="Take the hours from this file.")
@click.option(
    "--shortest",
    type=click.Choice(get_args(Shortest)),
    default="monthly",
    show_default=True,
    help="The shortest product to book. Daily includes within-day, and needs perfect foresight.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@readings_options
def command(
    site_file: Path,
    point: str,
    period: Period | None,
    readings: Path | None,
    shortest: Shortest,
    as_json: bool,
    options: ReadingsOptions,
) -> None:
    """Find the group and the capacity that would have cost least.

    It weighs capacity against overruns and short-term products, over the last twelve whole gas
    months unless a period is given, and shows the saving and the cost curve. With --readings it
    needs no meter or database. The options from --sheet on are for a file that is ambiguous.

    \b
    Examples:
      gasgate advise site.toml --point bakery
      gasgate advise site.toml --point bakery --readings 2025.xlsx --json
    """
    if readings is None and options != ReadingsOptions():
        raise click.UsageError("The options that describe a file need --readings.")
    site = load_site(site_file)
    pricing, today = site.pricing(point), gas_day(SystemClock().now())
    if readings is None:
        with stored_site(site, "Or give --readings FILE.") as (db, site):
            pricing = site.pricing(point)
            usage, months = stored_months(db, site, point, period)
    else:
        usage = file_usage(site, point, readings, options)
        read = Period(usage.first, usage.last) if usage.first and usage.last else None
        months = advised_months(pricing, read, period)
        # Hindsight uses all that is on file, whatever this computer's clock says.
        today = max([today, gas_day(months[-1].end), *(v.published_on for v in pricing.monthly)])
    with _progress() as on_progress:
        advice = advise(pricing, usage, months, today, shortest, on_progress)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(advice)))
    else:
        click.echo("\n".join(advice_rows(advice, bars=sys.stdout.isatty())))


@contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = "Pricing plans", BarColumn(), "{task.completed:.0f}"
    hidden = not sys.stderr.isatty()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("", total=None)
        yield lambda: bar.advance(task)
