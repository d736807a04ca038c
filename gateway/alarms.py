"""The alarms that are active now. Each change is stored, with its record, before it is told."""

import asyncio
from collections.abc import Mapping
from datetime import datetime

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.records import AlarmRecord
from gateway.store import alarms as stored
from gateway.store import outbox
from gateway.store.worker import Store
from gateway.timekeeper import Timekeeper


class Alarm(Struct, frozen=True):
    message: str
    details: dict[str, str] = {}
    occasion: str | None = None


Findings = Mapping[str, Alarm | None]
"""By the alarm's name. None clears an alarm, and a name left out stays as it is."""


_Key = tuple[str, str | None, str | None]
_MOST_UNSAVED = 1000


class AlarmBoard:
    def __init__(self, active: list[AlarmRecord], time: Timekeeper) -> None:
        self._time = time
        self._told = {_key(each): each for each in active}
        self._found = dict(self._told)
        self._saving = asyncio.Lock()
        self.unsaved: list[AlarmRecord] = []

    @property
    def active(self) -> list[AlarmRecord]:
        return list(self._told.values())

    def note(self, findings: Findings, point: str | None = None, meter: str | None = None) -> None:
        found = self._found
        for name, alarm in findings.items():
            old = found.get((name, point, meter))
            if alarm is None:
                if old:
                    self._change(structs.replace(old, active=False, at=self._time.stamp()))
            elif old is None or old.occasion != alarm.occasion:
                self._change(
                    AlarmRecord(
                        name=name,
                        active=True,
                        at=self._time.stamp(),
                        point=point,
                        meter=meter,
                        **structs.asdict(alarm),
                    )
                )

    async def save(self, store: Store) -> list[AlarmRecord]:
        """Returns the changes that may now be told. If it fails, they wait for the next time."""
        async with self._saving:
            records, self.unsaved = self.unsaved, []
            try:
                if records:
                    await store.write(_store_changes, records, self._time.now())
            except Exception:
                self.unsaved[:0] = records
                raise
            for record in records:
                _enter(self._told, record)
            return records

    def _change(self, record: AlarmRecord) -> None:
        _enter(self._found, record)
        self.unsaved.append(record)
        if len(self.unsaved) > _MOST_UNSAVED + len(self._found):
            self.unsaved = list({_key(each): each for each in self.unsaved}.values())


def _key(record: AlarmRecord) -> _Key:
    return record.name, record.point, record.meter


def _enter(active: dict[_Key, AlarmRecord], record: AlarmRecord) -> None:
    if record.active:
        active[_key(record)] = record
    else:
        active.pop(_key(record), None)


def _store_changes(db: Database, records: list[AlarmRecord], now: datetime) -> None:
    for record in records:
        stored.save(db, record)
        outbox.append(db, record, now)
