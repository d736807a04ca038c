"""Stores a meter's new readings and brings its indexes up to date."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct
from sqlite_utils import Database

from gateway.metering.counter import MEMORY_S, WITHDRAWN, Believed, Counter, Exchange
from gateway.metering.history import reconcile
from gateway.settings.site_file import MeterExchange, MeterSettings
from gateway.store import indexes, notes, readings
from gateway.store.database import to_seconds
from gateway.store.indexes import StoredIndex
from gateway.store.readings import SetAside, StoredReading
from tariffs.calendar import HOUR, Period

_MEMORY = timedelta(seconds=MEMORY_S)
_MOST_SET_ASIDE_HELD = 500


class CounterRules(Struct, frozen=True):
    """What is known of a counter beside its readings."""

    max_m3_per_h: Decimal | None = None
    modulus_m3: Decimal | None = None
    exchanges: tuple[MeterExchange, ...] = ()

    @classmethod
    def of(cls, meter: MeterSettings, modulus_m3: Decimal | None) -> "CounterRules":
        return cls(meter.max_m3_per_h, modulus_m3, meter.exchanges)

    def counter(self, origin_s: int = 0, believed: Sequence[Believed] = ()) -> Counter:
        exchanges = [
            Exchange(to_seconds(each.at) - origin_s, each.closing_m3, each.opening_m3)
            for each in self.exchanges
        ]
        return Counter(self.max_m3_per_h, self.modulus_m3, exchanges, believed)


class Unsaved(Struct):
    """What a meter has said since it was last stored. The withdrawal comes before the rest."""

    readings: list[StoredReading] = []
    set_aside: list[SetAside] = []
    withdrawn_from: datetime | None = None
    withdrawn_because: str = WITHDRAWN

    def __bool__(self) -> bool:
        return bool(self.readings or self.set_aside or self.withdrawn_from)

    def then(self, later: "Unsaved") -> "Unsaved":
        cut = later.withdrawn_from
        kept = [r for r in self.readings if not cut or r.source != "poll" or r.at < cut]
        return Unsaved(
            kept + later.readings,
            (self.set_aside + later.set_aside)[:_MOST_SET_ASIDE_HELD],
            min(filter(None, (self.withdrawn_from, cut)), default=None),
            later.withdrawn_because if cut else self.withdrawn_because,
        )


class Recorded(Struct, frozen=True):
    changed: Period | None
    """The hours whose volume or quality may differ from before."""
    believed: list[Believed]
    """The last day's readings, for the live checks to go on from."""


def record_unsaved(db: Database, meter: str, rules: CounterRules, unsaved: Unsaved) -> Recorded:
    if unsaved.withdrawn_from:
        readings.withdraw_polls(db, meter, unsaved.withdrawn_from, unsaved.withdrawn_because)
    readings.set_aside(db, meter, unsaved.set_aside)
    return record(db, meter, rules, unsaved.readings, unsaved.withdrawn_from)


def record(
    db: Database,
    meter: str,
    rules: CounterRules,
    new: Sequence[StoredReading] = (),
    since: datetime | None = None,
) -> Recorded:
    """`since` is the earliest stored reading that was withdrawn, if any was."""
    readings.add(db, meter, new)
    newest = readings.newest_time(db, meter)
    if newest is None:
        return Recorded(None, [])
    touched = [newest, *(each.at for each in new), *_new_exchanges(db, meter, rules)]
    anchor = _anchor(db, meter, min(*touched, since or newest))
    start = anchor.index.at if anchor else None
    said = readings.since(db, meter, start)
    history = reconcile(anchor, said, rules.counter())

    believed_s = {each.sample.second for each in history.believed}
    refused = {(each.at, each.source) for each in history.set_aside}
    readings.set_aside(db, meter, history.set_aside)
    readings.reinstate(
        db,
        meter,
        ({(r.at, r.source) for r in said if to_seconds(r.at) in believed_s} - refused),
    )

    old = {row.index.at: row for row in indexes.since(db, meter, start)}
    rows = {row.index.at: row for row in history.indexes if not start or row.index.at >= start}
    different = [row for at, row in rows.items() if old.get(at) != row]
    indexes.save(db, meter, different)
    indexes.remove(db, meter, old.keys() - rows.keys())
    instants = [row.index.at for row in different]
    changed = Period(min(instants) - HOUR, max(instants) + HOUR) if instants else None
    return Recorded(changed, _last_day(history.believed))


def last_believed(db: Database, meter: str, rules: CounterRules) -> list[Believed]:
    """What `record` would return as believed, with nothing written."""
    newest = readings.newest_time(db, meter)
    if newest is None:
        return []
    anchor = _anchor(db, meter, newest)
    said = readings.since(db, meter, anchor.index.at if anchor else None)
    return _last_day(reconcile(anchor, said, rules.counter()).believed)


def _anchor(db: Database, meter: str, touched: datetime) -> StoredIndex | None:
    """Early enough to withdraw a jump, however long the outage that followed it."""
    last = indexes.last_read(db, meter, touched)
    return last and indexes.last_read(db, meter, last.index.at - _MEMORY)


def _last_day(believed: list[Believed]) -> list[Believed]:
    return [
        each for each in believed if each.sample.second >= believed[-1].sample.second - MEMORY_S
    ]


def _new_exchanges(db: Database, meter: str, rules: CounterRules) -> list[datetime]:
    """From when exchanges that were entered, changed or taken back since last time can matter."""
    name = f"exchanges of {meter}"
    applied = notes.recall(db, name, tuple[MeterExchange, ...]) or ()
    if applied == rules.exchanges:
        return []
    notes.keep(db, name, rules.exchanges)
    return [each.at - _MEMORY for each in set(applied) ^ set(rules.exchanges)]
