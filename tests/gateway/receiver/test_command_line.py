"""`keys`, `send` and `receive --report`, as the billing team types them."""

import asyncio
import json
import shlex
from contextlib import chdir, closing

import pytest
from click.testing import CliRunner

from gateway.cli.main import gasgate
from gateway.errors import Failure, InputError
from gateway.feed.commands import open_signed
from gateway.feed.obeying import obey
from gateway.receiver.centre import Centre
from gateway.receiver.storage import open_storage
from gateway.store import outbox
from tariffs.library import shipped_text
from tests.brokers import eventually
from tests.gateway.feed.rig import CENTRE_KEY, QUICKLY, START, add_hours, cut_all, uplink
from tests.gateway.receiver.test_service import receiver

TO = "--gateway bakery-01 --key centre.key"
PAY = f"send top-up {TO} --point flat --id pay-1"


@pytest.fixture(autouse=True)
def folder(tmp_path):
    CENTRE_KEY.save(tmp_path / "centre.key")
    with chdir(tmp_path):
        yield


def run(line, status=0):
    result = CliRunner().invoke(gasgate, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout.strip()


def test_a_new_key_is_never_written_over():
    public = run("keys new other.key")
    with pytest.raises(InputError, match="exists already"):
        run("keys new other.key")
    assert json.loads(run("keys show other.key --json")) == {"key": public}


async def test_a_gateways_key_is_renewed_while_it_runs_and_then_trusted(site, store, broker):
    old = run("keys show site.toml")
    run(f"keys trust bakery-01 {old}")
    told = []
    async with (
        receiver(broker.url, "billing.db", lambda _, record: told.append(record), known_only=True),
        uplink(store, broker.url, resend_after=QUICKLY),
    ):
        await store.write(add_hours, 1)
        await eventually(lambda: told)
        new = run("keys renew site.toml")
        await store.write(add_hours, 1, 1)
        with closing(open_storage("billing.db")) as storage:
            await eventually(lambda: storage.value("SELECT offered_key FROM gateways") == new)
            run(f"keys trust bakery-01 {new}")
            run(f"keys revoke bakery-01 {old}")
            await eventually(lambda: storage.value("SELECT count(*) FROM hours") == 2)


@pytest.mark.parametrize(
    "line",
    [
        "top-up --point flat --amount 100,50 --id p --paid 2025-12-30 --factor 11.2",
        "adjustment --point flat --amount -5 --reason 'zły odczyt' --id p",
        "debt --point flat --amount 300 --reason arrears --id p",
        "monthly-values --point bakery monthly.csv",
        "contract --point bakery change.toml",
        "tariff own.toml",
        "meter-exchange --meter line-1 --at '2026-03-02 10:15' --closing 40482.83 --opening 0",
        "resend --from 1",
    ],
    ids=lambda line: line.split()[0],
)
def test_what_send_signs_the_gateway_applies(tmp_path, db, site, line):
    add_hours(db, 1)
    (tmp_path / "own.toml").write_text(shipped_text("esv-wislosan-2025"), "utf-16")
    (tmp_path / "change.toml").write_text(
        "capacity = [{ kwh_per_h = 650, from = 2025-10-01 }]\n"
        'events = [{ kind = "analysis", from = 2026-01-05, kwh_per_m3 = 11.31 }]'
    )
    signed = open_signed(run(f"send {line} {TO} --print").encode())
    assert json.loads(obey(db, site, signed, START)[0])["outcome"] == "applied"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PAY} --amount 1,000 --print", "amount_pln: expected a number"),
        (f"{PAY} --amount 5", "one of --db, --broker and --print"),
        (f"{PAY} --amount 5 --db none.db", "none.db: no such database"),
        (f"{PAY} --amount 5 --print --expires soon", "--expires: expected a duration"),
        (f"{PAY} --amount 5 --print --key site.toml", "not an unencrypted Ed25519"),
        (f"send contract {TO} --point bakery --print site.toml", "gateway: unknown key"),
        ("receive --broker mqtt://me:secret@127.0.0.1", "would reach the logs"),
        ("receive --report --db postgresql://me:se@cret@127.0.0.1/x", "PGPASSWORD"),
        ("receive --report --db site.toml", "not a database"),
        ("receive", "--broker is missing"),
        ("keys trust bakery-01 centre.key", "`gasgate keys show` prints"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_repeated(site, line, message):
    with pytest.raises(InputError, match=message) as raised:
        run(line)
    assert "cret" not in str(raised.value)


@pytest.mark.parametrize("way", ["--broker", "--db"])
async def test_a_top_up_is_sent_and_answered(store, site, broker, way):
    line = f"{PAY} {way} {broker.url if way == '--broker' else 'billing.db'} --amount 100"
    async with receiver(broker.url, "billing.db") as centre:
        await centre.connected.wait()
        async with uplink(store, broker.url, site=site) as feed:
            await store.write(add_hours, 1)
            await eventually(lambda: feed.status.last_receipt_age_s is not None)
            first = await asyncio.to_thread(run, line)
            again = await asyncio.to_thread(run, f"{line} --expires 9d --json")
            wrong = await asyncio.to_thread(run, f"{line} --id pay-2 --point bakery", 1)
    assert first == "pay-1: applied: the balance is 100.00 PLN"
    assert json.loads(again)["outcome"] == "duplicate"
    assert wrong.startswith("pay-2: refused")


def test_no_answer_is_a_failure_that_says_how_to_ask_again(broker):
    with pytest.raises(Failure, match="give --id pay-1"):
        run(f"{PAY} --amount 5 --broker {broker.url} --wait 100ms")


def test_a_command_for_a_mistyped_gateway_is_not_queued():
    run(f"keys trust bakery-02 {CENTRE_KEY.public}")
    with pytest.raises(InputError, match='knows no "bakery-01"'):
        run(f"{PAY} --amount 5 --db billing.db")
    assert "queued" in run(f"{PAY} --amount 5 --db billing.db --gateway bakery-02 --wait 0")


def test_the_report_names_a_gap_and_fails(db):
    add_hours(db, 450)
    with closing(open_storage("billing.db")) as storage:
        Centre(storage).take(cut_all(db)[::2], START)
    table = run("receive --report --silent-after 3650d", status=1)
    assert f"records 201 to 400 of stream {outbox.read_stream(db).name} are missing" in table
    assert max(map(len, table.splitlines())) <= 80
    assert json.loads(run("receive --report --json", 1))["gateways"][0]["records"] == 250
