"""Opens the service's database, whatever has happened to it since the last time."""

import logging
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from gateway.errors import Failure, InputError
from gateway.settings.site import Site
from gateway.store import backups, damage, files, keys, outbox, restoring
from gateway.store.database import FILE_NAME, open_database
from gateway.store.worker import Store
from gateway.upkeep.journal import ALWAYS

log = logging.getLogger(__name__)


def open_store(site: Site, now: datetime, sign: str | None) -> Store:
    """Blocks. `sign` is of damage seen while running, which a full check must confirm."""
    data = site.data_folder
    if restoring.is_waiting(data):
        if restoring.finish_or_withdraw(data):
            log.warning("A backup was restored. The database before it is set aside.", extra=ALWAYS)
            sign = None
        else:
            log.warning("The restore is given up: a command has the database open.", extra=ALWAYS)
    try:
        _mend_key(data)
        if sign:
            with closing(open_database(data)) as db:
                damage.check(db.conn, data / FILE_NAME)
            log.warning("The database seemed damaged (%s), but a full check finds no fault.", sign)
        return Store(data)
    except damage.Damaged as error:
        from gateway.upkeep.repair import repair

        repair(site, error.sign, now)
        return Store(data)


def _mend_key(data: Path) -> None:
    """The centre would refuse a new key, so a lost one is looked for in the backups."""
    path = data / keys.GATEWAY_KEY_FILE
    if not backups.kept(data) or _public_half(path):
        return
    with closing(open_database(data)) as db:
        stream = outbox.read_stream(db)
    found = data / "found.key"
    for backup in backups.kept(data):
        with suppress(InputError, Failure):
            restoring.write_key(restoring.examine(backup).key or b"", found)
            if stream and _public_half(found) == stream.public_key:  # Not one renewed since.
                files.put_in_place(found, path)
                log.error("%s was missing or damaged. It is back from %s.", path, backup.name)
                return
            found.unlink()


def _public_half(key_file: Path) -> str | None:
    with suppress(InputError):
        return keys.read_key(key_file).public
    return None
