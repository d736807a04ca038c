import json
import sqlite3
import subprocess
from contextlib import closing

import pytest
from click.testing import CliRunner

from gateway.cli.commands.verify import command
from gateway.errors import InputError
from gateway.feed import batches
from gateway.receiver.centre import Centre
from gateway.store import chain, keys
from gateway.store.database import open_database, transaction
from tests.conftest import gasgate, need_program
from tests.gateway.feed.rig import ROOT, START, add_hours, cut_all


@pytest.fixture
def messages(tmp_path, monkeypatch):
    """Three batches of four records, from the database in data/."""
    monkeypatch.setattr(batches, "MOST_RECORDS", 4)
    with closing(open_database(tmp_path / "data")) as db, transaction(db):
        add_hours(db, 12)
        return cut_all(db)


def verify(source, *more):
    result = CliRunner().invoke(command, [str(source), "--json", *more], catch_exceptions=False)
    found = json.loads(result.stdout)
    assert result.exit_code == (0 if found["ok"] else 1)
    return [f"{each['kind']}: {each['message']}" for each in found["problems"]] or found["records"]


def rehashed(messages, seq):
    """The record with another volume, and a hash that fits it."""
    records = [each for _, payload, _ in messages for each in json.loads(payload)["records"]]
    record = records[seq - 1] | {"volume_m3": "0.01"}
    return json.dumps(record | {"hash": chain.link(records[seq - 2]["hash"], record)})


CHANGE = "replace(CAST(body AS TEXT), '1.25', '0.25')"


@pytest.mark.parametrize(
    ("sql", "found"),
    [
        ("SELECT 1", 12),
        (f"UPDATE outbox SET body = {CHANGE} WHERE seq = 5", ["changed: record 5 was changed"]),
        ("UPDATE outbox SET body = '{{' WHERE seq = 5", ["changed: record 5 was changed"]),
        ("DELETE FROM outbox WHERE seq IN (5, 6)", ["missing: records 5 to 6 are missing"]),
        ("DELETE FROM outbox WHERE seq = 1", ["missing: record 1 is missing"]),
        (
            "DELETE FROM outbox WHERE seq = 12; UPDATE stream SET last_seq = 11",
            ["missing: record 12 is missing"],
        ),
        (
            "UPDATE outbox SET body = '{forged}' WHERE seq = 5",
            ["forged: record 5 is forged: its signature is wrong"],
        ),
    ],
)
def test_a_gateways_database(tmp_path, messages, sql, found):
    with closing(sqlite3.connect(tmp_path / "data" / "gasgate.db")) as db:
        db.executescript(sql.format(forged=rehashed(messages, 5)))
    assert verify(tmp_path / "data") == found


@pytest.mark.parametrize(
    ("sql", "found"),
    [
        ("SELECT 1", 12),
        (
            "UPDATE records SET body = '{changed}' WHERE seq = 12",
            ["changed: record 12 was changed"],
        ),
        ("DELETE FROM records WHERE seq > 10", ["missing: records 11 to 12 are missing"]),
        (
            "UPDATE records SET point = 'neighbour' WHERE seq = 2",
            ["changed: record 2 is filed as another kind, point or time"],
        ),
        (
            "UPDATE records SET body = '{forged}' WHERE seq = 12",
            ["forged: records 1 to 12 are not those that the gateway signed"],
        ),
        (
            "INSERT INTO records SELECT gateway, stream, 13, kind, point, subject, 0, body"
            " FROM records WHERE seq = 1",
            ["forged: no signature covers 1 of its records"],
        ),
    ],
)
def test_a_receivers_database(messages, database, storage, sql, found):
    Centre(storage).take(messages, START)
    forged = rehashed(messages, 12)
    storage.run(sql.format(forged=forged, changed=forged.replace("0.01", "0.02")))
    assert verify(database) == found


def test_a_database_signed_wholly_anew_is_caught_by_the_known_key(tmp_path, messages):
    [problem] = verify(tmp_path / "data", "--key", keys.PrivateKey().public)
    assert problem.startswith("forged: it is signed by another key")


@pytest.mark.parametrize(
    ("spoil", "found"),
    [
        (lambda a, b, c: [a, b, a, c], 12),
        (lambda a, b, c: [c, b], 8),
        (lambda a, b, c: [a, c], ["missing: records 5 to 8 are missing"]),
        (lambda a, b, c: [a, b, c.replace("1.25", "1.26", 1)], ["changed: record 9 was changed"]),
        (
            lambda a, b, c: [a, b, c.replace('"oldest":1', '"oldest":2')],
            ["forged: records 9 to 12 are forged: the signature is wrong"],
        ),
        (lambda a, b, c: [a, b, c[:-40]], ["changed: malformed: 'Input data was truncated'"]),
    ],
)
def test_a_captured_feed(tmp_path, messages, spoil, found):
    lines = spoil(*(payload.decode() for _, payload, _ in messages))
    (tmp_path / "capture").write_text("\n".join(lines))
    assert verify(tmp_path / "capture") == found


@pytest.mark.parametrize("form", ["verbose", "jq", "utf-16", "utf-8-sig"])
def test_a_capture_as_people_save_it(tmp_path, messages, form):
    text = "".join(f"{payload.decode()}\n" for _, payload, _ in messages)
    if form == "verbose":
        text = f'{ROOT}/status {{"online":true}}\n' + text.replace(
            '{"gat', f'{ROOT}/records {{"gat'
        )
    elif form == "jq":
        text = subprocess.check_output([need_program("jq"), "-S", "."], input=text, text=True)
    encoding = form if form.startswith("utf") else "utf-8"
    (tmp_path / "capture").write_text(text, encoding, newline="\r\n")
    assert verify(tmp_path / "capture") == 12


def test_a_pipe_is_read(messages):
    result = gasgate("verify", "-", input=messages[0][1].decode())
    assert result.stdout.startswith("Records checked: 4. All are intact.")


def test_a_file_with_no_records_is_not_called_intact(tmp_path):
    (tmp_path / "notes").write_text("hello\n")
    with pytest.raises(InputError, match="holds no batch"):
        verify(tmp_path / "notes")
