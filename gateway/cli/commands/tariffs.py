"""`gasgate tariffs`: lists, shows and checks tariff files, and finds the group that fits."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import get_args

import click
import msgspec

from gateway.cli.figure_option import parse_figure
from gateway.cli.tariff_file import named_tariff
from gateway.cli.tariff_table import conditions_text, dates_text, plain_tables, tariff_rows
from gateway.cli.wrapping import wrapped
from gateway.errors import InputError
from gateway.settings.site import load_site
from tariffs.groups import Customer, misfits
from tariffs.library import shipped, shipped_ids, shipped_text
from tariffs.table import Gas
from tariffs.tariff_checks import findings

_JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


@click.group(invoke_without_command=True)
@_JSON
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List, show and check tariffs. Alone, it lists the shipped ones.

    A TARIFF is a shipped tariff's id, or the path of a file of your own.

    \b
    Examples:
      gasgate tariffs show gen-operator-2025
      gasgate tariffs show esv-wislosan-2025 --toml > esv-2027.toml
      gasgate tariffs check esv-2027.toml
    """
    if context.invoked_subcommand is None:
        context.invoke(list_tariffs, as_json=as_json)
    elif as_json:
        raise click.UsageError(f"Put --json after {context.invoked_subcommand}.")


@command.command("list")
@click.option("--site", type=click.Path(path_type=Path), help="Add this site file's own tariffs.")
@_JSON
def list_tariffs(site: Path | None, as_json: bool) -> None:
    """List the tariffs with their dates and groups.

    \b
    Example:
      gasgate tariffs list --site site.toml
    """
    found = [("shipped", shipped(name)) for name in shipped_ids()]
    if site:
        found += [(str(path), tariff) for path, tariff in load_site(site).own_tariffs.items()]
    if as_json:
        _print_json(
            [
                {"id": tariff.id, "title": tariff.title, "source": source}
                | {"from": tariff.start, "until": tariff.until, "groups": list(tariff.groups)}
                for source, tariff in found
            ]
        )
        return
    for source, tariff in found:
        _print(wrapped(f"{tariff.id}, {dates_text(tariff)}"))
        if source != "shipped":
            click.echo(f"  {source}")
        for detail in (tariff.title, f"Groups: {', '.join(tariff.groups)}"):
            _print(wrapped(detail, first="  ", rest="    "))


@command.command()
@click.argument("reference", metavar="TARIFF")
@click.option("--toml", is_flag=True, help="Print a shipped tariff's file, to start your own from.")
@_JSON
def show(reference: str, toml: bool, as_json: bool) -> None:
    """Show a tariff's groups, rates, rules, fees and clauses.

    \b
    Example:
      gasgate tariffs show gen-operator-2025
    """
    tariff = named_tariff(reference)
    if toml and (as_json or reference not in shipped_ids()):
        raise click.UsageError("--toml is for a shipped tariff, and does not go with --json.")
    if toml:
        click.echo(shipped_text(reference), nl=False)
    elif as_json:
        _print_json(plain_tables(tariff, with_defaults=True))
    else:
        _print(list(tariff_rows(tariff)))


@command.command()
@click.argument("references", metavar="[TARIFF]...", nargs=-1)
@_JSON
def check(references: tuple[str, ...], as_json: bool) -> None:
    """Look for mistakes in tariff files, or in the folders given.

    It finds bands that overlap or leave a gap, a rate that is missing or looks 100 times off, a
    missing clause, and a worked example that comes out otherwise. Any finding gives exit
    status 2. With no TARIFF it checks the shipped ones.

    \b
    Example:
      gasgate tariffs check my-operator-2026.toml
    """
    report = {name: list(_findings(name)) for name in _files(references or shipped_ids())}
    if as_json:
        _print_json([{"tariff": name, "findings": found} for name, found in report.items()])
    else:
        for name, found in report.items():
            for each in found:
                place = ": ".join(filter(None, [name, each["key"]]))
                click.echo(f"{each['severity']}: {place}: {each['message']}")
            if not found:
                click.echo(f"{name}: nothing wrong found")
    if count := sum(map(len, report.values())):
        raise InputError(f"{count} finding{'s' * (count > 1)} to look at.")


@command.command()
@click.argument("reference", metavar="TARIFF")
@click.option("--gas", type=click.Choice(get_args(Gas)), default="E", show_default=True)
@click.option("--kwh-per-h", type=click.IntRange(min=1), metavar="N", help="The capacity.")
@click.option("--m3-per-year", type=parse_figure, metavar="M3", help="The yearly quantity.")
@click.option("--kwh-per-year", type=parse_figure, metavar="KWH", help="The same in kWh.")
@click.option("--household/--business", default=None, help="What the gas is used for.")
@click.option("--prepaid", is_flag=True, help="The point has a prepaid meter.")
@_JSON
def qualify(
    reference: str,
    gas: Gas,
    kwh_per_h: int | None,
    m3_per_year: Decimal | None,
    kwh_per_year: Decimal | None,
    household: bool | None,
    prepaid: bool,
    as_json: bool,
) -> None:
    """Find the groups that a point fits. What you leave out rules none out.

    \b
    Example:
      gasgate tariffs qualify gen-operator-2025 --kwh-per-h 110 --m3-per-year 900
    """
    tariff = named_tariff(reference)
    customer = Customer(
        gas=gas,
        kwh_per_h=kwh_per_h,
        m3_per_year=m3_per_year,
        kwh_per_year=kwh_per_year,
        household=household,
        prepaid=prepaid if any(group.prepaid for group in tariff.groups.values()) else None,
    )
    reasons = {name: misfits(group, customer) for name, group in tariff.groups.items()}
    fit = [name for name in reasons if not reasons[name]]
    if as_json:
        ruled_out = {name: why for name, why in reasons.items() if why}
        _print_json({"tariff": tariff.id, "groups": fit, "ruled_out": ruled_out})
    elif fit:
        for name in fit:
            _print(wrapped(f"{name}: {conditions_text(tariff.groups[name])}"))
    else:
        _print(wrapped(f"No group of {tariff.id} fits."))
        for name, why in reasons.items():
            _print(wrapped(f"{name}: {', and '.join(why)}", first="  ", rest="    "))


def _files(references: tuple[str, ...]) -> Iterator[str]:
    for reference in references:
        if reference in shipped_ids() or not Path(reference).is_dir():
            yield reference
        elif inside := sorted(Path(reference).glob("*.toml")):
            yield from map(str, inside)
        else:
            raise InputError(f"{reference}: the folder holds no .toml file.")


def _findings(reference: str) -> Iterator[dict[str, str]]:
    try:
        yield from map(msgspec.structs.asdict, findings(named_tariff(reference)))
    except InputError as error:
        for mistake in error.mistakes:
            yield {
                "severity": "error",
                "key": "",
                "message": mistake.removeprefix(f"{reference}: "),
            }


def _print(rows: list[str]) -> None:
    for row in rows:
        click.echo(row)


def _print_json(result: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(result)))
