"""`gasgate send`: signs a command and gets it to a gateway."""

import asyncio
import functools
import json
import re
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import msgspec

from gateway.cli.broker_options import broker_options, broker_settings, duration
from gateway.clock import SystemClock
from gateway.errors import Failure, InputError
from gateway.feed import commands
from gateway.feed.layering import read_tariff
from gateway.feed.obeying import read_command
from gateway.receiver import sending
from gateway.settings.monthly_file import read_monthly
from gateway.settings.mqtt import BrokerSettings
from gateway.settings.shapes import suggest
from gateway.settings.text import decode, read_bytes
from gateway.settings.toml_file import read_tables
from gateway.store.chain import Fields
from gateway.store.keys import read_key

_CONTRACT_KEYS = ("terms", "capacity", "events")

_file = click.argument("file", type=click.Path(path_type=Path))
_point = click.option("--point", required=True, help="The point's name in the site file.")
_amount = click.option("--amount", required=True, metavar="PLN", help="In złoty, VAT included.")
_reason = click.option("--reason", required=True, help="Kept in the ledger.")


@click.group()
def command() -> None:
    """Sign a command and send it to a gateway.

    With --db the receiver keeps it and repeats it until it is answered. With --broker it goes at
    once. With --print it is only signed. Sending an id again never applies it twice.

    \b
    Example:
      gasgate send top-up --gateway bakery-01 --key centre.key --db billing.db \\
          --point bakery --amount 100 --id pay-1042
    """


def _kind(example: str, needs_id: bool = False) -> Callable[[Callable[..., Fields]], click.Command]:
    """Makes a subcommand of a function that gives the fields of its own kind."""

    def make(own_fields: Callable[..., Fields]) -> click.Command:
        kind = own_fields.__name__.replace("_", "-")
        shown = f"\b\nExample:\n  gasgate send {kind} --gateway bakery-01 --key centre.key \\\n"

        @command.command(kind, epilog=f"{shown}      --db billing.db {example}")
        @click.option("--gateway", required=True, help="Its id.")
        @click.option("--key", required=True, metavar="FILE", help="From `gasgate keys new`.")
        @click.option("--id", "name", required=needs_id, help="Makes a repeat harmless.")
        @click.option("--expires", default="30d", show_default=True, help="From now.")
        @click.option("--db", help="Queue it in this receiver's database.")
        @broker_options
        @click.option("--print", "printing", is_flag=True, help="Print it, signed; send nothing.")
        @click.option("--wait", default="30s", show_default=True, help="For the answer.")
        @click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
        @functools.wraps(own_fields)
        def send(gateway: str, key: str, name: str | None, expires: str, **options: Any) -> None:
            way = {each: options.pop(each) for each in ("db", "printing", "wait", "as_json")}
            broker = broker_settings(options)
            name = f"{kind}-{secrets.token_hex(6)}" if name is None else name
            now = SystemClock().now()
            until = now.replace(microsecond=0) + duration("--expires", expires)
            fields = {"kind": kind, "id": name, "gateway": gateway, "expires": until, "issued": now}
            made = read_command(fields | own_fields(**options), options.get("file", kind))
            payload = commands.sign(made, read_key(Path(key)))
            if len(payload) > commands.LARGEST:
                raise InputError(f"a command holds at most {commands.LARGEST // 1024} KiB.")
            _deliver(name, payload, broker, **way)

        return send

    return make


def _deliver(
    name: str,
    payload: bytes,
    broker: BrokerSettings | None,
    db: str | None,
    printing: bool,
    wait: str,
    as_json: bool,
) -> None:
    if sum(map(bool, (db, broker, printing))) != 1:
        raise InputError("give one of --db, --broker and --print.")
    patience = duration("--wait", wait)
    if db:
        answer = sending.through_receiver(db, payload, patience)
        answer = answer or ("queued", "the receiver sends it until it is answered or expires")
    elif broker:
        answer = asyncio.run(sending.through_broker(broker, payload, patience))
        if answer is None and patience:
            raise Failure(
                f"{name}: no answer. The gateway is offline, or does not list this key in "
                f"command_keys. It may still be applied: to ask again, give --id {name}."
            )
    else:
        click.echo(payload)
        return
    outcome, reason = answer or ("sent", "the broker has taken it")
    result = {"id": name, "outcome": outcome, "reason": reason}
    click.echo(json.dumps(result) if as_json else f"{name}: {outcome}: {reason}")
    sys.exit(1 if outcome == "refused" else 0)


