"""Each prepaid point's ledger. Entries are only ever added."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import msgspec
from msgspec import Struct, field
from sqlite_utils import Database

from gateway.records import Record
from gateway.store.database import from_seconds, to_seconds, to_text
from tariffs.calendar import Period

OWN_ID = "auto:"
"""Starts the ids that the gateway makes, and no others."""

Entry = Literal[
    "top-up",
    "adjustment",
    "refund",
    "debt",
    "debt-share",
    "emergency-credit",
    "use",
    "revision",
    "fee",
    "debt-instalment",
    "squaring",
    "carried-over",
]


class FactorStep(Struct, frozen=True):
    """The factor that applies from this total of the point's indexes on."""

    total_m3: Decimal
    kwh_per_m3: Decimal


class Checkpoint(Struct, frozen=True):
    """What a replaced database needs, besides the payments, to go on from an entry."""

    spent_pln: Decimal
    instalments_pln: Decimal
    total_m3: Decimal


class LedgerRecord(Record, frozen=True, kw_only=True, tag="ledger"):
    point: str
    id: str
    entry: Entry
    at: datetime
    amount_pln: Decimal
    """What it adds to the balance. A charge is negative."""
    balance_pln: Decimal
    exact_pln: Decimal | None = None
    """Of gas. Its fractions of a grosz are carried from entry to entry."""
    reason: str | None = None
    via: str | None = None
    start: datetime | None = field(name="from", default=None)
    until: datetime | None = None
    volume_m3: Decimal | None = None
    total_m3: Decimal | None = None
    """The point's total up to which gas has now been charged."""
    price_pln_per_kwh: Decimal | None = None
    factor_kwh_per_m3: Decimal | None = None
    factor_steps: tuple[FactorStep, ...] = ()
    debt_change_pln: Decimal | None = None
    debt_pln: Decimal | None = None
    emergency_pln: Decimal | None = None
    """The emergency credit in force from here on, where the entry changes it."""
    checkpoint: Checkpoint | None = None


_DECODER = msgspec.json.Decoder(LedgerRecord)


def add(db: Database, number: int, record: LedgerRecord) -> None:
    db.execute(
        "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            record.point,
            number,
            record.id,
            *(at and to_seconds(at) for at in (record.at, record.start, record.until)),
            to_text(record.volume_m3),
            bool(record.factor_steps),
            msgspec.json.encode(record).decode(),
        ],
    )


def find(db: Database, point: str, id: str) -> LedgerRecord | None:
    return next(iter(_select(db, "AND id = ?", [point, id])), None)


def entries(
    db: Database, point: str, period: Period | None = None, *, newest: int | None = None
) -> list[LedgerRecord]:
    """In the order of entry. A charge belongs to the period that it is for."""
    values: list[object] = [point]
    rest = "ORDER BY number"
    if period:
        # The plus keeps SQLite from walking the whole point in order of number.
        rest = "AND coalesce(start, at) >= ? AND coalesce(start, at) < ? ORDER BY +number"
        values += _ends(period)
    values.append(-1 if newest is None else newest)
    return _select(db, f"{rest} DESC LIMIT ?", values)[::-1]


def charges(db: Database, point: str, period: Period) -> list[LedgerRecord]:
    """The entries for stretches of time that lie within the period."""
    start, end = _ends(period)
    return _select(db, "AND start BETWEEN ? AND ? AND until <= ?", [point, start, end, end])


def factor_changes(db: Database, point: str) -> list[LedgerRecord]:
    return _select(db, "AND changes_factor ORDER BY number", [point])


def charged_m3(db: Database, point: str, start: datetime) -> Decimal | None:
    """For the hour that starts then. None if it has no entry."""
    rows = db.execute(
        "SELECT volume_m3 FROM ledger WHERE point = ? AND start = ? AND volume_m3 IS NOT NULL",
        [point, to_seconds(start)],
    ).fetchall()
    return sum((Decimal(volume) for (volume,) in rows), Decimal(0)) if rows else None


def uncharged_hours(db: Database, point: str, since: datetime) -> dict[datetime, Decimal]:
    """The volumes of the hours that differ from what was charged. Floats only pick the rows."""
    rows = db.execute(
        "SELECT start, volume_m3 FROM hours WHERE point = ?1 AND start >= ?2 AND abs(volume_m3 -"
        " (SELECT total(volume_m3) FROM ledger WHERE point = ?1 AND start = hours.start)) > 1e-9",
        [point, to_seconds(since)],
    )
    return {from_seconds(start): Decimal(volume) for start, volume in rows}


def squaring_id(start: date, until: date, revision: int) -> str:
    return f"{OWN_ID}squaring:{start}:{until}:{revision}"


def unsquared(db: Database, point: str, after: date) -> list[tuple[date, date]]:
    """The statements ending after that day whose newest revision has no entry, shortest first."""
    rows = db.execute(
        "SELECT start, until FROM (SELECT start, until, max(revision) AS newest FROM statements"
        " WHERE point = ?1 AND until > ?2 GROUP BY start, until) AS issued WHERE NOT EXISTS"
        " (SELECT 1 FROM ledger WHERE point = ?1"
        " AND id = ?3 || 'squaring:' || issued.start || ':' || issued.until || ':' || newest)"
        " ORDER BY until, start DESC",
        [point, after.isoformat(), OWN_ID],
    )
    return [(date.fromisoformat(start), date.fromisoformat(until)) for start, until in rows]


def _ends(period: Period) -> list[int]:
    return [to_seconds(period.start), to_seconds(period.end)]


def _select(db: Database, rest: str, values: Sequence[object]) -> list[LedgerRecord]:
    rows = db.execute(f"SELECT record FROM ledger WHERE point = ? {rest}", values)
    return [_DECODER.decode(record) for (record,) in rows]
