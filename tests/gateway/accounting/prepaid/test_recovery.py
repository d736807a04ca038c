from decimal import Decimal as D

import msgspec

from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.recovery import is_recoverable, recover
from gateway.store.database import transaction
from tests.gateway.accounting.prepaid.flat import M3, START, grosze, utc

KEYS = "debt_per_day_pln = 1\ndebt_percent_of_top_up = 10"


def hand_back(old, new):
    """As the centre does. Returns how many were news."""
    records = [each for each in old.entries() if is_recoverable(msgspec.to_builtins(each))]
    with transaction(new.db):
        return sum(recover(new.db, new.site, each, new.now) for each in records)


def test_a_restored_database_gets_its_payments_back_and_counts_no_gas_twice(make_flat):
    lost, restored = make_flat(KEYS), make_flat(KEYS)
    for flat in (lost, restored):
        flat.do(credit.change_debt, "invoice", D(50), "unpaid")
        flat.top_up(100, "p1")
        flat.use(2, 2)
    lost.top_up(60, "p2", factor=D("11.5"))
    lost.do(credit.refund, "r1", D(5), "asked for")
    for flat in (lost, restored):
        flat.use(3, 3)
    assert (hand_back(lost, restored), hand_back(lost, restored)) == (3, 0)
    assert restored.top_up(60, "p2").repeated
    for flat in (lost, restored):
        flat.use(15)
    assert restored.state == lost.state


def test_a_replaced_database_is_charged_for_what_the_old_one_had_spent(make_flat):
    lost = make_flat(KEYS, start=utc(2026, 1, 30, 5))
    lost.do(credit.change_debt, "invoice", D(50), "unpaid")
    lost.top_up(300, "p1")
    lost.use_until(utc(2026, 2, 1, 5), "0.5")
    balance, debt = lost.balance, lost.state.debt_pln
    lost.use(2, 2)
    new = make_flat(KEYS, start=utc(2026, 2, 1, 12), index_m3=lost.index_m3 + 3)
    hand_back(lost, new)
    assert abs(new.balance - (balance - 7 * M3)) <= D("0.01")
    assert new.state.debt_pln == debt == 18
    assert hand_back(lost, new) == 0

    new.use(1)
    new.top_up(10, "p2")
    third = make_flat(KEYS, start=utc(2026, 2, 1, 15), index_m3=new.index_m3 + 1)
    hand_back(lost, third)
    hand_back(new, third)
    assert abs(third.balance - grosze(new.balance - M3)) <= D("0.01")
    assert third.state.debt_pln == 17


def test_a_top_up_made_before_any_gas_is_a_checkpoint_too(make_flat):
    lost = make_flat()
    lost.top_up(100)
    lost.use(5, 5)
    new = make_flat(start=lost.now, index_m3=lost.index_m3)
    hand_back(lost, new)
    assert new.balance == lost.balance


def test_a_stated_start_that_the_new_archive_does_not_reach_frees_no_gas(make_flat):
    lost = make_flat()
    lost.top_up(100)
    lost.use(5, 5)
    new = make_flat(opens=START, start=lost.now, index_m3=lost.index_m3)
    lost.use(1)
    lost.top_up(20)
    hand_back(lost, new)
    new.use(1)
    assert abs(new.balance - (120 - 11 * M3)) <= D("0.01")


def test_hourly_use_is_not_asked_for(flat):
    flat.use(1)
    assert not is_recoverable(msgspec.to_builtins(flat.entries()[0]))
    assert not is_recoverable({"kind": "hour"})
