"""The alarms that are active now. Each change is stored, with its record, before it is told."""

from collections.abc import Callable, Mapping
from datetime import datetime

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.records import AlarmRecord
from gateway.store import alarms as stored
from gateway.store import outbox
from gateway.store.worker import Store


class Alarm(Struct, frozen=True):
    message: str
    details: dict[str, str] = {}
    occasion: str | None = None


Findings = Mapping[str, Alarm | None]
"""By the alarm's name. None clears an alarm, and a name left out stays as it is."""


class AlarmBoard:
    def __init__(
        self, store: Store, active: list[AlarmRecord], on_change: Callable[[AlarmRecord], None]
    ) -> None:
        self._store = store
        self._active = {(each.name, each.point, each.meter): each for each in active}
        self._on_change = on_change

    @property
    def active(self) -> list[AlarmRecord]:
        return list(self._active.values())

    def changes(
        self, findings: Findings, now: datetime, point: str | None, meter: str | None = None
    ) -> list[AlarmRecord]:
        records = []
        for name, alarm in findings.items():
            old = self._active.get((name, point, meter))
            if alarm is None and old:
                records.append(structs.replace(old, active=False, at=now.replace(microsecond=0)))
            elif alarm and (old is None or old.occasion != alarm.occasion):
                records.append(
                    AlarmRecord(
                        name=name,
                        active=True,
                        at=now.replace(microsecond=0),
                        point=point,
                        meter=meter,
                        **structs.asdict(alarm),
                    )
                )
        return records

    async def apply(self, records: list[AlarmRecord]) -> None:
        # Entered before the write, so that another task does not raise the same alarm meanwhile.
        before = dict(self._active)
        keys = [(record.name, record.point, record.meter) for record in records]
        for key, record in zip(keys, records, strict=True):
            self._enter(key, record if record.active else None)
        try:
            await self._store.write(_store_changes, records)
        except Exception:
            for key in keys:
                self._enter(key, before.get(key))
            raise
        for record in records:
            self._on_change(record)

    def _enter(self, key: tuple[str, str | None, str | None], record: AlarmRecord | None) -> None:
        if record:
            self._active[key] = record
        else:
            self._active.pop(key, None)


def _store_changes(db: Database, records: list[AlarmRecord]) -> None:
    for record in records:
        stored.save(db, record)
        outbox.append(db, record, record.at)
