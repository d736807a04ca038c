"""The closed loop: the simulated valve stops the simulated gas."""

from decimal import Decimal as D

import pytest

from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.refusal import Refusal
from gateway.accounting.prepaid.valve import confirm_valve
from gateway.settings.site import load_site
from gateway.store.database import open_database, transaction
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector
from tests.gateway.accounting.prepaid.flat import utc

COIL, BUTTON = 3, 7
VALVE = f"""
emergency_credit_pln = 10
valve = {{ bus = "yard", address = 1, coil = 3, position_input = 3, button_input = {BUTTON} }}
"""


@pytest.fixture
def unit(rig, customer):
    """At 6 m³/h, 5 zł last until the twelfth minute."""
    unit = rig.add_meter(6, profile="polled-only.toml")
    unit.add_valve(COIL)
    unit.discrete[BUTTON] = False
    customer.write_site(VALVE)
    return unit


@pytest.fixture
async def closed(rig, customer, unit):
    await rig.start()
    await customer.top_up(5)
    await rig.run(minutes=25)
    assert not unit.coils[COIL]


async def confirm(customer, via="page"):
    await customer.do(confirm_valve, via=via)


async def refusal(customer, via="page"):
    with pytest.raises(Refusal) as caught:
        await confirm(customer, via)
    return caught.value.rule


def valve_alarms(rig):
    return {name for name in rig.alarms() if name.startswith("valve")}


async def test_it_closes_after_the_warning_and_the_gas_stops(rig, customer, unit):
    await rig.start()
    await customer.top_up(5)
    assert await refusal(customer) == "valve-not-closed"
    await rig.run(minutes=21)
    assert unit.coils[COIL] and "no-credit" in rig.alarms()
    await rig.run(minutes=1)
    assert (unit.coils[COIL], customer.state.valve) == (False, "closed")
    balance_pln = customer.state.balance_pln
    await rig.run(hours=2)
    assert customer.state.balance_pln == balance_pln == D("-4.45")
    assert valve_alarms(rig) == {"valve-closed"}


async def test_credit_only_arms_it_and_a_person_opens_it(rig, customer, unit, closed):
    await customer.top_up(4)
    assert await refusal(customer) == "no-credit"
    await customer.top_up(50, via="centre")
    await rig.run(hours=2)
    assert (unit.coils[COIL], customer.state.valve) == (False, "armed")
    assert valve_alarms(rig) == {"valve-closed", "valve-armed"}
    assert await refusal(customer, via="centre") == "not-on-site"
    await confirm(customer)
    assert (unit.coils[COIL], customer.state.valve) == (True, "open")
    await rig.run(minutes=5)
    assert rig.alarms() == {}


async def test_emergency_credit_arms_it_until_that_is_spent_too(rig, customer, unit, closed):
    await customer.do(credit.take_emergency_credit, rig.clock.now())
    await confirm(customer)
    await rig.run(minutes=20)
    assert unit.coils[COIL]
    await rig.run(minutes=5)
    assert not unit.coils[COIL]


async def test_the_button_must_be_pressed_after_the_credit_came(rig, customer, unit, closed):
    unit.discrete[BUTTON] = True
    await rig.run(minutes=2)
    await customer.top_up(50)
    await rig.run(minutes=5)
    assert not unit.coils[COIL]
    unit.discrete[BUTTON] = False
    await rig.run(minutes=1)
    unit.discrete[BUTTON] = True
    await rig.run(minutes=1)
    assert (unit.coils[COIL], customer.state.valve) == (True, "open")


@pytest.mark.parametrize(
    ("start", "closes"),
    [
        (utc(2026, 1, 14, 18, 45), utc(2026, 1, 15, 7)),
        (utc(2026, 1, 18, 18), utc(2026, 1, 19, 7)),
        (utc(2026, 4, 6, 17), utc(2026, 4, 7, 6)),
    ],
    ids=["night", "sunday", "easter monday"],
)
async def test_it_waits_for_the_end_of_protected_time(rig, customer, unit, start, closes):
    await rig.clock.advance_to(start)
    await rig.start()
    await customer.top_up(5)
    await rig.clock.advance_to(closes.replace(hour=closes.hour - 1, minute=59))
    assert unit.coils[COIL]
    assert customer.state.protected_until == closes
    await rig.run(minutes=1)
    assert not unit.coils[COIL]


async def test_it_does_not_close_on_an_untrusted_clock(rig, customer, unit):
    rig.synchronised = False
    await rig.start()
    await customer.top_up(5)
    await rig.run(hours=2)
    assert unit.coils[COIL] and "no-credit" in rig.alarms()
    rig.synchronised = True
    await rig.run(minutes=15)
    assert not unit.coils[COIL]


async def test_it_opens_on_an_untrusted_clock(rig, customer, unit, closed):
    rig.synchronised = False
    rig.system_clock.faults.inject("boot-1970")
    await rig.restart(minutes=5)
    await rig.run(minutes=2)
    await customer.top_up(50)
    await confirm(customer)
    assert unit.coils[COIL]


