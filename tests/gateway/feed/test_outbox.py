import base64
import hashlib
import json
import shutil
import subprocess
from contextlib import closing
from datetime import timedelta

import pytest

from gateway.errors import InputError
from gateway.feed import batches
from gateway.records import AlarmRecord
from gateway.store import keys, outbox
from gateway.store.database import open_database, transaction
from tests.conftest import need_program
from tests.gateway.feed.rig import GATEWAY, START, add_hours, cut_all, stored_records

KEEP = timedelta(days=90)


def deliver(db, through, days=0):
    name = outbox.read_stream(db).name
    outbox.mark_delivered(db, name, through, START + timedelta(days=days), KEEP)


def alarm(message):
    return AlarmRecord(name="note", active=True, at=START, message=message)


def test_a_batch_can_be_checked_as_documented_with_outside_tools(db, tmp_path):
    outbox.append(db, alarm('Łódź, "m³"\n'), START)
    add_hours(db, 2)
    [(_, payload, _)] = cut_all(db)
    batch = json.loads(payload)
    jq = [need_program("jq"), "-cS", ".records[] | del(.hash)"]
    previous = batch["stream"]
    for record, line in zip(
        batch["records"], subprocess.check_output(jq, input=payload).splitlines(), strict=True
    ):
        previous = hashlib.sha256(previous.encode() + line).hexdigest()
        assert record["hash"] == previous
    (tmp_path / "claim").write_text(
        f"gasgate/v1/records {GATEWAY} {batch['stream']} 1 3 {previous}"
    )
    (tmp_path / "signature").write_bytes(base64.b64decode(batch["signature"]))
    check = "pkeyutl -verify -inkey data/gateway.key -rawin -in claim -sigfile signature"
    subprocess.run([need_program("openssl"), *check.split()], cwd=tmp_path, check=True)


def test_batches_are_bounded_and_a_large_record_goes_alone(db):
    add_hours(db, 250)
    outbox.append(db, alarm("x" * 100_000), START)
    add_hours(db, 1)
    assert [len(json.loads(payload)["records"]) for _, payload, _ in cut_all(db)] == [200, 50, 1, 1]


def test_delivered_records_stay_for_the_stated_time_and_undelivered_ones_for_ever(db):
    add_hours(db, 10)
    deliver(db, 4)
    deliver(db, 5, days=89)
    assert len(stored_records(db)) == 10
    deliver(db, 6, days=92)
    assert [record["seq"] for record in stored_records(db)] == [5, 6, 7, 8, 9, 10]
    deliver(db, 7, days=5000)
    assert [record["seq"] for record in stored_records(db)][-3:] == [8, 9, 10]


def test_every_days_records_expire_even_if_none_follow_them_that_day(db):
    add_hours(db, 3)
    deliver(db, 1)
    deliver(db, 2, days=100)
    outbox.rewind(db, 0)
    assert json.loads(cut_all(db, after=1)[0][1])["oldest"] == 2
    assert outbox.backlog(db) == 2


def test_a_new_stream_takes_over_what_is_undelivered(db):
    add_hours(db, 5)
    deliver(db, 3)
    old, waiting = outbox.read_stream(db), stored_records(db)[3:]
    new = outbox.start_new_stream(db, "restored", START)
    *moved, marker = stored_records(db)
    assert new.name != old.name
    assert [(each["seq"], each["start"]) for each in moved] == [
        (1, waiting[0]["start"]),
        (2, waiting[1]["start"]),
    ]
    assert (marker["kind"], marker["previous_stream"]) == ("new-stream", old.name)


def stream_after(folder, hours=0, gateway=GATEWAY):
    with closing(open_database(folder)) as db, transaction(db):
        batches.open_feed(db, gateway, START)
        add_hours(db, hours)
        cut_all(db, gateway=gateway)
        return outbox.read_stream(db).name


def test_a_restart_keeps_the_stream_but_a_copy_or_an_old_database_does_not(tmp_path):
    data = tmp_path / "data"
    first = stream_after(data, 2)
    shutil.copytree(data, tmp_path / "copy")
    assert stream_after(data, 2) == first
    shutil.copy(tmp_path / "copy" / "gasgate.db", data)
    streams = first, stream_after(tmp_path / "copy"), stream_after(data)
    assert len({*streams, stream_after(data, gateway="renamed")}) == 4


def test_the_key_is_made_at_the_first_start_for_its_owner_alone(db, tmp_path):
    add_hours(db, 1)
    path = tmp_path / "data" / "gateway.key"
    assert path.stat().st_mode & 0o777 == 0o600
    assert keys.read_key(path).public == outbox.read_stream(db).public_key


def test_a_damaged_key_is_set_aside_and_no_record_is_lost(db, tmp_path):
    add_hours(db, 2)
    (tmp_path / "data" / "gateway.key").write_bytes(b"\0" * 100)
    add_hours(db, 1, first=2)
    assert len(stored_records(db, "hour")) == 3
    with pytest.raises(InputError):
        keys.read_key(tmp_path / "data" / "gateway.damaged")
