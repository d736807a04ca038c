"""What the commands that write to a ledger share: their options, transaction and answer."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path

import click
import msgspec
from sqlite_utils import Database

from gateway.accounting.prepaid.credit import Entered
from gateway.accounting.prepaid.refusal import settings_of
from gateway.accounting.prepaid.standing import stored_state
from gateway.accounting.prepaid.state import PrepaidState
from gateway.cli.figure_option import parse_figure
from gateway.cli.ledger_report import entered_rows
from gateway.clock import SystemClock
from gateway.feed.amendments import amended
from gateway.settings.site import Site, load_site
from gateway.store.database import open_database, transaction


def parse_signed(text: str) -> Decimal:
    plain = text.strip()
    figure = parse_figure(plain[1:] if plain[:1] in ("-", "−", "+") else plain)
    return -figure if plain[:1] in ("-", "−") else figure


site_argument = click.argument("path", metavar="SITE", type=click.Path(path_type=Path))
point_option = click.option("--point", required=True, help="The point's name in the site file.")
id_option = click.option("--id", required=True, help="Its own id. A repeat of it counts once.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
factor_option = click.option(
    "--factor",
    type=parse_figure,
    metavar="KWH_PER_M3",
    help="The factor it buys gas at, if the gateway may lack the newest.",
)
amount_option = click.option(
    "--amount", required=True, type=parse_signed, metavar="PLN", help="In złoty, VAT included."
)


@contextmanager
def writing(path: Path, point: str) -> Iterator[tuple[Database, Site]]:
    """One transaction, beside the running service or without it."""
    site = load_site(path)
    settings_of(site, point)
    with closing(open_database(site.data_folder)) as db, transaction(db):
        yield db, amended(db, site)


def state_after(db: Database, site: Site, point: str) -> PrepaidState:
    return stored_state(db, site, point, SystemClock().now())


def tell(entered: Entered, state: PrepaidState, as_json: bool) -> None:
    """Call it after the commit. The JSON is the ledger's record, `repeated` and `state`."""
    if as_json:
        fields = msgspec.to_builtins(entered.record)
        click.echo(msgspec.json.encode(fields | {"repeated": entered.repeated, "state": state}))
    else:
        click.echo("\n".join(entered_rows(entered, state)))
