"""`gasgate check`."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from gateway.accounting.prepaid.codes import read_code_key
from gateway.errors import InputError
from gateway.feed import credentials
from gateway.settings.site import Site, load_site
from gateway.settings.site_doubts import doubts


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(site: Path, as_json: bool) -> None:
    """Find every mistake in a site's files.

    It reads the site file with its profiles, tariffs, monthly files and secrets, and opens no
    port. A mistake gives exit status 2. A warning does not.

    \b
    Example:
      gasgate check site.toml
    """
    try:
        loaded = load_site(site)
        _check_secrets(loaded)
    except InputError as error:
        if not as_json:
            raise
        _print_json(list(error.mistakes), [])
        sys.exit(2)
    warnings = list(doubts(loaded))
    if as_json:
        _print_json([], warnings)
        return
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"{site}: no mistakes in {_contents(loaded)}.")


def _check_secrets(site: Site) -> None:
    """Raises one InputError for all the files of passwords and keys that are missing or unfit."""
    folder, file = site.path.parent, site.file
    checks: list[Callable[[], object]] = []
    if file.mqtt:
        checks.append(partial(credentials.check, file.mqtt.located(folder)))
    if file.web:
        checks.append(partial(file.web.secrets, folder))
    for point in file.points.values():
        if point.prepaid and point.prepaid.code_key_file is not None:
            checks.append(partial(read_code_key, folder / point.prepaid.code_key_file))
    mistakes: list[str] = []
    for check in checks:
        try:
            check()
        except InputError as error:
            mistakes += error.mistakes
    if mistakes:
        raise InputError(*mistakes)


def _print_json(mistakes: list[str], warnings: list[str]) -> None:
    result = {"ok": not mistakes, "mistakes": mistakes, "warnings": warnings}
    click.echo(json.dumps(result, ensure_ascii=False))


def _contents(site: Site) -> str:
    meters, points = len(site.file.meters), len(site.file.points)
    return f"{meters} meter{'s' * (meters != 1)} and {points} point{'s' * (points != 1)}"
