"""A few seeds of the trial, and proof that it notices a bug in each of its three subjects."""

from decimal import Decimal

import pytest
from msgspec import structs

from gateway.accounting.prepaid import credit
from gateway.metering import counter
from gateway.records import HourRecord
from gateway.store import outbox
from simulators.trial.run import Trial
from tariffs.calendar import DAY


@pytest.mark.parametrize(("seed", "days"), [(1, 366), (2, 40), (3, 40)])
async def test_the_books_match_the_truth_after_random_faults(tmp_path, seed, days):
    assert await Trial(seed, tmp_path, days * DAY).run() == []


async def mistakes(tmp_path):
    return " ".join(await Trial(2, tmp_path, 3 * DAY).run())


async def test_it_catches_a_counter_that_leaks_at_each_reading(tmp_path, monkeypatch):
    go_on = counter._go_on

    def leaky(last, sample):
        return structs.replace(go_on(last, sample), carried_m3=last.carried_m3 - Decimal("0.01"))

    monkeypatch.setattr(counter, "_go_on", leaky)
    assert "the hours add up to" in await mistakes(tmp_path)


async def test_it_catches_a_ledger_that_drops_the_grosze_of_a_top_up(tmp_path, monkeypatch):
    monkeypatch.setattr(credit, "checked_amount", lambda amount_pln: amount_pln // 1)
    assert "or other amounts" in await mistakes(tmp_path)


async def test_it_catches_an_outbox_that_skips_a_record(tmp_path, monkeypatch):
    append = outbox.append

    def all_but_noon(db, record, now):
        if not (isinstance(record, HourRecord) and record.start.hour == 12):
            append(db, record, now)

    monkeypatch.setattr(outbox, "append", all_but_noon)
    assert "the receiver's hours differ" in await mistakes(tmp_path)
