from datetime import date
from decimal import Decimal as D

import pytest

from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.refusal import Refusal
from tests.gateway.accounting.prepaid.flat import KWH, M3, grosze, utc


def refused(flat, action, *arguments, **options):
    before = flat.entries()
    with pytest.raises(Refusal) as caught:
        flat.do(action, *arguments, **options)
    assert flat.entries() == before
    return caught.value.rule


def test_a_top_up_counts_once_whichever_way_it_comes(flat):
    first = flat.top_up("100", "p1")
    again = flat.top_up("100.00", "p1", via="centre")
    assert (first.repeated, again.repeated, again.record) == (False, True, first.record)
    assert flat.balance == 100


def test_an_id_cannot_be_used_for_another_amount_or_purpose(flat):
    flat.top_up(100, "p1")
    assert refused(flat, credit.top_up, "p1", D("100.01")) == "id-taken"
    assert refused(flat, credit.adjust, "p1", D(100), "why") == "id-taken"


@pytest.mark.parametrize("amount", ["0", "-5", "0.001", "NaN", "sNaN", "Infinity", "1E+999999"])
def test_an_amount_is_whole_grosze_above_zero(flat, amount):
    assert refused(flat, credit.top_up, "p1", D(amount)) == "bad-amount"


@pytest.mark.parametrize("id", ["", " p1", "a\nb", "x" * 129, "auto:use:2026-01-14T09Z"])
def test_an_id_is_plain_and_not_one_of_the_gateways(flat, id):
    assert refused(flat, credit.top_up, id, D(5)) == "bad-id"


def test_a_factor_in_megajoules_is_refused(flat):
    assert refused(flat, credit.top_up, "p1", D(5), factor=D("40.3")) == "bad-factor"


def test_the_day_of_payment_chooses_the_factor(flat):
    assert flat.top_up(5, paid=date(2026, 1, 2)).record.factor_kwh_per_m3 == D("11.1")


def test_caps_refuse_new_money_but_not_a_repeat(make_flat):
    flat = make_flat("max_top_up_pln = 100\nmax_balance_pln = 150")
    assert refused(flat, credit.top_up, "p1", D("100.01")) == "over-top-up-cap"
    flat.top_up(100, "p1")
    assert refused(flat, credit.top_up, "p2", D("50.01")) == "over-balance-cap"
    assert refused(flat, credit.adjust, "a", D(-101), "why") == "over-top-up-cap"
    flat.top_up(50, "p2")
    assert flat.top_up(100, "p1").repeated


def test_a_refund_takes_the_newest_money_and_no_more_than_the_balance(flat):
    flat.top_up(50, factor=D(11))
    flat.top_up(50, factor=D(12))
    assert refused(flat, credit.refund, "r", D("100.01"), "moving") == "over-balance"
    assert refused(flat, credit.refund, "r", D(40), " ") == "no-reason"
    flat.do(credit.refund, "r", D(40), "moving")
    assert flat.do(credit.refund, "r", D(40), "moving").repeated
    flat.use(10)
    assert flat.balance == grosze(60 - 10 * 11 * KWH)


def test_an_adjustment_goes_either_way_and_keeps_its_reason(flat):
    flat.do(credit.adjust, "a", D(-7), "=1+1; 'x'")
    flat.do(credit.adjust, "b", D(10), "goodwill")
    assert [(each.reason, each.balance_pln) for each in flat.entries()] == [
        ("=1+1; 'x'", -7),
        ("goodwill", 3),
    ]


def test_a_share_of_each_top_up_goes_to_the_debt_until_it_is_paid(make_flat):
    flat = make_flat("debt_percent_of_top_up = 25")
    flat.do(credit.change_debt, "invoice", D(40), "unpaid")
    assert refused(flat, credit.change_debt, "off", D(-41), "forgiven") == "over-debt"
    flat.do(credit.change_debt, "off", D(-10), "forgiven")
    for id in ("p1", "p1", "p2", "p3"):
        flat.top_up(100, id)
    assert [each.amount_pln for each in flat.entries("debt-share")] == [-25, -5]
    assert (flat.balance, flat.state.debt_pln) == (270, 0)


def test_emergency_credit_is_taken_once_and_repaid_by_the_next_top_up(make_flat):
    flat = make_flat("emergency_credit_pln = 30")
    flat.top_up(20)
    assert refused(flat, credit.take_emergency_credit) == "balance-not-low"
    flat.use(1)
    assert flat.state.emergency == "offered"
    flat.do(credit.take_emergency_credit)
    flat.use(7)
    assert flat.state.emergency_left_pln == flat.state.credit_pln == grosze(50 - 8 * M3)
    flat.top_up(5)
    assert refused(flat, credit.take_emergency_credit) == "emergency-credit-taken"
    assert flat.state.credit_pln == grosze(55 - 8 * M3)
    flat.top_up(50)
    assert flat.state.emergency == "none"
    assert flat.balance == flat.state.credit_pln == grosze(75 - 8 * M3)


def test_there_is_no_emergency_credit_unless_the_site_gives_it(flat):
    assert refused(flat, credit.take_emergency_credit) == "no-emergency-credit"


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_top_up_counts_on_a_wrong_clock(flat, year):
    flat.use(0)
    record = flat.top_up(100, now=utc(year, 1, 1)).record
    flat.use(10)
    assert record.at >= utc(2026, 1, 14)
    assert flat.balance == grosze(100 - 10 * KWH * record.factor_kwh_per_m3)
