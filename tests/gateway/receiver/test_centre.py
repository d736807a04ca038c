import json
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from gateway.errors import Failure, InputError
from gateway.feed import batches
from gateway.receiver import dispatch, trust
from gateway.receiver.centre import Centre
from gateway.receiver.report import report
from gateway.receiver.storage import open_storage
from gateway.records import DayRecord
from gateway.store import keys, outbox
from tests.gateway.feed.rig import GATEWAY, ROOT, START, add_hours, cut_all, top_up

HOUR = timedelta(hours=1)


def take(storage, messages, **options):
    return Centre(storage, **options).take(messages, START)


def receipts(outcome):
    return [json.loads(payload) for topic, payload in outcome.replies if topic.endswith("receipts")]


def seqs(storage):
    return [seq for (seq,) in storage.run("SELECT seq FROM records ORDER BY seq")]


def problems(storage, after=timedelta()):
    return report(storage, START + after, 3 * HOUR)[0].problems


def test_qos_1_delivers_records_twice_and_in_any_order(db, storage, monkeypatch):
    monkeypatch.setattr(batches, "MOST_RECORDS", 7)
    add_hours(db, 60)
    messages = cut_all(db) * 2 + cut_all(db, after=3) + cut_all(db, after=12)
    random.Random(6).shuffle(messages)
    told, held = [], set()
    for message in messages:
        outcome = take(storage, [message])
        told += [record["seq"] for _, record in outcome.stored]
        held |= {record["seq"] for record in json.loads(message[1])["records"]}
        assert receipts(outcome)[0]["through"] == min(set(range(1, 62)) - held) - 1
    assert sorted(told) == seqs(storage) == list(range(1, 61))
    assert problems(storage) == []


def test_gaps_and_silence_are_reported(db, storage):
    add_hours(db, 450)
    first, second, third = cut_all(db)
    take(storage, [first, third])
    stream = outbox.read_stream(db).name
    assert problems(storage) == [f"records 201 to 400 of stream {stream} are missing"]
    take(storage, [second])
    assert problems(storage, 3 * HOUR) == []
    assert problems(storage, 4 * HOUR) == ["silent since 2026-01-01 05:00 UTC"]
    trust.set_trust(storage, GATEWAY, outbox.read_stream(db).public_key, trusted=False)
    assert problems(storage, 4 * HOUR) == [], "a gateway with no key left is retired"


def test_a_new_receiver_asks_for_what_is_kept_and_reports_the_rest_as_lost(db, storage):
    add_hours(db, 10)
    name = outbox.read_stream(db).name
    for through, days in ((3, 0), (8, 100)):
        outbox.mark_delivered(db, name, through, START + timedelta(days), timedelta(90))
    assert receipts(take(storage, cut_all(db, 8))) == [
        {"stream": name, "through": 3, "resend": True}
    ]
    assert receipts(take(storage, cut_all(db, 3)))[0]["through"] == 10
    assert problems(storage) == [f"records 1 to 3 of stream {name} are lost"]


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda batch: batch["records"][1].update(volume_m3="9"), "record 2 was changed"),
        (lambda batch: batch["records"].pop(1), "record 2 is missing"),
        (lambda batch: batch["records"].pop(), "forged"),
        (lambda batch: batch.update(stream="another"), "forged"),
        (lambda batch: batch.update(key=keys.PrivateKey().public), "forged"),
        (lambda batch: batch.update(gateway="bakery-02"), "another gateway"),
        (lambda batch: batch.pop("signature"), "malformed"),
        (lambda batch: batch.update(records=[{}]), "no proper seq"),
        (lambda batch: batch.update(padding="x" * 5_000_000), "larger than 4 MiB"),
    ],
)
def test_a_spoiled_batch_is_refused_and_stops_no_other(db, tmp_path, spoil, why):
    storage = open_storage(tmp_path / "billing.db")
    add_hours(db, 3)
    [(topic, payload, _)] = cut_all(db)
    batch = json.loads(payload)
    spoil(batch)
    outcome = take(storage, [(topic, json.dumps(batch).encode(), False), *cut_all(db, after=2)])
    assert why in outcome.refusals[0][1]
    assert (seqs(storage), receipts(outcome)[0]["through"]) == ([3], 0)


def test_a_changed_key_is_refused_until_it_is_trusted(db, storage, tmp_path):
    add_hours(db, 1)
    take(storage, cut_all(db))
    new = keys.renew_gateway_key(tmp_path / "data").public
    assert take(storage, cut_all(db)).replies == []
    assert problems(storage) == [f"refused: its key {new} is not trusted"]
    trust.set_trust(storage, GATEWAY, new, trusted=True)
    assert len(take(storage, cut_all(db)).stored) == 2
    trust.set_trust(storage, GATEWAY, new, trusted=False)
    assert "revoked" in take(storage, cut_all(db)).refusals[0][1]


def test_known_only_trusts_no_first_key(db, storage):
    add_hours(db, 1)
    assert take(storage, cut_all(db), known_only=True).stored == []
    assert storage.run("SELECT * FROM gateways") == []


