"""`gasgate import`: stores a file's readings, and brings the books into line with them."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import msgspec
from sqlite_utils import Database

from gateway.accounting.books import Books, unpriced
from gateway.accounting.prepaid.posting import post
from gateway.cli.importing import Imported, MeterImport
from gateway.cli.point_readings import point_columns
from gateway.cli.readings_options import readings_options
from gateway.cli.stored_site import has_database, stored_site
from gateway.clock import SystemClock
from gateway.errors import InputError
from gateway.settings.readings.times import shown
from gateway.settings.readings_file import ReadingsOptions
from gateway.settings.site import Site, load_site
from gateway.store.database import open_database, transaction
from tariffs.calendar import Period, day_start, months_in
from tariffs.rating import peers_of

_PROGRESS_STEPS = 12
_OUTCOMES = {
    "added": "new",
    "replaced": "in place of an earlier import's",
    "unchanged": "already stored",
    "outranked": "unlike the device's own, which stand",
    "left_out": "left out: estimated, or not on the hour",
}


class Result(msgspec.Struct, frozen=True):
    point: str
    stored: bool
    meters: list[Imported]
    warnings: list[str]


@click.command()
@click.argument("site_file", metavar="SITE", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--point", required=True, metavar="NAME", help="The point whose readings these are.")
@click.option("--replace", is_flag=True, help="Correct readings that an earlier import gave.")
@click.option("--dry-run", is_flag=True, help="Check the file against the database; store nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@readings_options
def command(
    site_file: Path,
    file: Path,
    point: str,
    replace: bool,
    dry_run: bool,
    as_json: bool,
    options: ReadingsOptions,
) -> None:
    """Fill a gap, or load history, from a CSV or xlsx FILE.

    The hours, gas days and statements that follow from them are stored and fed to billing like any
    others. A device's own readings stand. Importing twice changes nothing, and a failed import
    stores nothing. The options from --sheet on are for a file that is ambiguous: its error says
    which to give.

    \b
    Example:
      gasgate import site.toml odczyty.xlsx --point bakery
    """
    site, now = load_site(site_file), SystemClock().now()
    if has_database(site):
        with stored_site(site) as (_, amended):
            site = amended
    imports = _read(site, point, file, options, now)
    with _database(site, dry_run) as db, transaction(db):
        results, changes = [], []
        for each in imports:
            imported, changed = each.store(db, site, options.wraps_at, may_replace=replace)
            results.append(imported)
            changes += [changed] if changed else []
        if dry_run:
            db.conn.rollback()
        elif changes:
            changed = Period(min(c.start for c in changes), max(c.end for c in changes))
            _settle(db, site, point, changed, now)
        result = Result(point, not dry_run, results, _warnings(db, site, point, results))
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(result)))
    else:
        _print(result)


def _read(
    site: Site, point: str, file: Path, options: ReadingsOptions, now: datetime
) -> list[MeterImport]:
    columns = point_columns(site, point, file, options).values()
    meters = site.counted_meters(point)
    if len(columns) > len(meters):
        raise InputError(
            f"{file}: it has {len(columns)} meters' columns, and {point} names no meters. "
            "Name them in the site file, or choose one with --column."
        )
    return [MeterImport(file, *pair, now) for pair in zip(columns, meters, strict=True)]


@contextmanager
def _database(site: Site, dry_run: bool) -> Iterator[Database]:
    with ExitStack() as stack:
        folder = site.data_folder
        if dry_run and not has_database(site):
            folder = Path(stack.enter_context(TemporaryDirectory()))
        yield stack.enter_context(closing(open_database(folder)))


def _settle(db: Database, site: Site, point: str, changed: Period, now: datetime) -> None:
    """Also the points that share a meter or an overrun with this one."""
    points = [name for meter in site.counted_meters(point) for name in site.points_of(meter)]
    points += [peer for name in points for peer in peers_of(name, site.file.points)]
    months = list(months_in(changed))
    pieces = changed.cut(map(day_start, months[:: len(months) // _PROGRESS_STEPS + 1]))
    books = [Books(db, site, name, now) for name in dict.fromkeys(points)]
    with click.progressbar(
        pieces, label="Importing", file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as progress:
        for piece in progress:
            for each in books:
                each.settle(piece)
    for each in books:
        post(db, site, each.point, now)


def _warnings(db: Database, site: Site, point: str, results: list[Imported]) -> list[str]:
    warnings = [f"{days} cannot be priced: {why}" for days, why in unpriced(db, point).items()]
    terms = site.pricing(point).contract.period
    if not all(terms.covers(Period(each.first, each.last)) for each in results):
        warnings.append(f"some readings lie outside the terms of {point}, and give no hours")
    return warnings


def _print(result: Result) -> None:
    for each in result.meters:
        click.echo(f"{each.meter}: {shown(each.first)} to {shown(each.last)}")
        for name, words in _OUTCOMES.items():
            if count := getattr(each, name):
                click.echo(f"{count:>10,} {words}")
    if not result.stored:
        click.echo("A dry run: nothing was stored.")
    for warning in result.warnings:
        click.echo(f"warning: {warning}", err=True)
