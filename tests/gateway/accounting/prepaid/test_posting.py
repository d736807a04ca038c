import random
import sqlite3
from datetime import date
from decimal import Decimal as D
from functools import reduce

import pytest

from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.account import Account, after
from gateway.accounting.prepaid.posting import post
from gateway.accounting.stored_usage import stored_statement
from gateway.store import outbox
from tariffs.calendar import HOUR, month_period
from tests.gateway.accounting.prepaid.flat import (
    KWH,
    M3,
    MONTHLY,
    NETWORK,
    START,
    TERMS,
    grosze,
    utc,
)

JANUARY, FEBRUARY, MARCH = (date(2026, month, 1) for month in (1, 2, 3))
END_OF_JANUARY = utc(2026, 2, 1, 5)
WITH_FEE = TERMS.replace("20.003", "20.003, subscription_pln = 10")


def gas_lines(statement):
    return [
        (D(line.inputs["volume_m3"]), D(line.inputs["factor_kwh_per_m3"]))
        for line in statement.lines
        if line.kind == "gas"
    ]


def test_the_worked_example(flat):
    flat.top_up(100)
    assert flat.state.left_m3 == D("23.277")
    flat.top_up(50, factor=D("11.3"))
    flat.use(10)
    assert flat.balance == D("107.04")
    flat.use(20)
    assert flat.balance == D("20.86")


def test_a_statement_has_lines_for_each_factor_though_its_hours_came_at_once(flat):
    flat.top_up(100)
    flat.top_up(50, factor=D("11.3"))
    flat.use(10, 20, *[0] * 430)
    statement = flat.statement(JANUARY, FEBRUARY)
    assert statement.revision == 1
    assert gas_lines(statement) == [(23, D("11.2")), (7, D("11.3"))]
    # 258 and 79 kWh: gas 51.61 + 15.80, network at 11.182 gr 28.85 + 8.83, and 23 % on 105.09.
    assert statement.gross_pln == D("129.26")
    assert flat.balance == 150 - statement.gross_pln


@pytest.mark.parametrize(
    ("paid", "factor"),
    [(utc(2026, 2, 3, 22, 59), "11.2"), (utc(2026, 2, 3, 23), "11.3")],
    ids=["on the day of publication", "after midnight"],
)
def test_a_top_up_keeps_the_factor_published_before_its_day(flat, paid, factor):
    assert flat.top_up(10, now=paid).record.factor_kwh_per_m3 == D(factor)


def test_gas_in_debt_keeps_the_last_top_ups_factor(flat):
    flat.top_up(10, factor=D(11))
    flat.top_up(10, factor=D(12))
    flat.use(10)
    first_m3 = 10 / (KWH * 11)
    assert flat.balance == grosze(10 - (10 - first_m3) * KWH * 12)


def test_a_later_top_up_does_not_reprice_hours_that_were_read_late(flat):
    flat.top_up(10, factor=D(11))
    flat.top_up(100, factor=D(12), now=START + 5 * HOUR)
    flat.use(10)
    assert flat.balance == grosze(110 - 10 * KWH * 11)


def test_fractions_of_a_grosz_are_neither_lost_nor_doubled(flat):
    flat.top_up(100)
    flat.use(*["0.001"] * 300)
    assert flat.balance == grosze(100 - D("0.3") * M3)
    assert sum(each.amount_pln for each in flat.entries()) == flat.balance


def test_a_price_and_vat_apply_from_their_instant(make_flat):
    dearer = f"{{ from = 2026-01-14T12:00:00, {NETWORK}, sale = {{ price_gr_per_kwh = 30 }} }}"
    flat = make_flat(terms=f"{TERMS}, {dearer}")
    flat.top_up(100)
    flat.use(1, 1, 1)
    prices = [each.price_pln_per_kwh for each in flat.entries("use")]
    assert prices == [KWH, KWH, D("0.41182") * D("1.23")]
    assert flat.balance == grosze(100 - D("11.2") * sum(prices))


