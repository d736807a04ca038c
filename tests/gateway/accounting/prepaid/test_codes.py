import hashlib
import hmac
from datetime import timedelta
from decimal import Decimal as D

import pytest

from gateway.accounting.prepaid import codes
from gateway.accounting.prepaid.codes import Code
from gateway.accounting.prepaid.refusal import Refusal
from gateway.accounting.prepaid.typed_codes import type_code, wrong_codes
from gateway.store.keys import PrivateKey
from tests.gateway.accounting.prepaid.flat import START, utc

CENTRE = PrivateKey(bytes(range(32)))
KEY = codes.point_key(CENTRE, "block", "flat")


@pytest.fixture
def flat(make_flat):
    flat = make_flat('code_key_file = "flat.codes"')
    flat.path.with_name("flat.codes").write_text(codes.key_text(KEY) + "\r\n", "utf-8-sig")
    return flat


def code(serial, amount="50", factor=None, *, centre=CENTRE, gateway="block", point="flat"):
    key = codes.point_key(centre, gateway, point)
    return codes.make_code(key, gateway, point, Code(serial, D(amount), factor and D(factor)))


def guess(flat, count, now):
    return [flat.do(type_code, code(1, point="other"), now=now).rule for _ in range(count)]


def test_a_code_is_laid_out_as_the_manual_says():
    digest = hmac.new(KEY, b'["block","flat","0017010000"]', hashlib.sha256).hexdigest()
    digits = code(17, "100").replace(" ", "")
    assert digits[:18] == f"0017010000{int(digest, 16) % 10**8:08}"
    assert (len(digits), int(digits) % 97) == (20, 1)


def test_codes_work_in_any_order_and_once(flat):
    outcomes = [flat.do(type_code, code(serial)) for serial in (9, 2, 9, 5, 2)]
    assert [each.repeated for each in outcomes] == [False, False, True, False, True]
    assert flat.balance == 150


def test_a_payment_that_also_came_from_the_centre_counts_once(flat):
    flat.top_up(50, "code-7", via="centre")
    assert flat.do(type_code, code(7)).repeated
    assert flat.do(type_code, code(7, "60")).rule == "id-taken"


def test_a_long_code_carries_its_factor(flat):
    record = flat.do(type_code, code(1, "9999.99", "9.051").replace(" ", "-")).record
    assert (record.amount_pln, record.factor_kwh_per_m3) == (D("9999.99"), D("9.051"))


@pytest.mark.parametrize("other", [{"point": "b"}, {"gateway": "b"}, {"centre": PrivateKey()}])
def test_a_code_is_bound_to_its_point_gateway_and_centre(flat, other):
    assert flat.do(type_code, code(1, **other)).rule == "code-wrong"
    assert flat.entries() == []


def test_every_wrong_digit_and_swap_is_caught_as_a_slip():
    good = code(17, "100").replace(" ", "")
    slips = {good[:at] + digit + good[at + 1 :] for at in range(20) for digit in "0123456789"}
    slips |= {good[:at] + good[at + 1] + good[at] + good[at + 2 :] for at in range(19)}
    for slip in slips - {good} | {"", good[:-1], "٠" * 20, "1" * 10**6}:
        with pytest.raises(Refusal) as caught:
            codes.typed_digits(slip)
        assert caught.value.rule == "code-mistyped"


def test_a_slip_is_not_counted_as_a_guess(flat):
    assert flat.do(type_code, "1" * 20).rule == "code-mistyped"
    assert wrong_codes(flat.db, "flat") == 0


def test_guessing_is_slowed_to_one_an_hour(flat):
    now, waits = START, []
    assert guess(flat, 6, now) == ["code-wrong"] * 5 + ["code-locked"]
    assert flat.do(type_code, code(1), now=now).rule == "code-locked"
    while len(waits) < 8:
        since = now
        while guess(flat, 1, now) == ["code-locked"]:
            now += timedelta(minutes=1)
        waits.append((now - since) // timedelta(minutes=1))
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60]
    assert not flat.do(type_code, code(1), now=now + timedelta(hours=1)).repeated
    assert wrong_codes(flat.db, "flat") == 0


def test_a_used_code_buys_no_more_guesses(flat):
    flat.do(type_code, code(1))
    guess(flat, 4, START)
    flat.do(type_code, code(1))
    assert guess(flat, 2, START) == ["code-wrong", "code-locked"]


def test_a_clock_that_falls_back_neither_ends_the_wait_nor_makes_it_endless(flat):
    guess(flat, 5, START)
    assert flat.do(type_code, code(1), now=utc(1970, 1, 1)).rule == "code-locked"
    flat.do(type_code, code(1), now=utc(1970, 1, 1, 0, 1))
    assert flat.balance == 50


def test_a_missing_or_wrong_key_file_is_named(flat):
    flat.path.with_name("flat.codes").write_text(CENTRE.public)
    refusal = flat.do(type_code, code(1))
    assert refusal.rule == "no-code-key"
    assert "flat.codes: not a point's code key" in str(refusal)
