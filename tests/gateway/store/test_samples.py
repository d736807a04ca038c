"""The database that each released format left behind still opens whole."""

import shutil
from contextlib import closing
from decimal import Decimal

import pytest

from gateway.store import alarms, ledger, statements, totals
from gateway.store.database import FORMAT, connect_unchanging, open_database
from tariffs.calendar import FOREVER, Period
from tests.conftest import gasgate
from tests.gateway.rig import HOUR, MINUTE, Rig
from tests.gateway.store.make_sample import FIRST_HOUR, SAMPLES

ALL_TIME = Period(FIRST_HOUR, FOREVER)


@pytest.fixture(params=range(1, FORMAT + 1))
def rig(request, tmp_path):
    """Its meters have gone on counting for the 30 hours that the sample holds, and two more."""
    made = Rig(tmp_path, FIRST_HOUR + 32 * HOUR)
    made.add_meter(30, start=FIRST_HOUR)
    made.add_meter(2, start=FIRST_HOUR)
    shutil.copytree(SAMPLES / f"format-{request.param}", tmp_path, dirs_exist_ok=True)
    (tmp_path / "data").mkdir()
    (tmp_path / "gasgate.db").rename(tmp_path / "data" / "gasgate.db")
    return made


def test_the_format_has_not_changed_since_its_sample_was_made(tmp_path):
    """A released format never changes: add a new one, and make its sample."""
    query = "SELECT name, sql FROM sqlite_schema ORDER BY name"
    with (
        closing(connect_unchanging(SAMPLES / f"format-{FORMAT}" / "gasgate.db")) as sample,
        closing(open_database(tmp_path)) as fresh,
    ):
        assert sample.execute(query).fetchall() == fresh.execute(query).fetchall()


def test_everything_in_a_sample_can_be_read(rig):
    with closing(open_database(rig.folder / "data")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert [each.volume_m3 for each in totals.hours(db, "plant", ALL_TIME)] == [30] * 30
        ((start, until),) = statements.statuses(db, "plant")
        statement = statements.revisions(db, "plant", start, until)[-1]
        assert (statement.volume_m3, statement.energy_kwh) == (24 * 30, 24 * 30 * Decimal("11.25"))
        entries = ledger.entries(db, "flat")
        assert ledger.find(db, "flat", "first").amount_pln == 400
        assert 0 < sum(each.amount_pln for each in entries) == entries[-1].balance_pln < 400
        assert all(each.active for each in alarms.active(db))
    assert {"hour", "day", "statement", "ledger"} <= {each["kind"] for each in rig.records()}
    verified = gasgate("verify", rig.path)
    assert verified.returncode == 0, verified.stdout + verified.stderr


async def test_a_gateway_goes_on_from_a_sample_and_revises_nothing(rig):
    undelivered = [each | {"seq": 0, "hash": ""} for each in rig.records()[10:]]
    await rig.start(tick=5 * MINUTE)
    await rig.run(minutes=20)
    await rig.stop()
    hours = rig.query("SELECT volume_m3 + 0, quality, revision FROM hours WHERE point = 'plant'")
    assert hours == [(30, "measured", 1)] * 32
    records = [each | {"seq": 0, "hash": ""} for each in rig.records()]
    assert records[: len(undelivered)] == undelivered
    assert "statement" not in [each["kind"] for each in records[len(undelivered) :]]
