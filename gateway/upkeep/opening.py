"""Opens the service's database, whatever has happened to it since the last time."""

import logging
from contextlib import closing
from datetime import datetime

from gateway.settings.site import Site
from gateway.store import damage, restoring
from gateway.store.database import FILE_NAME, open_database
from gateway.store.worker import Store
from gateway.upkeep.journal import ALWAYS

log = logging.getLogger(__name__)


def open_store(site: Site, now: datetime, sign: str | None = None, certain: bool = False) -> Store:
    """Blocks. `sign` is of damage seen while running: it is checked first, unless `certain`."""
    data = site.data_folder
    if restoring.is_waiting(data):
        if restoring.finish_or_withdraw(data):
            log.warning("A backup was restored. The database before it is set aside.", extra=ALWAYS)
            sign = None
        else:
            log.warning("The restore is given up: a command has the database open.", extra=ALWAYS)
    try:
        if sign and certain:
            raise damage.Damaged(data / FILE_NAME, sign)
        if sign:
            with closing(open_database(data)) as db:
                damage.check(db.conn, data / FILE_NAME)
            log.warning("The database seemed damaged (%s), but a full check finds no fault.", sign)
        return Store(data)
    except damage.Damaged as error:
        from gateway.upkeep.repair import repair

        repair(site, error.sign, now)
        return Store(data)