async def test_it_does_not_close_while_readings_fail_their_checks(rig, customer, unit):
    await rig.start()
    await customer.top_up(5)
    await rig.run(minutes=15)
    unit.meter.faults.inject("all-ones")
    await rig.run(hours=1)
    assert unit.coils[COIL]
    unit.meter.faults.clear()
    await rig.run(minutes=15)
    assert not unit.coils[COIL]


async def test_it_does_not_close_on_a_ledger_that_never_had_credit(rig, customer, unit):
    await rig.start()
    await rig.run(hours=2)
    assert unit.coils[COIL] and "no-credit" in rig.alarms()


async def test_the_squaring_alone_does_not_close_it(rig, customer):
    await rig.clock.advance_to(utc(2026, 2, 1, 4))
    unit = rig.add_meter(lambda at: D("0.5") * (at < utc(2026, 2, 1, 5)), index_m3=D(0))
    unit.add_valve(COIL)
    customer.write_site(VALVE + "protected = { hours = [], days = [] }")
    await rig.start()
    await customer.top_up(3)
    await rig.run(hours=4)
    assert (customer.state.balance_pln, customer.state.protected_until) == (D("-1.22"), None)
    assert unit.coils[COIL]


@pytest.mark.parametrize("amount", [None, 50])
async def test_a_restart_changes_nothing(rig, customer, unit, closed, amount):
    if amount:
        await customer.top_up(amount)
    before, alarms = customer.state, rig.records("alarm")
    await rig.restart(minutes=3)
    await rig.run(minutes=15)
    assert (unit.coils[COIL], customer.state) == (False, before)
    assert rig.records("alarm") == alarms


async def test_a_confirmation_that_nothing_carried_out_lapses(rig, customer, unit, closed):
    await customer.top_up(50)
    await rig.stop()
    site = load_site(rig.path)
    db = open_database(site.data_folder)
    with transaction(db):
        confirm_valve(db, site, "plant", via="command")
    db.close()
    await rig.start()
    await rig.run(minutes=5)
    assert (unit.coils[COIL], customer.state.valve) == (False, "armed")


async def test_a_valve_out_of_reach_is_an_alarm_and_does_not_open_later(rig, customer):
    rig.add_meter(6)
    relay = rig.units[2] = Corrector(SimulatedMeter(rig.clock, lambda _: D(0)))
    relay.add_valve(COIL)
    customer.write_site('valve = { bus = "yard", address = 2, coil = 3 }')
    await rig.start()
    await customer.top_up(5)
    await rig.run(minutes=25)
    await customer.top_up(500)
    relay.meter.faults.inject("silent")
    await confirm(customer)
    await rig.run(minutes=5)
    assert "cannot be reached" in rig.alarms()["valve-failed"].message
    relay.meter.faults.clear()
    await rig.run(minutes=5)
    assert (relay.coils[COIL], customer.state.valve) == (False, "armed")
    assert "valve-failed" not in rig.alarms()


@pytest.mark.parametrize(
    ("fault", "alarms"), [("stuck", {"valve-failed", "valve-leak"}), ("leaks", {"valve-leak"})]
)
async def test_a_valve_that_fails_is_an_alarm_until_it_is_open(rig, customer, unit, fault, alarms):
    setattr(unit.outputs[COIL], fault, True)
    await rig.start()
    await customer.top_up(5)
    await rig.run(minutes=30)
    assert valve_alarms(rig) == alarms | {"valve-closed"}
    await rig.restart(minutes=1)
    await rig.run(minutes=1)
    assert valve_alarms(rig) == alarms | {"valve-closed"}
    await customer.top_up(100)
    await confirm(customer)
    await rig.run(minutes=2)
    assert valve_alarms(rig) == set()


async def test_a_valve_that_does_not_open_is_an_alarm(rig, customer, unit, closed):
    unit.outputs[COIL].stuck = True
    await customer.top_up(50)
    await confirm(customer)
    await rig.run(minutes=2)
    assert "should be open" in rig.alarms()["valve-failed"].message


async def test_a_valve_that_a_power_cut_closed_waits_for_a_person(rig, customer, unit):
    await rig.start()
    await customer.top_up(100)
    await rig.run(minutes=5)
    unit.write_coil(COIL, False)
    await rig.run(minutes=30)
    assert (unit.coils[COIL], customer.state.valve) == (False, "armed")
    assert "found closed" in rig.alarms()["valve-closed"].message
    await confirm(customer)
    assert unit.coils[COIL]


async def test_a_valve_forced_open_with_no_credit_is_closed_again(rig, customer, unit, closed):
    unit.write_coil(COIL, True)
    await rig.run(minutes=2)
    assert not unit.coils[COIL]


async def test_a_valve_that_opened_unconfirmed_is_an_alarm(rig, customer, unit, closed):
    await customer.top_up(50)
    unit.write_coil(COIL, True)
    await rig.run(minutes=3)
    assert {"valve-failed", "valve-leak"} <= valve_alarms(rig)


async def test_no_coil_is_touched_unless_the_site_declares_a_valve(rig, customer, unit):
    customer.write_site()
    await rig.start()
    await customer.top_up(5)
    await rig.run(hours=1)
    assert (unit.coils[COIL], customer.state.valve) == (True, None)
    assert await refusal(customer) == "no-valve"
