"""`gasgate status`."""

from pathlib import Path

import click
import msgspec

from gateway import status_socket
from gateway.cli.status_report import report
from gateway.cli.stored_site import stored_site
from gateway.clock import SystemClock
from gateway.settings.site import load_site
from gateway.settings.site_file import SiteFile
from gateway.settings.toml_file import read_toml
from gateway.state import GatewayStatus


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the status as JSON.")
def command(site: Path, as_json: bool) -> None:
    """Show readings, totals, alarms and the uplink.

    It asks the running service. Without one it shows what was last stored.

    \b
    Example:
      gasgate status site.toml
    """
    status = status_socket.ask(site.parent / read_toml(site, SiteFile).gateway.data) or _stored(
        site
    )
    click.echo(msgspec.json.encode(status) if as_json else "\n".join(report(status)))


def _stored(path: Path) -> GatewayStatus:
    from gateway.status import stored_status

    with stored_site(load_site(path)) as (db, site):
        return stored_status(db, site, SystemClock().now())
