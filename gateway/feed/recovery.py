"""Which records a restored gateway needs back from the centre, and taking them back.

The gateway signs each such record as it sends it, so the centre needs no key to return it.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import msgspec
from sqlite_utils import Database

from gateway.errors import InputError
from gateway.feed import obeying
from gateway.feed.amendments import amended
from gateway.feed.commands import CommandResult
from gateway.feed.messages import Recovery
from gateway.settings.site import Site
from gateway.store import outbox
from gateway.store.chain import Fields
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
    records, problem = [], None
    for proven in message.records:
        if not proven.is_from(site.file.gateway.id):
            problem = "one of them was changed"
        elif proven.key not in own:
            problem = (
                f"they were signed by {proven.key[:60]!r}. If that was this gateway's key, "
                "add it to mqtt.former_keys and restart"
            )
        else:
            records.append(proven.record)
    new = sum(
        obeying.remember(db, msgspec.convert(record, CommandResult))
        for record in records
        if record["kind"] == "command-result"
    )
    paid, trouble = _take_back_payments(db, amended(db, site), records, now)
    return Found(new + paid, problem or trouble)


def _take_back_payments(
    db: Database, site: Site, records: Sequence[Fields], now: datetime
) -> Found:
    from gateway.accounting.prepaid.recovery import recover
    from gateway.store.ledger import LedgerRecord

    by_point = defaultdict(list)
    for record in records:
        if record["kind"] == "ledger":
            by_point[record["point"]].append(msgspec.convert(record, LedgerRecord))
    new, problem = 0, None
    for point, entries in by_point.items():
        try:
            new += recover(db, site, point, entries, now)
        except (InputError, RatingError) as error:
            problem = str(error)
    return Found(new, problem)
