"""Formats, migrations, and the owner of what root leaves behind."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from gateway.errors import Failure
from gateway.store import backups, database, notes, restoring
from gateway.store.database import FORMAT, open_database, transaction
from tests.conftest import gasgate
from tests.gateway.upkeep.served import PREPAID

SERVICE_USER = 54321


@pytest.fixture
def data(tmp_path):
    with closing(open_database(tmp_path / "data")) as db, transaction(db):
        notes.keep(db, "kept", 1)
    return tmp_path / "data"


@pytest.fixture
def next_format(tmp_path, monkeypatch):
    """Makes this gasgate one whose next format is that script."""

    def upgrade(script):
        formats = shutil.copytree(database.FORMATS, tmp_path / "formats", dirs_exist_ok=True)
        (formats / f"{FORMAT + 1}-next.sql").write_text(script)
        monkeypatch.setattr(database, "FORMATS", formats)
        monkeypatch.setattr(database, "FORMAT", FORMAT + 1)

    return upgrade


def look(path):
    with closing(sqlite3.connect(path)) as db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_schema")}
        kept = db.execute("SELECT value FROM notes").fetchall()
        return db.execute("PRAGMA user_version").fetchone()[0], "added" in tables, kept


def test_every_commit_is_synced(data):
    with closing(open_database(data)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert db.execute("PRAGMA synchronous").fetchone() == (2,)


@pytest.mark.parametrize("command", ["run", "status", "backup"])
def test_a_database_from_a_newer_version_is_refused_untouched(data, tmp_path, command):
    """It was left by a power cut, with commits still in its log."""
    with closing(sqlite3.connect(data / "gasgate.db")) as db:
        db.executescript("PRAGMA user_version = 99; PRAGMA wal_checkpoint; CREATE TABLE added (x)")
        left = shutil.copytree(data, tmp_path / "left")
    (tmp_path / "site.toml").write_text('[gateway]\nid = "old"\ndata = "left"\n')
    before = {each: each.read_bytes() for each in left.iterdir()}
    result = gasgate(command, tmp_path / "site.toml")
    assert result.returncode == 1 and "newer gasgate (format 99" in result.stderr
    assert {each: each.read_bytes() for each in left.iterdir()} == before


def test_a_migration_takes_a_backup_first_which_no_later_backup_displaces(data, next_format):
    next_format("CREATE TABLE added (x);")
    with closing(open_database(data)) as db:
        for _ in range(5):
            backups.keep(db.conn, data, "g", datetime(2026, 1, 14, tzinfo=UTC))
    assert look(data / "gasgate.db") == (FORMAT + 1, True, [("1",)])
    assert look(backups.kept(data)[-1]) == (FORMAT, False, [("1",)])


def test_a_migration_that_fails_changes_nothing_and_piles_up_no_backups(data, next_format):
    next_format("CREATE TABLE added (x); DELETE FROM notes; DROP TABLE absent;")
    for _ in range(3):
        with pytest.raises(sqlite3.OperationalError):
            open_database(data)
    assert look(data / "gasgate.db") == (FORMAT, False, [("1",)])
    assert len(backups.kept(data)) == 1


def test_without_its_backup_there_is_no_migration(data, next_format):
    next_format("CREATE TABLE added (x);")
    (data / "backups").write_text("in the way")
    with pytest.raises(OSError):
        open_database(data)
    assert look(data / "gasgate.db")[0] == FORMAT


def test_no_command_migrates_under_an_older_service(data, next_format, monkeypatch):
    monkeypatch.setattr(database, "_WAIT_TO_MIGRATE_S", 0)
    with closing(open_database(data)):
        next_format("CREATE TABLE added (x);")
        with pytest.raises(Failure, match="Restart the service"):
            open_database(data)
    assert look(data / "gasgate.db")[0] == FORMAT


def test_a_backup_of_an_older_format_is_migrated_as_it_is_restored(data, next_format):
    next_format("CREATE TABLE added (x);")
    open_database(data).close()
    with restoring.staging(data, backups.kept(data)[0], key=None):
        pass
    assert restoring.finish_or_withdraw(data)
    assert look(data / "gasgate.db") == (FORMAT + 1, True, [("1",)])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make files for another user")
def test_what_root_leaves_in_the_data_folder_is_the_service_users(tmp_path):
    site, data = tmp_path / "site.toml", tmp_path / "data"
    site.write_text(f'[gateway]\nid = "g"\n[points.flat]\n{PREPAID}')
    data.mkdir()
    os.chown(data, SERVICE_USER, SERVICE_USER)
    for command in ("topup --point flat --amount 5 --id a", "backup", "restore"):
        name, *options = command.split()
        result = gasgate(name, site, *options, umask=0o077)
        assert result.returncode == 0, result.stderr
    with closing(open_database(data)):
        owners = {each.name: each.stat().st_uid for each in data.rglob("*")}
    assert {"gasgate.db-wal", "gasgate.db-shm", "gateway.key", "set-aside"} <= set(owners)
    assert set(owners.values()) == {SERVICE_USER}
