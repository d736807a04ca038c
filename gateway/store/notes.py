"""Small facts that must outlast a restart, by name."""

from typing import TypeVar

import msgspec
from sqlite_utils import Database

T = TypeVar("T")


def recall(db: Database, name: str, kind: type[T]) -> T | None:
    row = db.execute("SELECT value FROM notes WHERE name = ?", [name]).fetchone()
    return None if row is None else msgspec.json.decode(row[0], type=kind)


def keep(db: Database, name: str, value: object) -> None:
    """Writes nothing when the value is the one already kept."""
    db.execute(
        "INSERT INTO notes VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value"
        " WHERE value != excluded.value",
        [name, msgspec.json.encode(value).decode()],
    )