def test_posting_again_and_idle_hours_write_nothing(flat):
    flat.top_up(100)
    flat.use(1, 0, 0)
    before = outbox.backlog(flat.db)
    flat.do(post)
    assert [each.entry for each in flat.entries()] == ["top-up", "use"]
    assert outbox.backlog(flat.db) == before


def test_a_corrected_hour_is_a_new_entry(flat):
    flat.top_up(100)
    flat.use(1, 1, 0, 1)
    flat.store({START + HOUR: "1000.5", START + 3 * HOUR: "1002.25"})
    revised = [(each.start, each.volume_m3) for each in flat.entries("revision")]
    changes = ["-0.5", "0.5", "0.25", "-0.25"]
    assert revised == [(START + n * HOUR, D(change)) for n, change in enumerate(changes)]
    assert flat.balance == grosze(100 - 3 * M3)


def test_monthly_fees_are_spread_over_the_days(make_flat):
    flat = make_flat(terms=WITH_FEE, start=utc(2026, 2, 1, 5))
    flat.top_up(100)
    flat.use_until(utc(2026, 3, 1, 5), 0)
    fees = [-each.amount_pln for each in flat.entries("fee")]
    assert (len(fees), sum(fees), set(fees)) == (28, D("12.30"), {D("0.43"), D("0.44")})
    assert [each.amount_pln for each in flat.entries("squaring")] == [0]


def test_each_revision_of_a_statement_is_squared_once(flat):
    flat.top_up(500)
    flat.use_until(END_OF_JANUARY + 2 * HOUR, "0.1")
    flat.store({END_OF_JANUARY - n * HOUR: flat.index_m3 - 2 for n in range(19)})
    statement = flat.statement(JANUARY, FEBRUARY)
    assert [each.id[-2:] for each in flat.entries("squaring")] == [":1", ":2"]
    january = [e for e in flat.entries() if e.start and e.start < END_OF_JANUARY]
    assert -sum(each.amount_pln for each in january) == statement.gross_pln
    assert abs(500 - statement.gross_pln - 2 * M3 - flat.balance) <= D("0.01")


def test_a_period_that_settles_several_months_is_squared_too(make_flat):
    flat = make_flat(terms=WITH_FEE, more="billing_months = 2", start=utc(2026, 1, 29, 5))
    flat.top_up(900)
    flat.use_until(utc(2026, 3, 1, 5), "0.173")
    assert len(flat.entries("squaring")) == 3
    assert flat.balance == 900 - flat.statement(JANUARY, MARCH).gross_pln


def test_nothing_is_charged_after_the_contract_ends(make_flat):
    flat = make_flat(more="until = 2026-01-15")
    flat.top_up(100)
    flat.use(*["0.5"] * 30)
    # 10 m³ are 112 kWh: 22.40 + 12.52 net.
    assert flat.balance == 100 - D("42.95")


def test_history_from_before_the_ledger_is_neither_charged_nor_repriced(make_flat):
    flat = make_flat(start=utc(2026, 1, 31, 5), opens=utc(2026, 2, 28, 5))
    flat.use_until(utc(2026, 2, 28, 5), 1)
    flat.top_up(200, factor=D(12))
    flat.use_until(utc(2026, 3, 1, 5), 1)
    # 24 m³ are 288 kWh: 57.61 + 32.20 net.
    assert flat.balance == 200 - D("110.47")
    january = stored_statement(flat.db, flat.site, "flat", month_period(JANUARY), MARCH)
    assert gas_lines(january) == [(24, D("11.2"))]


def test_squaring_does_not_count_towards_a_cut_off_until_it_is_paid(make_flat):
    flat = make_flat(start=END_OF_JANUARY - HOUR)
    flat.top_up(3)
    flat.use("0.5")  # The statement bills a whole m³: 11 kWh, or 4.22 zł.
    assert (flat.balance, flat.state.credit_pln) == (D("-1.22"), D("0.85"))
    flat.top_up(10)
    assert flat.balance == flat.state.credit_pln == D("8.78")


