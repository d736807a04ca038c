"""`gasgate restore`."""

import os
import sqlite3
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click
import msgspec

from gateway.errors import Failure, InputError
from gateway.settings.site_file import SiteFile
from gateway.settings.toml_file import read_toml
from gateway.store import backups, files, restoring
from gateway.store.database import FILE_NAME
from gateway.store.keys import GATEWAY_KEY_FILE

_WAIT_FOR_SERVICE_S = 120


class Restored(msgspec.Struct, frozen=True):
    file: str
    taken_at: datetime | None
    set_aside: str | None
    """The folder that holds the database as it was."""
    key_changed: bool


@click.command()
@click.argument("site", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option("--keep-key", is_flag=True, help="Keep the present key, not the backup's.")
@click.option("--other-gateway", is_flag=True, help="Accept a backup made under another id.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(
    site: Path, file: Path | None, keep_key: bool, other_gateway: bool, as_json: bool
) -> None:
    """Restore the database from FILE, or from the newest backup.

    The service may be running: it changes over within seconds. The present database is set aside,
    never deleted. The hours since the backup are read again from the meters' archives, and the
    centre counts nothing twice.

    \b
    Example:
      gasgate restore site.toml /media/usb/bakery-01.db
    """
    site_file = read_toml(site, SiteFile)
    settings = site_file.gateway
    data = site.parent / settings.data
    backup = file or next(iter(backups.kept(data)), None)
    if backup is None:
        raise InputError(f"{backups.folder_in(data)}: no backup can be read here. Give a FILE.")
    if backup.resolve() == (data / FILE_NAME).resolve():
        raise InputError(f"{backup}: this is the database itself. Give a backup of it.")
    label = restoring.examine(backup)
    if label.gateway not in (None, settings.id) and not other_gateway:
        raise InputError(
            f'{backup}: it is a backup of "{label.gateway}", and this is "{settings.id}". '
            "If the gateway was only renamed, add --other-gateway."
        )
    files.make_folder(data)
    key_file = data / GATEWAY_KEY_FILE
    present = key_file.read_bytes() if key_file.exists() else None
    key = (present or label.key) if keep_key else (label.key or present)
    before = files.numbered(restoring.set_aside_folder(data))
    _restore(data, backup, key)
    aside = [p for p in files.numbered(restoring.set_aside_folder(data)) if p not in before]
    result = Restored(
        str(backup), label.taken_at, str(aside[-1]) if aside else None, present not in (None, key)
    )
    click.echo(msgspec.json.encode(result) if as_json else _report(result))
    if any(point.prepaid for point in site_file.points.values()):
        click.echo(
            "warning: top-ups made since the backup come back only if the centre has them.\n"
            "Enter the others again with the same ids: none can count twice.",
            err=True,
        )


def _restore(data: Path, backup: Path, key: bytes | None) -> None:
    """The running service finishes it. Where none runs, this command does."""
    try:
        with restoring.staging(data, backup, key) as db:
            draft = files.path_of(db.conn).stat()
    except (sqlite3.Error, OSError) as error:
        raise Failure(f"{data}: nothing was restored or changed: {error}.") from error
    deadline = time.monotonic() + _WAIT_FOR_SERVICE_S
    while restoring.is_waiting(data):
        if time.monotonic() > deadline:
            raise Failure("the service does not respond. Restart it, which finishes the restore.")
        with suppress(files.Busy), files.in_charge(data, patience_s=0.1):
            restoring.finish_or_withdraw(data)
    if not os.path.samestat(draft, (data / FILE_NAME).stat()):
        raise Failure(f"{data}: another command has the database open, so nothing was restored.")


def _report(result: Restored) -> str:
    taken = f", taken {result.taken_at:%Y-%m-%d %H:%M} UTC" if result.taken_at else ""
    lines = [f"Restored {result.file}{taken}."]
    if result.set_aside:
        lines.append(f"The database as it was is in {result.set_aside}.")
    if result.key_changed:
        lines.append("The gateway has the backup's key again. The other is set aside too.")
    return "\n".join(lines)
