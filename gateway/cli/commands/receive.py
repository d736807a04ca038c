"""`gasgate receive`: the billing side of the feed."""

import asyncio
import logging
import signal
import sys
import textwrap
from contextlib import closing, suppress
from typing import Any

import click
import msgspec

from gateway.cli.broker_options import DB_HELP, broker_options, broker_settings, duration
from gateway.clock import SystemClock
from gateway.errors import InputError
from gateway.receiver.report import GatewayReport, report
from gateway.receiver.service import Receiver, ReceiverOptions
from gateway.receiver.storage import open_storage
from gateway.store.chain import Fields


@click.command()
@click.option("--db", default="billing.db", show_default=True, help=DB_HELP)
@broker_options
@click.option("--share", metavar="GROUP", help="Share the load with this group's receivers.")
@click.option("--gateway", "gateways", multiple=True, help="Listen to no other. Repeatable.")
@click.option("--known-only", is_flag=True, help="Trust no key but by `gasgate keys trust`.")
@click.option(
    "--silent-after",
    default="3h",
    show_default=True,
    help="Report a gateway that sends no record for this long.",
)
@click.option(
    "--repeat-commands",
    default="1m",
    show_default=True,
    help="How often an unanswered command goes again.",
)
@click.option("--report", "reporting", is_flag=True, help="Show the fleet's state, and end.")
@click.option("--json", "as_json", is_flag=True, help="Print the report, or each new record.")
def command(db: str, reporting: bool, as_json: bool, **given: Any) -> None:
    """Store gateways' records, each once, and confirm them.

    It also delivers the commands that `gasgate send --db` has queued. With --report it shows each
    gateway's gaps and silence instead, and exits with 1 if there are any.

    \b
    Examples:
      gasgate receive --broker mqtt://127.0.0.1:1883 --db billing.db
      gasgate receive --db billing.db --report
    """
    broker = broker_settings(given)
    options = _options(**given)
    if reporting:
        with closing(open_storage(db, create=False)) as storage:
            fleet = report(storage, SystemClock().now(), options.silent_after)
        click.echo(msgspec.json.encode({"gateways": fleet}) if as_json else _table(fleet))
        sys.exit(1 if any(each.problems for each in fleet) else 0)
    if broker is None:
        raise InputError("--broker is missing. Give its url, or --report to look at the database.")
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    asyncio.run(_run(Receiver(broker, db, None, _print_record if as_json else None, options)))


def _options(
    share: str | None,
    gateways: tuple[str, ...],
    known_only: bool,
    silent_after: str,
    repeat_commands: str,
) -> ReceiverOptions:
    if share is not None and (not share or set(share) & set("/+#") or not share.isprintable()):
        raise InputError("--share: a group's name cannot hold /, + or #. Use letters and digits.")
    options = ReceiverOptions(
        share=share,
        gateways=gateways,
        known_only=known_only,
        silent_after=duration("--silent-after", silent_after),
        repeat_commands=duration("--repeat-commands", repeat_commands),
    )
    if min(options.silent_after, options.repeat_commands).total_seconds() < 0.1:
        raise InputError("--silent-after and --repeat-commands must be at least 100ms.")
    return options


async def _run(receiver: Receiver) -> None:
    task = asyncio.create_task(receiver.run())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task


def _print_record(gateway: str, record: Fields) -> None:
    click.echo(msgspec.json.encode({"gateway": gateway} | record))


def _table(fleet: list[GatewayReport]) -> str:
    if not fleet:
        return "No gateway has been heard yet."
    lines = [f"{'Gateway':<30} {'Online':<6} {'Records':>10} {'Backlog':>9}  Last batch, UTC"]
    for each in fleet:
        online = {True: "yes", False: "no", None: "?"}[each.online]
        backlog = "?" if each.backlog is None else each.backlog
        at = f"{each.last_batch_at:%Y-%m-%d %H:%M}" if each.last_batch_at else "never"
        lines.append(f"{each.gateway:<30} {online:<6} {each.records:>10} {backlog:>9}  {at}")
        notes = each.problems + [f"command {name} is waiting" for name in each.waiting_commands]
        if each.offered_key:
            notes.append("if that is the gateway's own new key, run `gasgate keys trust`")
        for note in notes:
            lines += textwrap.wrap(note, 80, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(lines)