@pytest.mark.parametrize("old_is_heard_first", [True, False])
def test_the_newer_streams_hour_wins_and_none_counts_twice(db, storage, old_is_heard_first):
    add_hours(db, 3, volume="1.10")
    add_hours(db, 1, volume="2.20")
    old = cut_all(db)
    outbox.start_new_stream(db, "restored", START)
    add_hours(db, 2, first=2, volume="3.30")
    take(storage, old + cut_all(db) if old_is_heard_first else cut_all(db) + old)
    volumes = storage.run("SELECT volume_m3 FROM hours WHERE point = 'bakery' ORDER BY start")
    assert [str(volume) for (volume,) in volumes] == ["2.20", "1.10", "3.30", "3.30"]


def test_a_revision_that_a_restore_forgot_gives_way_to_what_the_gateway_holds(db, storage):
    def tell(volume, first, count=1):
        add_hours(db, count, first=first, volume=volume)
        take(storage, cut_all(db))
        db.execute("UPDATE stream SET delivered_seq = last_seq")
        return {table: list(db[table].rows) for table in ("stream", "outbox", "notes")}

    def restore(copy):
        for table, rows in copy.items():
            db[table].delete_where()
            db[table].insert_all(rows)
        outbox.start_new_stream(db, "restored", START)
        take(storage, cut_all(db))
        return [str(m3) for (m3,) in storage.run("SELECT volume_m3 FROM hours ORDER BY start")]

    early = tell("1", first=0, count=2)
    tell("2", first=1, count=2)
    outbox.start_new_stream(db, "the key changed", START)
    late = tell("3", first=0)
    assert restore(early) == ["1", "1", "2"]  # Nothing else tells of the third hour.
    tell("4", first=1)
    assert restore(early) == ["1", "1", "2"]
    assert restore(late) == ["3", "2", "2"]


@pytest.mark.parametrize("odd", [{}, {"remembers": {"s": 2**70}}, {"point": "p", "remembers": {}}])
def test_an_odd_new_stream_record_is_stored_and_stops_nothing(db, storage, odd):
    outbox.append(db, {"kind": "new-stream"} | odd, START)
    add_hours(db, 1)
    take(storage, cut_all(db))
    assert seqs(storage) == [1, 2]


def test_a_replaced_databases_part_of_a_day_does_not_hide_the_whole_day(db, storage):
    for hours, volume in ((24, 240), (9, 90)):
        outbox.start_new_stream(db, "replaced", START)
        db.execute("DELETE FROM stream")
        db.execute("DELETE FROM outbox")
        fields = {"energy_kwh": None, "quality": "measured", "status": "final", "revision": 1}
        day = DayRecord(
            point="p", date=date(2026, 1, 1), hours=hours, volume_m3=Decimal(volume), **fields
        )
        outbox.append(db, day, START)
        take(storage, cut_all(db))
    assert [str(volume) for (volume,) in storage.run("SELECT volume_m3 FROM days")] == ["240"]


def test_odd_records_are_stored_as_text_and_break_no_view(db, storage):
    hour = {"kind": "hour", "point": "p'); DROP TABLE records; --%s\\", "volume_m3": "1"}
    hour["start"] = "2026-01-01T05:00:00Z"
    odd = [{"volume_m3": "much"}, {"reason": "\0"}, {"point": "\0"}, {"start": 5}, {"kind": "new"}]
    for record in [hour, *(hour | change for change in odd)]:
        outbox.append(db, record, START)
    assert len(take(storage, cut_all(db)).stored) == 6
    assert [row[1] for row in storage.run("SELECT * FROM hours")] == [hour["point"]]


def test_nothing_is_confirmed_that_was_not_stored(db, storage):
    add_hours(db, 3)
    storage.run("ALTER TABLE records RENAME TO elsewhere")
    with pytest.raises(Failure):
        take(storage, cut_all(db))
    storage.run("ALTER TABLE elsewhere RENAME TO records")
    assert len(take(storage, cut_all(db)).stored) == 3


def test_a_queued_command_goes_again_when_its_gateway_returns_until_it_expires(storage):
    def status(online):
        message = json.dumps({"gateway": GATEWAY, "online": online, "stream": "s"}).encode()
        take(storage, [(f"{ROOT}/status", message, False)])

    command = top_up(expires="2026-01-01T06:00:00Z")
    dispatch.queue(storage, command)
    assert dispatch.due(storage, START, HOUR) == [(GATEWAY, command)]
    status(online=False)
    assert dispatch.due(storage, START, HOUR) == []
    status(online=True)
    assert dispatch.due(storage, START + 2 * HOUR, HOUR) == []
    assert dispatch.due(storage, START, HOUR) == [(GATEWAY, command)]
    assert problems(storage, 2 * HOUR) == ["command pay-1 expired unanswered"]
    with pytest.raises(InputError, match="another command's"):
        dispatch.queue(storage, top_up(amount="5"))


def test_a_newer_or_a_gateways_database_is_refused_untouched(tmp_path, store):
    open_storage(tmp_path / "billing.db").run("UPDATE receiver_format SET number = 2")
    with pytest.raises(InputError, match="newer gasgate"):
        open_storage(tmp_path / "billing.db")
    with pytest.raises(InputError, match="not a receiver's database"):
        open_storage(tmp_path / "data" / "gasgate.db")
