"""A damaged database is set aside, and the newest sound backup takes its place."""

import logging
import secrets
from datetime import datetime
from pathlib import Path

from gateway.errors import Failure, InputError
from gateway.records import AlarmRecord
from gateway.settings.site import Site
from gateway.store import alarms, backups, files, outbox, restoring
from gateway.store.database import FILE_NAME, transaction
from gateway.store.keys import GATEWAY_KEY_FILE
from gateway.upkeep.salvage import salvage

log = logging.getLogger(__name__)


def repair(site: Site, sign: str, now: datetime) -> None:
    """Until the last step nothing is changed, so it can be tried again. `now` may be wrong."""
    data = site.data_folder
    log.error("The database is damaged (%s). It is set aside.", sign)
    with restoring.alone(data):
        backup, label = _newest_sound(data)
        if label.key and not (data / GATEWAY_KEY_FILE).exists():
            restoring.write_key(label.key, data / GATEWAY_KEY_FILE)
        with restoring.staging(data, backup, key=None) as db, transaction(db):
            outbox.start_new_stream(db, "the database was damaged", now)
            saved = salvage(data / FILE_NAME, db, site, now)
            alarm = _alarm(data, sign, backup, saved)
            alarms.save(db, alarm)
            outbox.append(db, alarm, now)
        restoring.finish(data, "damaged")
    log.warning("Alarm %s: %s", alarm.name, alarm.message)


def _newest_sound(data: Path) -> tuple[Path | None, restoring.Label]:
    for backup in backups.kept(data):
        try:
            return backup, restoring.examine(backup)
        except (InputError, Failure, OSError) as error:
            log.warning("A backup is passed over. %s", error)
    return None, restoring.Label()


def _alarm(data: Path, sign: str, backup: Path | None, saved: int) -> AlarmRecord:
    details, message = {"salvaged": str(saved)}, f"The database was damaged ({sign}). "
    if any(data.glob(f"{FILE_NAME}*")):
        aside = files.next_numbered(restoring.set_aside_folder(data), "damaged")
        details["set_aside"] = aside.name
        message += f"It is kept in {aside}. "
    if backup:
        details["backup"] = backup.name
        message += f"The backup {backup.name} took its place, "
    else:
        message += "With no sound backup, an empty one took its place, "
    message += (
        f"with {saved} newer readings, payments and commands that could still be read. "
        "The meters' archives fill the rest. Check prepaid balances, and replace the card."
    )
    return AlarmRecord(
        name="database-damaged",
        active=True,
        at=None,
        message=message,
        occasion=secrets.token_hex(4),
        details=details,
    )
