"""Taking back the payments and amendments that a restored or replaced database has forgotten.

The gateway signs each such record as it sends it, so the centre needs no key to return it.
"""

from datetime import datetime
from typing import NamedTuple

import msgspec
from sqlite_utils import Database

from gateway.accounting.prepaid.recovery import recover
from gateway.errors import InputError
from gateway.feed import obeying
from gateway.feed.amendments import amended
from gateway.feed.commands import CommandResult
from gateway.feed.messages import Recovery
from gateway.settings.site import Site
from gateway.store import outbox
from gateway.store.chain import Fields
from gateway.store.ledger import LedgerRecord
from tariffs.errors import RatingError


class Found(NamedTuple):
    new: int
    problem: str | None


def take_back(db: Database, site: Site, message: Recovery, now: datetime) -> Found | None:
    """None if the message is for another stream."""
    stream = outbox.read_stream(db)
    if stream is None or stream.name != message.stream:
        return None
    own = {stream.public_key, *(site.file.mqtt.former_keys if site.file.mqtt else ())}
    site, new, problem = amended(db, site), 0, None
    for proven in message.records:
        if not proven.is_from(site.file.gateway.id):
            problem = "one of them was changed"
        elif proven.key not in own:
            problem = (
                f"they were signed by {proven.key[:60]!r}. If that was this gateway's key, "
                "add it to mqtt.former_keys and restart"
            )
        else:
            try:
                with db.atomic():
                    new += _enter(db, site, proven.record, now)
            except (InputError, RatingError, msgspec.ValidationError) as error:
                problem = str(error)
    return Found(new, problem)


def _enter(db: Database, site: Site, record: Fields, now: datetime) -> bool:
    if record["kind"] == "ledger":
        return recover(db, site, msgspec.convert(record, LedgerRecord), now)
    return obeying.remember(db, msgspec.convert(record, CommandResult))
