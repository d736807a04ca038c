"""`gasgate export`: stored hours, gas days, statements and the ledger, as files."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from itertools import chain
from pathlib import Path
from typing import IO

import click
import msgspec
from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.cli import spreadsheets
from gateway.cli.period_options import period_options
from gateway.cli.stored_site import stored_site
from gateway.errors import InputError
from gateway.records import DayRecord, HourRecord, StatementRecord
from gateway.settings.site import load_site
from gateway.store import ledger, statements, totals
from tariffs.calendar import FOREVER, Period, gas_day
from tariffs.statement import Line

_ALWAYS = Period(datetime(1990, 1, 1, tzinfo=UTC), FOREVER)
_SPREADSHEETS = {
    "csv": spreadsheets.write_csv,
    "excel": spreadsheets.write_excel_csv,
    "xlsx": spreadsheets.write_xlsx,
}
_BY_SUFFIX = {".json": "json", ".xlsx": "xlsx"}


class StatementLine(Line, frozen=True, kw_only=True):
    point: str
    statement_from: date
    statement_until: date
    revision: int
    interim: bool


class _Subject(Struct, frozen=True):
    record: type[Struct]
    load: Callable[[Database, str, Period], Iterable[Struct]]
    columns: str
    """The record's fields that a spreadsheet shows. JSON has them all."""


def _days(db: Database, point: str, period: Period) -> list[DayRecord]:
    return totals.days(db, point, gas_day(period.start), gas_day(period.end))


def _statements(db: Database, point: str, period: Period) -> Iterator[StatementRecord]:
    """The newest revision of each that ends in the period."""
    for start, until in statements.statuses(db, point):
        if gas_day(period.start) < until <= gas_day(period.end):
            yield statements.revisions(db, point, start, until)[-1]


def _lines(db: Database, point: str, period: Period) -> Iterator[StatementLine]:
    for statement in _statements(db, point, period):
        for line in statement.lines:
            yield StatementLine(
                **structs.asdict(line),
                point=point,
                statement_from=statement.start,
                statement_until=statement.until,
                revision=statement.revision,
                interim=statement.interim,
            )


_SUBJECTS = {
    "hours": _Subject(HourRecord, totals.hours, "point start volume_m3 quality revision"),
    "days": _Subject(
        DayRecord, _days, "point date hours volume_m3 energy_kwh quality status revision"
    ),
    "statements": _Subject(
        StatementRecord,
        _statements,
        "point from until revision status interim estimated volume_m3 factor_kwh_per_m3 "
        "energy_kwh net_pln vat_pln gross_pln reason",
    ),
    "lines": _Subject(
        StatementLine,
        _lines,
        "point statement_from statement_until revision interim kind text from until tariff clause "
        "formula net_pln vat_percent",
    ),
    "ledger": _Subject(
        ledger.LedgerRecord,
        ledger.entries,
        "point at id entry amount_pln balance_pln volume_m3 factor_kwh_per_m3 via reason",
    ),
}


@click.command()
@click.argument("site_file", metavar="SITE", type=click.Path(path_type=Path))
@click.argument("what", metavar="WHAT", type=click.Choice(list(_SUBJECTS)))
@click.option(
    "--point", "points", metavar="NAME", multiple=True, help="Only this point. Repeat it."
)
@period_options
@click.option(
    "--format",
    "form",
    type=click.Choice([*_SPREADSHEETS, "json"]),
    help="csv unless the file's name says otherwise. excel is CSV for Polish Excel.",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write this file, and not to standard output.",
)
def command(
    site_file: Path,
    what: str,
    points: tuple[str, ...],
    period: Period | None,
    form: str | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Write out stored figures. WHAT is hours, days, statements, lines or ledger.

    It covers every point and all time unless told otherwise, gives each figure's newest revision,
    and works while the gateway runs. `lines` are the statements' lines, with their formulas.

    \b
    Examples:
      gasgate export site.toml hours --point bakery --month 2026-01 > hours.csv
      gasgate export site.toml statements --format excel -o statements.csv
    """
    if as_json and form not in (None, "json"):
        raise click.UsageError("Give either --json or --format.")
    form = "json" if as_json else form or _BY_SUFFIX.get(output.suffix.lower() if output else "")
    if form == "xlsx" and output is None:
        raise click.UsageError("A workbook needs a file: give --output.")
    site, subject = load_site(site_file), _SUBJECTS[what]
    names = [site.pricing(name).point for name in dict.fromkeys(points or site.pricings)]
    with stored_site(site) as (db, _), _writing(output) as file:
        records = chain.from_iterable(subject.load(db, name, period or _ALWAYS) for name in names)
        if form == "json":
            _write_json(file, records)
        else:
            _SPREADSHEETS[form or "csv"](file, _rows(subject, records))


def _rows(subject: _Subject, records: Iterable[Struct]) -> Iterator[Sequence[spreadsheets.Cell]]:
    headings = subject.columns.split()
    names = {field.encode_name: field.name for field in structs.fields(subject.record)}
    yield headings
    for record in records:
        yield [getattr(record, names[heading]) for heading in headings]


def _write_json(file: IO[bytes], records: Iterable[Struct]) -> None:
    """A list with one record to a line, each as the feed gives it."""
    file.write(b"[")
    for number, record in enumerate(records):
        file.write((b",\n" if number else b"\n") + msgspec.json.encode(record))
    file.write(b"\n]\n")


@contextmanager
def _writing(output: Path | None) -> Iterator[IO[bytes]]:
    """An export that fails leaves an older file of that name as it was."""
    if output is None:
        yield sys.stdout.buffer
    elif output.exists() and not output.is_file():
        with output.open("wb") as device:
            yield device
    else:
        target = output.resolve()  # Or a link would be replaced, and not the file that it names.
        unfinished = target.with_name(f".{target.name}.part")
        try:
            file = unfinished.open("wb")
        except OSError as error:
            raise InputError(f"{output}: cannot be written: {error.strerror}.") from None
        try:
            with file:
                yield file
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)
