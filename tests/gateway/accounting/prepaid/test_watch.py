from decimal import Decimal as D

import pytest

from gateway.accounting.prepaid import credit
from tests.gateway.accounting.prepaid.flat import KWH, M3, NETWORK, START, TERMS, grosze, utc
from tests.gateway.rig import HOUR

SOURCES = pytest.mark.parametrize("profile", [None, "polled-only.toml"], ids=["archive", "polls"])


@SOURCES
async def test_the_balance_follows_every_poll_and_is_written_by_the_hour(rig, customer, profile):
    rig.add_meter(6, profile=profile)
    customer.write_site()
    await rig.run(minutes=20)
    await rig.start()
    await customer.top_up(100)
    await customer.top_up(50, factor=D("11.3"))
    for minute in range(1, 101):
        await rig.run(minutes=1)
        assert customer.state.balance_pln == grosze(150 - minute * M3 / 10)
    assert rig.state().balance_pln == D("107.04")
    await rig.run(minutes=200)
    assert rig.state().balance_pln == D("20.86")
    assert [D(each["volume_m3"]) for each in customer.entries("use")] == [4, 6, 6, 6, 6]


async def test_polls_write_nothing(rig, customer):
    rig.add_meter(1)
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=65)
    commits = rig.store.commits
    await rig.run(minutes=50)
    assert rig.store.commits == commits


async def test_an_archive_from_before_the_first_poll_is_not_charged(rig, customer):
    rig.add_meter(1, start=START - 72 * HOUR)
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(hours=2, minutes=30)
    assert len(rig.hours()) == 74
    assert customer.state.balance_pln == grosze(100 - D("2.5") * M3)


async def test_with_a_stated_start_the_archive_is_charged_from_there(rig, customer):
    rig.add_meter(1, start=START - 72 * HOUR)
    customer.write_site("from = 2026-01-13")
    await rig.start()
    await customer.top_up(200)
    await rig.run(minutes=30)
    assert customer.state.balance_pln == grosze(200 - D("28.5") * M3)


@SOURCES
@pytest.mark.parametrize("off_minutes", [0, 7, 400])
async def test_after_a_restart_it_comes_out_the_same(rig, customer, profile, off_minutes):
    rig.add_meter(lambda at: D(at.hour % 3), profile=profile)
    meter = rig.units[1].meter
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=95)
    await rig.restart(minutes=off_minutes)
    for _ in range(2):
        await rig.run(minutes=45)
        used_m3 = meter.index_at(rig.clock.now()) - meter.index_at(START)
        assert customer.state.balance_pln == grosze(100 - used_m3 * M3)


async def test_a_new_price_applies_from_its_instant(rig, customer):
    rig.add_meter(6)
    dearer = f"{{ from = 2026-01-14T11:00:00, {NETWORK}, sale = {{ price_gr_per_kwh = 30 }} }}"
    customer.write_site(terms=f"{TERMS}, {dearer}")
    await rig.start(tick=HOUR * 3)  # The hour is not even closed yet.
    await customer.top_up(100)
    await rig.run(minutes=70)
    new_m3 = D("0.41182") * D("1.23") * D("11.2")
    assert customer.state.balance_pln == grosze(100 - 6 * M3 - new_m3)


async def test_alarms_come_and_go_and_commands_see_the_threshold_crossed(rig, customer):
    rig.add_meter(6)
    customer.write_site("emergency_credit_pln = 30")
    await rig.start()
    await customer.top_up(22)
    await rig.run(minutes=4)
    assert rig.alarms() == {}
    await rig.run(minutes=1)
    assert rig.alarms()["low-credit"].details["balance_pln"] == "19.85"
    await rig.run(minutes=47)
    assert rig.alarms().keys() == {"low-credit", "no-credit"}
    await customer.do(credit.take_emergency_credit, rig.clock.now())
    assert rig.alarms().keys() == {"low-credit", "emergency-credit"}
    await customer.top_up(50)
    assert rig.alarms() == {}
    assert customer.entries("use") == []


