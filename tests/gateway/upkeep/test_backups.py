"""Automatic backups, and `backup` and `restore` as their users run them."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from gateway.cli import main
from gateway.errors import Failure, InputError
from gateway.store import backups, restoring
from gateway.store.database import open_database
from gateway.upkeep.backing_up import interval
from tests.brokers import eventually
from tests.conftest import gasgate
from tests.gateway.upkeep.served import Served, root_page, spoil

MB = 10**6


@pytest.fixture
async def live(served):
    served.add_meter(30, poll="5m")
    await served.start()
    await served.run(hours=2, minutes=20)
    return served


async def restore(served, *arguments):
    """The command waits for the service, which notices at its next tick."""
    command = asyncio.create_task(asyncio.to_thread(gasgate, "restore", served.path, *arguments))
    await eventually(lambda: command.done() or restoring.is_waiting(served.data))
    await served.run(minutes=5)
    return await command


async def test_a_backup_a_day_is_taken_and_the_newest_three_are_kept(served):
    served.write_site(point=None)
    await served.start()
    await served.run(days=4, hours=1)
    assert [each.name[:15] for each in backups.kept(served.data)] == [
        "000005-20260118",
        "000004-20260117",
        "000003-20260116",
    ]


@pytest.mark.parametrize(
    ("size", "meters", "days"),
    [(MB // 5, 1, 1), (25 * MB, 1, 25), (900 * MB, 1, 30), (MB * 96, 32, 3)],
)
def test_a_larger_database_is_copied_less_often(size, meters, days):
    assert interval(size, meters) == timedelta(days=days)


async def test_a_backup_that_fails_is_an_alarm_until_one_succeeds(served):
    served.write_site(point=None)
    await served.start()
    (served.data / "backups").write_text("in the way")
    await served.run(minutes=20)
    assert set(served.alarms()) == {"backup-failed"}
    (served.data / "backups").unlink()
    await served.run(hours=7)
    assert (served.alarms(), len(backups.kept(served.data))) == ({}, 1)


async def test_backup_and_restore_work_on_a_live_gateway(live, tmp_path):
    made = gasgate("backup", live.path, tmp_path, "--json")
    file = tmp_path / json.loads(made.stdout)["file"]
    assert file.stat().st_mode & 0o777 == 0o600
    await live.run(hours=2)
    stream = live.stream()

    result = await restore(live, file, "--json")
    await live.run(hours=1)

    assert result.returncode == 0, result.stderr
    aside = live.data / "set-aside/000001-replaced"
    assert json.loads(result.stdout)["set_aside"] == str(aside)
    with closing(sqlite3.connect(aside / "gasgate.db")) as old:
        assert old.execute("SELECT count(*) FROM hours").fetchone() == (4,)
    assert live.stored_volumes() == [(30, "measured")] * 5
    assert live.stream() != stream
    assert [each["kind"] for each in live.records()].count("hour") == 5
    assert b"PRIVATE KEY" not in live.database.read_bytes()


@pytest.mark.parametrize("keep_key", [False, True])
async def test_a_new_card_gets_the_backups_key_unless_told_otherwise(live, tmp_path, keep_key):
    (tmp_path / "new").mkdir()
    new = Served(tmp_path / "new")
    shutil.copy(live.path, new.path)
    assert gasgate("keys", "show", new.path).returncode == 0
    keys = [(each.data / "gateway.key").read_bytes() for each in (live, new)]
    result = gasgate("restore", new.path, backups.kept(live.data)[0], *["--keep-key"] * keep_key)
    assert result.returncode == 0, result.stderr
    assert (new.data / "gateway.key").read_bytes() == keys[keep_key]
    aside = [each.read_bytes() for each in new.data.glob("set-aside/*/gateway.key")]
    assert aside == ([] if keep_key else [keys[1]])


async def test_a_file_that_is_no_sound_backup_of_this_gateway_changes_nothing(live, tmp_path):
    good = backups.kept(live.data)[0]

    def copy(name, sql=""):
        shutil.copy(good, tmp_path / name)
        with closing(sqlite3.connect(tmp_path / name)) as db:
            db.executescript(sql)
        return tmp_path / name

    spoil(copy("spoilt.db"), root_page(good, "hours"))
    (tmp_path / "empty.db").touch()
    refused = {
        tmp_path / "spoilt.db": "the backup is damaged",
        tmp_path / "empty.db": "not a gasgate backup",
        tmp_path / "absent.db": "no such file",
        live.path: "not a gasgate backup",
        live.database: "the database itself",
        copy("other.db", "UPDATE backup SET gateway = 'mill'"): 'a backup of "mill"',
        copy("newer.db", "PRAGMA user_version = 99"): "a newer gasgate",
    }
    before = sorted(live.data.iterdir())
    for file, message in refused.items():
        assert message in refusal("restore", live.path, file)
    assert sorted(live.data.iterdir()) == before


async def test_backup_writes_over_nothing_unasked(live, tmp_path):
    assert "it exists" in refusal("backup", live.path, live.path)
    assert "data folder" in refusal("backup", live.path, live.database, "--replace")
    assert "no such folder" in refusal("backup", live.path, tmp_path / "usb" / "copy.db")


async def test_a_drive_that_is_not_there_is_not_taken_for_a_files_name(live, tmp_path):
    assert "mount the drive" in refusal("backup", live.path, f"{tmp_path}/usb/")
    assert not (tmp_path / "usb").exists()


async def test_a_restore_cut_off_by_the_power_is_finished_at_the_next_start(live):
    await live.stop()
    with restoring.staging(live.data, backups.kept(live.data)[0], key=None):
        pass
    live.database.rename(live.data / "as far as it came")
    await live.start()
    await live.run(minutes=10)
    assert (live.stored_volumes(), live.alarms()) == ([(30, "measured")] * 2, {})


async def test_a_restore_never_pulls_the_database_from_under_a_command(live, monkeypatch):
    monkeypatch.setattr(restoring, "_WAIT_FOR_COMMANDS_S", 0)
    stream = live.stream()
    with closing(open_database(live.data)):
        result = await restore(live)
    assert result.returncode == 1 and "nothing was restored" in result.stderr
    await live.run(hours=1)
    assert (live.stream(), live.volumes()) == (stream, [30] * 3)


def refusal(*arguments):
    with pytest.raises((InputError, Failure)) as error:
        main.gasgate(list(map(str, arguments)), standalone_mode=False)
    return str(error.value)
