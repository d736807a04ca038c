"""`gasgate code`: top-ups for a site with no uplink."""

import os
from decimal import Decimal
from pathlib import Path

import click
import msgspec

from gateway.accounting.prepaid import codes
from gateway.accounting.prepaid.credit import checked_amount, checked_factor
from gateway.accounting.prepaid.refusal import Refusal
from gateway.accounting.prepaid.typed_codes import type_code
from gateway.cli import ledger_writing as ledger
from gateway.clock import SystemClock
from gateway.errors import InputError
from gateway.store.keys import read_key

_file = click.Path(path_type=Path)
_key = click.option("--key", required=True, type=_file, help="The centre's private key file.")
_gateway = click.option("--gateway", required=True, help="The gateway's id.")


@click.group()
def command() -> None:
    """Make top-up codes at the centre, and type them in on site.

    \b
    Example:
      gasgate code enter site.toml --point flat-4 00170 10000 48213 90561
    """


@command.command("key")
@click.argument("file", type=_file)
@_key
@_gateway
@ledger.point_option
def write_key(file: Path, key: Path, gateway: str, point: str) -> None:
    """At the centre: write the key with which one point checks its codes.

    Copy FILE to the gateway, name it as the point's code_key_file, and keep it secret.

    \b
    Example:
      gasgate code key flat-4.codes --key centre.key \\
        --gateway block-7 --point flat-4
    """
    text = codes.key_text(codes.point_key(read_key(key), gateway, point))
    try:
        handle = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{file}: exists already, and is left as it is.") from None
    except FileNotFoundError:
        raise InputError(f"{file.parent}: no such folder. Make it first.") from None
    with os.fdopen(handle, "w") as opened:
        opened.write(text + "\n")
    click.echo(f"Wrote {file}. Copy it to the gateway and name it as the point's code_key_file.")


@command.command()
@_key
@_gateway
@ledger.point_option
@ledger.amount_option
@click.option("--serial", required=True, type=int, help="1 to 9999, never reused for the point.")
@ledger.factor_option
@ledger.json_option
def make(
    key: Path,
    gateway: str,
    point: str,
    amount: Decimal,
    serial: int,
    factor: Decimal | None,
    as_json: bool,
) -> None:
    """At the centre: print a code. Its top-up has the id code-SERIAL.

    \b
    Example:
      gasgate code make --key centre.key --gateway block-7 \\
        --point flat-4 --amount 100 --serial 17
    """
    factor = None if factor is None else checked_factor(factor)
    code = codes.Code(serial, checked_amount(amount), factor)
    text = codes.make_code(codes.point_key(read_key(key), gateway, point), gateway, point, code)
    result = {"code": text, "id": code.id, "amount_pln": code.amount_pln}
    click.echo(msgspec.json.encode(result) if as_json else text)


@command.command()
@ledger.site_argument
@click.argument("digits", nargs=-1, required=True)
@ledger.point_option
@ledger.json_option
def enter(path: Path, digits: tuple[str, ...], point: str, as_json: bool) -> None:
    """On site: type a code in. Spaces and dashes do not matter.

    \b
    Example:
      gasgate code enter site.toml --point flat-4 00170 10000 48213 90561
    """
    with ledger.writing(path, point) as (db, site):
        outcome = type_code(db, site, point, " ".join(digits), SystemClock().now())
        state = ledger.state_after(db, site, point)
    if isinstance(outcome, Refusal):
        raise outcome
    ledger.tell(outcome, state, as_json)
