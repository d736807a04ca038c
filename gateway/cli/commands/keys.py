"""`gasgate keys`: the sender's keys, the gateway's own, and those that the receiver trusts."""

import json
from contextlib import closing
from pathlib import Path

import click

from gateway.cli.broker_options import DB_HELP
from gateway.clock import SystemClock
from gateway.errors import InputError
from gateway.receiver import trust
from gateway.receiver.storage import open_storage
from gateway.settings.mqtt import KEY_PREFIX, is_public_key
from gateway.settings.site import load_site
from gateway.settings.site_file import name_mistake
from gateway.store import backups, keys, outbox
from gateway.store.database import open_database, transaction

_file = click.Path(path_type=Path)
_json = click.option("--json", "as_json", is_flag=True, help='Print {"key": ...}.')
_db = click.option("--db", default="billing.db", show_default=True, help=DB_HELP)


@click.group()
def command() -> None:
    """Make, show, renew and trust signing keys.

    \b
    Example:
      gasgate keys new centre.key
    """


@command.command()
@click.argument("file", type=_file)
@_json
def new(file: Path, as_json: bool) -> None:
    """Make a key for signing commands, and print its public half.

    \b
    Example:
      gasgate keys new centre.key
    """
    if file.exists():
        raise InputError(f"{file}: exists already, and is left as it is. Give another name.")
    if not file.parent.is_dir():
        raise InputError(f"{file.parent}: no such folder. Make it first.")
    key = keys.PrivateKey()
    key.save(file)
    _print(key.public, as_json)
    click.echo("Add this line to `command_keys` under [mqtt] in each site file.", err=True)


@command.command()
@click.argument("file", type=_file)
@_json
def show(file: Path, as_json: bool) -> None:
    """Print the public half of a key FILE, or of a site's key.

    \b
    Example:
      gasgate keys show site.toml
    """
    if file.suffix.lower() != ".toml":
        _print(keys.read_key(file).public, as_json)
        return
    folder = load_site(file).data_folder
    if not (folder / keys.GATEWAY_KEY_FILE).exists():
        if backups.kept(folder):
            raise InputError(
                f"{folder / keys.GATEWAY_KEY_FILE}: it is missing. Start the gateway, which puts "
                "it back from a backup."
            )
        with closing(open_database(folder)) as db, transaction(db):
            keys.gateway_key(folder)
    _print(keys.read_key(folder / keys.GATEWAY_KEY_FILE).public, as_json)


@command.command()
@click.argument("site", type=_file)
@_json
def renew(site: Path, as_json: bool) -> None:
    """Give the gateway a new key, and print its public half.

    Its records wait until the receiver trusts the new key. The service may be running.

    \b
    Example:
      gasgate keys renew site.toml
    """
    folder = load_site(site).data_folder
    with closing(open_database(folder)) as db, transaction(db):
        old, _ = keys.gateway_key(folder)
        key = keys.renew_gateway_key(folder)
        outbox.open_stream(db, SystemClock().now())
    _print(key.public, as_json)
    click.echo(
        "At the centre, run `gasgate keys trust` with this key. Unless the old one has\n"
        f"leaked, add it to `former_keys` under [mqtt]:\n  {old.public}",
        err=True,
    )


@command.command("trust")
@click.argument("gateway")
@click.argument("key")
@_db
def trust_key(gateway: str, key: str, db: str) -> None:
    """Have the receiver accept GATEWAY's records when KEY signs them.

    \b
    Example:
      gasgate keys trust bakery-01 "$(gasgate keys show site.toml)"
    """
    _check(gateway, key)
    with closing(open_storage(db)) as storage, storage.transaction():
        trust.enter(storage, gateway, SystemClock().now())
        trust.set_trust(storage, gateway, key, trusted=True)
    click.echo(f"The key is trusted for {gateway}.")


@command.command()
@click.argument("gateway")
@click.argument("key")
@_db
def revoke(gateway: str, key: str, db: str) -> None:
    """Have the receiver refuse new records that KEY signs. Stored ones stay.

    \b
    Example:
      gasgate keys revoke bakery-01 ed25519:KEY
    """
    _check(gateway, key)
    with closing(open_storage(db, create=False)) as storage, storage.transaction():
        if key not in trust.keys_of(storage, gateway):
            raise InputError(
                f"{gateway} has no such key. `gasgate receive --report --json` lists its keys."
            )
        trust.set_trust(storage, gateway, key, trusted=False)
    click.echo(f"The key is revoked for {gateway}.")


def _check(gateway: str, key: str) -> None:
    if mistake := name_mistake(gateway):
        raise InputError(f"GATEWAY: {mistake}")
    if not is_public_key(key):
        raise InputError(f'KEY: give the line that `gasgate keys show` prints: "{KEY_PREFIX}...".')


def _print(public_key: str, as_json: bool) -> None:
    click.echo(json.dumps({"key": public_key}) if as_json else public_key)
