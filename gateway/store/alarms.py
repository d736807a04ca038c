"""The alarms that are active."""

import msgspec
from sqlite_utils import Database

from gateway.records import AlarmRecord


def save(db: Database, alarm: AlarmRecord) -> None:
    key = [alarm.name, alarm.point or "", alarm.meter or ""]
    if alarm.active:
        record = msgspec.json.encode(alarm).decode()
        db.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?)", [*key, record])
    else:
        db.execute("DELETE FROM alarms WHERE name = ? AND point = ? AND meter = ?", key)


def active(db: Database) -> list[AlarmRecord]:
    rows = db.execute("SELECT record FROM alarms")
    return [msgspec.json.decode(record, type=AlarmRecord) for (record,) in rows]
