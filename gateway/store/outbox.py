"""Records that wait for the billing system."""

from datetime import datetime

import msgspec
from sqlite_utils import Database


def append(db: Database, record: msgspec.Struct, now: datetime) -> None:
    """Call it in the transaction that stores the fact."""
    db.execute("INSERT INTO outbox (body) VALUES (?)", [msgspec.json.encode(record).decode()])