def test_with_no_factor_the_money_counts_and_the_gas_waits(make_flat):
    flat = make_flat()
    monthly = flat.path.with_name("monthly.csv")
    monthly.write_text("month,kwh_per_m3,published\n2026-05,11.9,2026-06-03\n")
    flat.write_site()
    assert flat.top_up(100).record.factor_kwh_per_m3 is None
    flat.use(1, 2)
    assert (flat.balance, flat.state.left_m3) == (100, None)
    monthly.write_text(MONTHLY)
    flat.write_site()
    flat.do(post)
    assert flat.balance == grosze(100 - 3 * M3)


def test_debt_is_recovered_by_the_day_but_only_from_money_that_is_there(make_flat):
    flat = make_flat("debt_per_day_pln = 2")
    flat.top_up(5)
    flat.do(credit.change_debt, "invoice", D(8), "unpaid")
    flat.use(*[0] * 24 * 5)
    assert (flat.balance, flat.state.debt_pln) == (0, 3)
    flat.top_up(50)
    flat.use(*[0] * 24 * 4)
    assert [-each.amount_pln for each in flat.entries("debt-instalment")] == [2, 2, 1, 2, 1]
    assert (flat.balance, flat.state.debt_pln) == (47, 0)


def test_days_left_follow_the_last_week(flat):
    flat.top_up(400)
    flat.use(*["0.25"] * 23)
    assert flat.state.days_left is None
    flat.use(*["0.25"] * 25)
    assert flat.state.days_left == D("13.5")  # 348.45 zł at 25.78 zł a day.


def test_the_outage_of_a_gateway_changes_no_entry(make_flat):
    chance = random.Random(1)
    volumes = [D(chance.randrange(900)) / 1000 for _ in range(72)]
    flats = [make_flat("debt_per_day_pln = 9", terms=WITH_FEE) for _ in range(2)]
    for flat in flats:
        flat.do(credit.change_debt, "invoice", D(100), "unpaid")
        flat.top_up(40)
        flat.top_up(60, factor=D("11.5"))
    flats[0].use(*volumes)
    for volume in volumes:
        flats[1].use(volume)
    at_once, hourly = ([(e.id, e.balance_pln) for e in flat.entries()] for flat in flats)
    assert at_once == hourly


@pytest.mark.parametrize("seed", range(4))
def test_whatever_happens_the_ledger_is_payments_less_statements(make_flat, seed):
    chance = random.Random(seed)
    flat = make_flat(
        "debt_per_day_pln = 1\ndebt_percent_of_top_up = 10",
        terms=WITH_FEE,
        start=utc(2026, 1, 1, 5),
    )
    flat.do(credit.change_debt, "invoice", D(90), "unpaid")
    paid = D(0)
    while (left := (utc(2026, 3, 1, 5) - flat.now) // HOUR) > 0:
        amount = D(chance.randrange(1, 20_000)) / 100
        if chance.random() < 0.6:
            flat.top_up(amount, factor=D(chance.randrange(11_000, 11_600)) / 1000)
            paid += amount
        elif amount < flat.balance:
            flat.do(credit.refund, f"refund-{left}", amount, "asked for")
            paid -= amount
        hours = min(chance.randrange(1, 150), left)
        flat.use(*(D(chance.randrange(400)) / 1000 for _ in range(hours)))
    billed = flat.statement(JANUARY, FEBRUARY), flat.statement(FEBRUARY, MARCH)
    recovered = 90 - flat.state.debt_pln
    assert flat.balance == paid - recovered - sum(each.gross_pln for each in billed)
    assert all(abs(each.amount_pln) < 5 for each in flat.entries("squaring"))
    assert reduce(after, flat.entries(), Account()) == flat.account
    assert sum(lot.left_pln for lot in flat.account.lots) == max(flat.account.exact_pln, 0)
    again = stored_statement(flat.db, flat.site, "flat", month_period(JANUARY), MARCH)
    assert again.lines == billed[0].lines


@pytest.mark.parametrize("change", ["UPDATE ledger SET record = ''", "DELETE FROM ledger"])
def test_the_database_itself_refuses_to_change_an_entry(flat, change):
    flat.top_up(100)
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        flat.db.conn.execute(change)