async def test_a_restart_clears_no_alarm(rig, customer):
    rig.add_meter(6)
    customer.write_site()
    await rig.start()
    await customer.top_up(22)
    await rig.run(minutes=10)
    before = rig.records("alarm")
    await rig.restart(minutes=1)
    await rig.run(minutes=3)
    assert rig.records("alarm") == before


@pytest.mark.parametrize("fault", ["silent", "zero"])
async def test_a_restart_with_no_reading_gives_no_credit_back(rig, customer, fault):
    meter = rig.add_meter(6, profile="polled-only.toml").meter
    customer.write_site()
    await rig.start()
    await customer.top_up(5)
    await rig.run(minutes=20)
    assert "no-credit" in rig.alarms()
    before = rig.records("alarm")
    meter.faults.inject(fault)
    await rig.restart(minutes=1)
    await rig.run(minutes=2)
    assert customer.state.balance_pln <= 0
    assert rig.records("alarm") == before


async def test_a_wild_reading_does_not_move_the_balance(rig, customer):
    meter = rig.add_meter(0).meter
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=5)
    meter.faults.inject("spike", times=1)
    await rig.run(minutes=1)
    assert customer.state.balance_pln == 100


@SOURCES
@pytest.mark.parametrize("fault", ["zero", "silent", "power-off", "exchange", "late-record"])
async def test_a_meters_fault_never_charges_gas_that_was_not_taken(rig, customer, profile, fault):
    meter = rig.add_meter(2, profile=profile, poll="5m").meter
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=82)
    meter.faults.inject(fault, lasting=None if fault == "exchange" else 2 * HOUR)
    for _ in range(50):
        await rig.run(minutes=5)
        true_pln = grosze(100 - (meter.index_at(rig.clock.now()) - meter.index_at(START)) * M3)
        assert true_pln <= customer.state.balance_pln <= 100
    # The last poll is two minutes old, and an exchange hides the gas between two polls.
    assert customer.state.balance_pln - true_pln < D("0.25") * M3


async def test_on_an_untrusted_clock_top_ups_and_gas_both_count(rig, customer):
    rig.add_meter(3, profile="polled-only.toml")
    customer.write_site()
    rig.synchronised = False
    rig.system_clock.faults.inject("boot-1970")
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=150)
    # With no time at all, the factor is that of the contract's first day.
    assert customer.state.balance_pln == grosze(100 - D("7.5") * KWH * D("11.1"))
    rig.system_clock.faults.clear()
    rig.synchronised = True
    await rig.run(minutes=70)
    assert customer.state.balance_pln == grosze(100 - 11 * M3)


async def test_a_second_meter_joins_without_a_jump(rig, customer):
    rig.add_meter(1)
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(hours=2, minutes=5)
    await rig.stop()
    rig.add_meter(2, index_m3=D(900_000))
    customer.write_site()
    await rig.start()
    for _ in range(12):
        await rig.run(minutes=10)
        assert 60 < customer.state.balance_pln < 92
    assert abs(customer.state.balance_pln - (100 - D("8.25") * M3)) < D("0.01")


@SOURCES
async def test_a_month_closes_square_with_its_statement(rig, customer, profile):
    await rig.clock.advance_to(utc(2026, 1, 31, 20, 30))
    rig.add_meter(D("1.3"), profile=profile, poll="10m")
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(hours=9)
    (squaring,) = customer.entries("squaring")
    assert D(squaring["balance_pln"]) == 100 - D(rig.records("statement")[-1]["gross_pln"])


async def test_a_new_meter_is_charged_from_its_zero(rig, customer):
    rig.add_meter(6, profile="polled-only.toml", index_m3=D(0), keys="max_m3_per_h = 10")
    rig.units[1].meter.faults.inject("silent", at=START + HOUR / 3600, lasting=HOUR / 6)
    customer.write_site()
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=30)
    assert customer.state.balance_pln == grosze(100 - 3 * M3)
    await rig.run(minutes=60)
    assert customer.state.balance_pln == grosze(100 - 9 * M3)