def _payment(point: str, amount: str, **more: str | None) -> Fields:
    amount = re.sub(r",(?=\d{1,2}$)", ".", amount.strip().removeprefix("+"))
    given = {name: value for name, value in more.items() if value is not None}
    return {"point": point, "amount_pln": amount} | given


@_kind("--point bakery --amount 100 --id pay-1042", needs_id=True)
@_point
@_amount
@click.option("--paid", metavar="DATE", help="The day of payment, if it is not today.")
@click.option("--factor", metavar="KWH_PER_M3", help="If not the last one published.")
def top_up(point: str, amount: str, paid: str | None, factor: str | None) -> Fields:
    """Raise a prepaid balance."""
    factor = factor and factor.replace(",", ".")
    return _payment(point, amount, paid=paid, factor_kwh_per_m3=factor)


@_kind("--point bakery --amount -5 --reason typo --id fix-7", needs_id=True)
@_point
@_amount
@_reason
def adjustment(point: str, amount: str, reason: str) -> Fields:
    """Raise or lower a prepaid balance, with a reason."""
    return _payment(point, amount, reason=reason)


@_kind("--point bakery --amount 40 --reason moved --id out-3", needs_id=True)
@_point
@_amount
@_reason
def refund(point: str, amount: str, reason: str) -> Fields:
    """Take money that was paid back off a prepaid balance."""
    return _payment(point, amount, reason=reason)


@_kind("--point bakery --amount 300 --reason arrears --id d-1", needs_id=True)
@_point
@_amount
@_reason
def debt(point: str, amount: str, reason: str) -> Fields:
    """Raise or lower the debt that a prepaid point repays."""
    return _payment(point, amount, reason=reason)


@_kind("--point bakery monthly.csv")
@_file
@_point
def monthly_values(file: Path, point: str) -> Fields:
    """Send the months of a monthly FILE."""
    values = msgspec.to_builtins(read_monthly(file))
    return {"point": point, "values": [each | {"month": each["month"][:7]} for each in values]}


@_kind("--point bakery change.toml")
@_file
@_point
def contract(file: Path, point: str) -> Fields:
    """Send new terms, bookings and events.

    FILE has `terms`, `capacity` or `events`, written as in a site file.
    """
    tables = read_tables(file)
    for key in tables:
        if key not in _CONTRACT_KEYS:
            raise InputError(f"{file}: {key}: unknown key. {suggest(key, _CONTRACT_KEYS)}")
    return tables | {"point": point}


@_kind("tariff-2027.toml")
@_file
def tariff(file: Path) -> Fields:
    """Send a tariff FILE."""
    text = decode(read_bytes(file, limit_mb=1), file)
    read_tariff(text, str(file))
    return {"text": text}


@_kind("--meter line-1 --at 2026-03-02T10:15:00+01:00 \\\n      --closing 40482.83 --opening 0")
@click.option("--meter", required=True, help="The meter's name in the site file.")
@click.option("--at", required=True, metavar="TIME", help="Polish time, unless it has an offset.")
@click.option("--closing", required=True, metavar="M3", help="The old meter's last index.")
@click.option("--opening", required=True, metavar="M3", help="The new meter's first index.")
def meter_exchange(meter: str, at: str, closing: str, opening: str) -> Fields:
    """Enter the exchange of a meter."""
    at = re.sub(r"(?<=[T ]\d\d:\d\d)(?!:)", ":00", at, count=1)
    return {"meter": meter, "exchange": {"at": at, "closing_m3": closing, "opening_m3": opening}}


@_kind("contract-5d1e07a2c9b4")
@click.argument("earlier", metavar="COMMAND_ID")
def withdraw(earlier: str) -> Fields:
    """Take back an earlier command that changed the site."""
    return {"command": earlier}


@_kind("--from 1200")
@click.option("--from", "first", type=int, default=1, show_default=True, metavar="SEQ")
def resend(first: int) -> Fields:
    """Ask for delivered records again."""
    return {"from": first}
