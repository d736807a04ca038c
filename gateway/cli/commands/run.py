"""`gasgate run`."""

import asyncio
import logging
from pathlib import Path

import click


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.option("--verbose", "-v", is_flag=True, help="Log details too.")
def command(site: Path, verbose: bool) -> None:
    """Run the gateway until it is stopped.

    Ctrl-C or SIGTERM stops it. SIGHUP makes it read the site's files again, and keep the old ones
    if the new are wrong. It logs to standard error.

    \b
    Example:
      gasgate run site.toml
    """
    from gateway.clock import SystemClock
    from gateway.process import Process
    from gateway.upkeep import journal, signals

    handler = journal.install(logging.DEBUG if verbose else logging.INFO)
    asyncio.run(signals.serve(Process(site, SystemClock()), handler))
