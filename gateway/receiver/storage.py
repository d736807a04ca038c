"""The receiver's database: SQLite or PostgreSQL, spoken to in the SQL that they share."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any

from gateway.errors import Failure, InputError
from gateway.receiver import views

FORMAT = 1

Row = tuple[Any, ...]


class Storage(ABC):
    label: str
    """Its name in messages, which never holds a password."""
    _connection: Any
    _error: type[Exception]
    _begin: str
    _begin_reading: str
    _json_type: str
    _json_field: str

    @abstractmethod
    def run(self, sql: str, *values: object) -> list[Row]: ...

    @abstractmethod
    def add_records(self, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def _tables(self) -> set[str]:
        """Also keeps any other receiver from making them until the transaction ends."""

    def value(self, sql: str, *values: object) -> Any:
        rows = self.run(sql, *values)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self, writing: bool = True) -> Iterator[None]:
        """Raises Failure for whatever the database raises."""
        try:
            self.run(self._begin if writing else self._begin_reading)
            try:
                yield
                self.run("COMMIT")
            except BaseException:
                with suppress(self._error):
                    self.run("ROLLBACK")
                raise
        except self._error as error:
            raise Failure(f"{self.label}: {' '.join(str(error).split())}") from None

    def close(self) -> None:
        self._connection.close()

    def prepare(self, create: bool) -> None:
        with self.transaction(writing=create):
            tables = self._tables()
            if "receiver_format" in tables:
                if (found := self.value("SELECT number FROM receiver_format")) > FORMAT:
                    raise InputError(
                        f"{self.label}: written by a newer gasgate (format {found}; this one "
                        f"knows {FORMAT}). It was left untouched. Install the newer version."
                    )
            elif "outbox" in tables or not create:
                raise InputError(
                    f"{self.label}: not a receiver's database. Give the --db of `gasgate receive`."
                )
            else:
                schema = (resources.files(__package__) / "schema.sql").read_text(encoding="utf-8")
                statements = schema.replace("JSON_TEXT", self._json_type).split(";")
                for statement in [*statements, *views.definitions(self._json_field)]:
                    self.run(statement)


class Sqlite(Storage):
    _error = sqlite3.Error
    _begin, _begin_reading = "BEGIN IMMEDIATE", "BEGIN"
    _json_type, _json_field = "TEXT", "json_extract(body, '$.{name}')"

    def __init__(self, path: Path, create: bool) -> None:
        self.label = str(path)
        if not create and not path.is_file():
            raise InputError(f"{path}: no such database. Give the --db of `gasgate receive`.")
        try:
            self._connection = sqlite3.connect(path, timeout=30, isolation_level=None)
            self.run("PRAGMA synchronous = FULL")
            if not self._tables():
                self.run("PRAGMA journal_mode = WAL")
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}. Check the name and the folder.") from None

    def run(self, sql: str, *values: object) -> list[Row]:
        return list(self._connection.execute(sql, values))

    def add_records(self, rows: Sequence[Row]) -> None:
        self._connection.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _tables(self) -> set[str]:
        return {name for (name,) in self.run("SELECT name FROM sqlite_master")}


class Postgres(Storage):
    _begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
    _begin_reading = "BEGIN ISOLATION LEVEL REPEATABLE READ"
    _json_type, _json_field = "JSON", "(body ->> '{name}')::{type}"

    def __init__(self, url: str) -> None:
        try:
            import psycopg
        except ImportError:
            raise Failure("PostgreSQL needs psycopg. Install gasgate[postgres].") from None
        self.label, self._error = "PostgreSQL", psycopg.Error
        try:
            given = psycopg.conninfo.conninfo_to_dict(url)
        except psycopg.Error:  # Its message may repeat the password.
            given = {"host": "@"}
        if "@" in f"{given.get('host')}{given.get('port')}{given.get('dbname')}":
            raise InputError(
                "--db: expected postgresql://USER@HOST/DATABASE, with the password in PGPASSWORD."
            )
        try:
            patience: Any = {"connect_timeout": given.get("connect_timeout", 10)}
            self._connection = psycopg.connect(url, autocommit=True, **patience)
            # A receipt promises that the records are on the disk.
            if self.value("SHOW synchronous_commit") == "off":
                self.run("SET synchronous_commit = on")
        except psycopg.Error as error:
            raise Failure(f"PostgreSQL: {' '.join(str(error).split())}") from None

    def run(self, sql: str, *values: object) -> list[Row]:
        cursor = self._connection.execute(sql.replace("?", "%s"), values or None)
        return list(cursor.fetchall()) if cursor.rownumber is not None else []

    def add_records(self, rows: Sequence[Row]) -> None:
        with self._connection.cursor() as cursor, cursor.copy("COPY records FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def _tables(self) -> set[str]:
        self.run("SELECT pg_advisory_xact_lock(hashtext('gasgate'))")
        query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        return {name for (name,) in self.run(query)}


def is_postgres(place: str) -> bool:
    return place.startswith(("postgresql://", "postgres://"))


def open_storage(place: str | Path, create: bool = True) -> Storage:
    """`place` is a file's path or a postgresql:// url."""
    text = str(place)
    if "://" in text and not is_postgres(text):
        raise InputError("--db: expected a file's path, or postgresql://USER@HOST/DATABASE.")
    storage = Postgres(text) if is_postgres(text) else Sqlite(Path(text), create)
    try:
        storage.prepare(create)
    except BaseException:
        storage.close()
        raise
    return storage
