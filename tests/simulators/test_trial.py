"""A few seeds of the trial, and proof that it notices a bug in each of its three subjects."""

import pytest

from gateway.metering import counter
from simulators.trial.run import Trial
from tariffs.calendar import DAY


@pytest.mark.parametrize(("seed", "days"), [(1, 366), (2, 70), (3, 70)])
async def test_the_books_match_the_truth_after_random_faults(tmp_path, seed, days):
    assert await Trial(seed, tmp_path, days * DAY).run() == []


async def mistakes(tmp_path):
    return " ".join(await Trial(2, tmp_path, 35 * DAY).run())


async def test_it_catches_a_wrap_that_loses_a_count(tmp_path, monkeypatch):
    carry = counter._carry

    def one_short(last, sample, closing_m3, opening_m3):
        return carry(last, sample, closing_m3 - sample.resolution_m3, opening_m3)

    monkeypatch.setattr(counter, "_carry", one_short)
    assert "the hours add up to" in await mistakes(tmp_path)


async def test_it_catches_a_ledger_that_counts_a_repeat(tmp_path, monkeypatch):
    assert "top-ups" in await mistakes(tmp_path)


async def test_it_catches_an_outbox_that_trusts_the_brokers_acknowledgement(tmp_path, monkeypatch):
    assert "the receiver holds" in await mistakes(tmp_path)
