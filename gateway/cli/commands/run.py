"""`gasgate run`."""

import asyncio
import logging
from pathlib import Path

import click

from gateway.process import serve


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
def command(site: Path) -> None:
    """Run the gateway until it is stopped.

    \b
    Example:
      gasgate run site.toml
    """
    logging.basicConfig(level=logging.INFO)
    asyncio.run(serve(site))
