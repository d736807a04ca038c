"""Real damage to the database's file, before a start and under a running gateway."""

import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal

import pytest

from gateway.accounting.prepaid.credit import top_up
from gateway.store import backups, keys, ledger
from tests.conftest import gasgate
from tests.gateway.upkeep.served import PREPAID, root_page, spoil

HARMS = {
    "header": lambda path: spoil(path, 0, 100),
    "schema": lambda path: spoil(path, 100, 3996),
    "readings": lambda path: spoil(path, root_page(path, "readings")),
    "text": lambda path: path.write_bytes(path.read_bytes().replace(b"archive", b"arc\xffive")),
    "cut short": lambda path: os.truncate(path, path.stat().st_size // 2),
    "emptied": lambda path: os.truncate(path, 0),
    "deleted": lambda path: path.unlink(),
    "noise": lambda path: path.write_bytes(random.Random(1).randbytes(50_000)),
}
MEASURED = (30, "measured")


async def run_past_a_backup(served, **meter):
    """The backup is of 09:10, and the last hour stored ends at 13:00."""
    served.add_meter(30, poll="5m", **meter)
    await served.start()
    await served.run(hours=4, minutes=20)
    assert len(backups.kept(served.data)) == 1


def spoil_under_the_gateway(served, table):
    """From another process, whose checkpoint also makes the gateway drop its cached pages."""
    script = (
        "import sqlite3, sys, pathlib; from tests.gateway.upkeep.served import root_page, spoil\n"
        "db = sqlite3.connect(sys.argv[1]); path = pathlib.Path(sys.argv[1])\n"
        "db.execute('PRAGMA wal_checkpoint(TRUNCATE)'); db.close()\n"
        "spoil(path, root_page(path, sys.argv[2]))"
    )
    subprocess.run([sys.executable, "-c", script, served.database, table], check=True)


@pytest.mark.parametrize("harm", HARMS)
async def test_a_damaged_database_is_set_aside_restored_refilled_and_alarmed(served, harm):
    await run_past_a_backup(served)
    stream, key = served.stream(), (served.data / "gateway.key").read_bytes()
    await served.stop()
    HARMS[harm](served.database)
    damaged = served.database.read_bytes() if harm != "deleted" else None

    await served.start()
    await served.run(hours=1)

    assert served.stored_volumes() == [MEASURED] * 5
    alarm = served.alarms()["database-damaged"]
    assert alarm.details["backup"] == "000001-20260114T091000Z.db"
    assert "database-damaged" in [each["name"] for each in served.records("alarm")]
    assert served.stream() != stream
    assert (served.data / "gateway.key").read_bytes() == key
    if damaged is not None:
        assert (served.data / "set-aside/000001-damaged/gasgate.db").read_bytes() == damaged


async def test_damage_under_a_running_gateway_is_repaired_without_a_restart(served):
    await run_past_a_backup(served)
    spoil_under_the_gateway(served, "readings")
    await served.run(hours=2)
    assert served.stored_volumes() == [MEASURED] * 6
    assert set(served.alarms()) == {"database-damaged"}
    assert (served.data / "set-aside/000001-damaged/gasgate.db").exists()


async def test_a_database_deleted_under_the_gateway_is_not_written_to_unseen(served):
    await run_past_a_backup(served)
    served.database.unlink()
    await served.run(hours=2)
    assert served.stored_volumes() == [MEASURED] * 6
    assert "database-damaged" in served.alarms()


async def test_damage_that_nothing_reads_is_found_by_the_next_backup(served):
    await run_past_a_backup(served)
    await served.stop()
    spoil(served.database, root_page(served.database, "command_results_by_id"))
    await served.run(days=1)
    await served.start()
    assert served.alarms() == {}
    await served.run(minutes=30)
    assert "database-damaged" in served.alarms()
    for backup in backups.kept(served.data):
        with closing(sqlite3.connect(backup)) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


async def test_a_false_sign_of_damage_loses_nothing(served):
    await run_past_a_backup(served)
    stream = served.stream()
    served.gateway.store.damage = "one bad read"
    await served.run(hours=1)
    assert (served.stream(), served.alarms()) == (stream, {})
    assert served.stored_volumes() == [MEASURED] * 5


async def test_readings_and_payments_since_the_backup_are_salvaged(served):
    """This meter has no archive, and this site no centre, to tell them again."""
    served.add_meter(1, poll="5m", profile="polled-only.toml")
    served.write_site(PREPAID)
    await served.start()
    await served.run(hours=2, minutes=20)
    site, now = served.gateway.site, served.clock.now()
    await served.gateway.store.write(top_up, site, "plant", "paid", Decimal(90), now, via="command")
    await served.run(hours=2)
    hours = served.stored_volumes()
    balance = (await served.gateway.store.read(ledger.entries, "plant"))[-1].balance_pln
    await served.stop()
    spoil(served.database, root_page(served.database, "alarms"))

    await served.start()
    await served.run(minutes=10)

    assert served.stored_volumes() == hours == [(1, "measured")] * 4
    entries = await served.gateway.store.read(ledger.entries, "plant")
    assert [each.id for each in entries if each.entry == "top-up"] == ["paid"]
    assert entries[-1].balance_pln == balance < 90


async def test_a_damaged_backup_is_passed_over_for_an_older_one(served):
    await run_past_a_backup(served)
    await served.restart(days=1)
    await served.run(minutes=20)
    await served.stop()
    newest, older = backups.kept(served.data)
    spoil(newest, root_page(newest, "hours"))
    HARMS["noise"](served.database)
    await served.start()
    await served.run(minutes=20)
    assert served.alarms()["database-damaged"].details["backup"] == older.name
    assert served.stored_volumes() == [MEASURED] * 28


async def test_with_no_backup_the_archive_refills_an_empty_database(served):
    await run_past_a_backup(served)
    await served.stop()
    shutil.rmtree(served.data / "backups")
    HARMS["noise"](served.database)
    await served.start()
    await served.run(minutes=20)
    assert "no sound backup" in served.alarms()["database-damaged"].message
    assert served.stored_volumes() == [MEASURED] * 4


async def test_the_alarm_outlasts_a_restart_and_ends_when_the_file_is_taken_away(served):
    await run_past_a_backup(served)
    await served.stop()
    HARMS["header"](served.database)
    await served.start()
    await served.restart(minutes=5)
    await served.run(minutes=10)
    assert "database-damaged" in served.alarms()
    shutil.rmtree(served.data / "set-aside")
    await served.run(minutes=10)
    assert served.alarms() == {}


@pytest.mark.parametrize("harm", ["deleted", "header"])
async def test_a_lost_key_comes_back_from_a_backup(served, harm):
    await run_past_a_backup(served)
    await served.stop()
    key = (served.data / "gateway.key").read_bytes()
    HARMS[harm](served.data / "gateway.key")
    assert gasgate("keys", "show", served.path).returncode == 2
    await served.start()
    assert (served.data / "gateway.key").read_bytes() == key


async def test_a_key_that_was_renewed_since_the_backup_does_not_come_back(served):
    await run_past_a_backup(served)
    old = (served.data / "gateway.key").read_bytes()
    keys.renew_gateway_key(served.data)
    await served.run(hours=1)
    await served.stop()
    (served.data / "gateway.key").unlink()
    await served.start()
    assert (served.data / "gateway.key").read_bytes() != old


async def test_a_command_names_the_damage_and_changes_nothing(served):
    await run_past_a_backup(served)
    await served.stop()
    HARMS["noise"](served.database)
    before = served.database.read_bytes()
    result = gasgate("status", served.path)
    assert result.returncode == 1
    assert "damaged" in result.stderr and "gasgate restore" in result.stderr
    assert served.database.read_bytes() == before
