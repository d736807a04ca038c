"""`gasgate backup`."""

import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import click
import msgspec

from gateway.clock import SystemClock
from gateway.errors import Failure, InputError
from gateway.settings.site_file import SiteFile
from gateway.settings.toml_file import read_toml
from gateway.store import backups
from gateway.store.database import FILE_NAME, open_database


class Backup(msgspec.Struct, frozen=True):
    file: str
    taken_at: datetime | None
    size_bytes: int


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(), required=False)
@click.option("--replace", is_flag=True, help="Write over FILE if it exists.")
@click.option("--list", "listing", is_flag=True, help="List the backups in the data folder.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(site: Path, file: str | None, replace: bool, listing: bool, as_json: bool) -> None:
    """Copy the database, checked, into one FILE or into a folder.

    The service may be running. The copy holds the gateway's private key, so keep it as you would a
    password. With no FILE it joins the automatic backups in the data folder.

    \b
    Examples:
      gasgate backup site.toml /media/usb/
      gasgate backup site.toml --list
    """
    settings = read_toml(site, SiteFile).gateway
    data = site.parent / settings.data
    if listing:
        if file:
            raise click.UsageError("--list takes no FILE.")
        _print_kept(data, as_json)
        return
    if not (data / FILE_NAME).exists() and not backups.kept(data):
        raise InputError(f"{data}: nothing is stored here yet, so there is nothing to back up.")
    now = SystemClock().now().replace(microsecond=0)
    name = f"{settings.id}-{now:%Y%m%dT%H%M%SZ}.db"
    target = None if file is None else _target(file, data, name, replace)
    with closing(open_database(data)) as db:
        try:
            if target:
                backups.write(db.conn, data, target, settings.id, now)
            else:
                target = backups.keep(db.conn, data, settings.id, now)
        except (sqlite3.Error, OSError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise Failure(f"{target or data}: no backup was written: {cause}.") from error
    made = Backup(str(target), now, target.stat().st_size)
    click.echo(msgspec.json.encode(made) if as_json else f"Backed up to {target} ({_size(made)}).")


def _target(file: str, data: Path, name: str, replace: bool) -> Path:
    """`file` is as it was typed: a Path drops the last slash, which says that it is a folder."""
    target = Path(file, name) if file.endswith("/") or Path(file).is_dir() else Path(file)
    if not target.parent.is_dir():
        raise InputError(f"{target.parent}: no such folder. Make it, or mount the drive.")
    if target.parent.resolve() == data.resolve():
        raise InputError(f"{target}: this is the data folder. Give another place, or no FILE.")
    if target.exists() and not (replace and target.is_file()):
        raise InputError(f"{target}: it exists. Give another name, or --replace for a file.")
    return target


def _print_kept(data: Path, as_json: bool) -> None:
    if data.exists():
        next(data.iterdir(), None)  # A folder that we may not read must not pass for an empty one.
    kept = [Backup(str(p), backups.taken_at(p), p.stat().st_size) for p in backups.kept(data)]
    if as_json:
        click.echo(msgspec.json.encode(kept))
    else:
        click.echo("\n".join(f"{each.file}  {_size(each)}" for each in kept) or "No backups yet.")


def _size(backup: Backup) -> str:
    return f"{backup.size_bytes / 1e6:.1f} MB"
