"""Takes from a damaged database what is newer than the backup and can still be read.

Only facts are taken: readings, payments and commands. The books are worked out from them again,
and the readings pass the counter's checks again on the way.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec
from sqlite_utils import Database

from gateway.accounting.prepaid.journal import is_handed_back
from gateway.accounting.prepaid.recovery import recover
from gateway.errors import InputError
from gateway.feed.amendments import amended
from gateway.feed.obeying import read_command
from gateway.settings.site import Site
from gateway.store import commands, readings
from gateway.store.database import FORMAT, from_seconds, to_seconds
from gateway.store.ledger import LedgerRecord
from gateway.store.readings import StoredReading
from tariffs.errors import RatingError

_UNREADABLE = (sqlite3.Error, ValueError, TypeError, ArithmeticError, InputError)
_READINGS = (
    "SELECT at, source, index_m3, resolution_m3, volume_m3, serial, kwh_per_m3 FROM readings"
    " WHERE meter = ? AND at > ? AND at <= ?"
)


def salvage(damaged: Path, db: Database, site: Site, now: datetime) -> int:
    """Returns how many facts were added to `db`. The damaged file is only read."""
    if not damaged.is_file() or not damaged.stat().st_size:
        return 0
    written = max(each.stat().st_mtime for each in damaged.parent.glob(f"{damaged.name}*"))
    # A spoilt time in the future would keep the gateway from ever trusting its clock.
    latest = max(now, datetime.fromtimestamp(written, UTC)) + timedelta(days=1)
    source = sqlite3.connect(f"{damaged.absolute().as_uri()}?mode=ro", uri=True)
    with closing(source):
        try:
            source.execute("PRAGMA writable_schema = ON")  # Goes on past a file cut short.
            source.execute("PRAGMA cell_size_check = ON")
            if source.execute("PRAGMA user_version").fetchone()[0] != FORMAT:
                return 0
        except _UNREADABLE:
            return 0
        counted = (each for point in site.file.points for each in site.counted_meters(point))
        meters = dict.fromkeys([*site.file.meters, *counted])
        taken = _take_amendments(source, db)
        taken += sum(_take_readings(source, db, meter, latest) for meter in meters)
        return taken + _take_payments(source, db, amended(db, site), now)


def _take_amendments(source: sqlite3.Connection, db: Database) -> int:
    """Each with its answer, so that it is not obeyed a second time."""
    taken = 0
    with suppress(*_UNREADABLE):
        for digest, id, essence, result, at, command in source.execute(
            "SELECT digest, id, essence, result, at, command FROM amendments"
            " JOIN command_results USING (id) WHERE essence IS NOT NULL ORDER BY amendments.rowid"
        ):
            if not commands.applied_essence(db, id):
                read = read_command(msgspec.json.decode(command), "command")
                commands.add_amendment(db, id, from_seconds(at), read)
                commands.add_result(db, digest, id, essence, result)
                taken += 1
    return taken


def _take_payments(source: sqlite3.Connection, db: Database, site: Site, now: datetime) -> int:
    """From each end up to the damage. They are entered as if the centre had handed them back."""
    (known,) = db.execute("SELECT count(*) FROM ledger").fetchone()
    found: dict[int, LedgerRecord] = {}
    for order in ("ASC", "DESC"):
        query = f"SELECT rowid, record FROM ledger WHERE rowid > ? ORDER BY rowid {order}"
        with suppress(*_UNREADABLE):
            for row, text in source.execute(query, [known]):
                record = msgspec.json.decode(text, type=LedgerRecord)
                if is_handed_back(record.entry):
                    found[row] = record
    taken = 0
    for row in sorted(found):
        with suppress(InputError, RatingError):
            taken += recover(db, site, found[row], now)
    return taken


def _take_readings(source: sqlite3.Connection, db: Database, meter: str, latest: datetime) -> int:
    """From each end up to the damage.

    Beyond it the archive's records are left out: the gateway reads an archive on from the newest
    record that it has, and so would never fill the gap.
    """
    before = db.conn.total_changes
    for part in ("ORDER BY at", "AND source != 'archive' ORDER BY at DESC"):
        newest = readings.newest_time(db, meter)
        span = to_seconds(newest) if newest else 0, to_seconds(latest)
        readings.add(db, meter, _readable(source, f"{_READINGS} {part}", meter, *span))
    return db.conn.total_changes - before


def _readable(
    source: sqlite3.Connection, query: str, meter: str, after: int, until: int
) -> Iterator[StoredReading]:
    with suppress(*_UNREADABLE):
        for at, *rest in source.execute(query, [meter, after, until]):
            if not after < at <= until:
                return
            yield _reading(at, rest)


def _reading(at: int, rest: list[Any]) -> StoredReading:
    fields = dict(zip(StoredReading.__struct_fields__, [from_seconds(at), *rest], strict=True))
    reading = msgspec.convert(fields, StoredReading)
    numbers = (each for each in msgspec.structs.astuple(reading) if isinstance(each, Decimal))
    if not all(each.is_finite() for each in numbers):
        raise ValueError("not a number")
    return reading
