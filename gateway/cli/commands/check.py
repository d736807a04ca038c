"""`gasgate check`."""

import json
import sys
from pathlib import Path

import click

from gateway.errors import InputError
from gateway.feed import credentials
from gateway.settings.site import Site, load_site
from gateway.settings.site_doubts import doubts


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(site: Path, as_json: bool) -> None:
    """Find every mistake in a site's files.

    It reads the site file with its profiles, tariffs and monthly files, and opens no port. A
    mistake gives exit status 2. A warning does not.

    \b
    Example:
      gasgate check site.toml
    """
    try:
        loaded = load_site(site)
        if mqtt := loaded.file.mqtt:
            credentials.check(mqtt.located(site.parent))
        if web := loaded.file.web:
            web.secrets(site.parent)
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


def _print_json(mistakes: list[str], warnings: list[str]) -> None:
    result = {"ok": not mistakes, "mistakes": mistakes, "warnings": warnings}
    click.echo(json.dumps(result, ensure_ascii=False))


def _contents(site: Site) -> str:
    meters, points = len(site.file.meters), len(site.file.points)
    return f"{meters} meter{'s' * (meters != 1)} and {points} point{'s' * (points != 1)}"
