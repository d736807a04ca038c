"""Each fault of a counter, from the simulated device through the driver to the stored hours."""

from decimal import Decimal

import pytest

from simulators.modbus_devices import Recorder
from tests.gateway.rig import HOUR, MINUTE, POLLED_ONLY, START
from tests.gateway.service.test_totals import SOURCES


def set_aside(rig):
    return rig.query("SELECT index_m3, reason FROM set_aside ORDER BY at")


def peak(rig):
    return max(Decimal(each["volume_m3"]) for each in rig.records("hour"))


@SOURCES
@pytest.mark.parametrize("minute", [30, 60], ids=["in-the-hour", "on-the-hour"])
async def test_a_zero_between_two_readings_books_no_use_and_is_set_aside(rig, profile, minute):
    meter = rig.add_meter(0, profile=profile).meter
    meter.faults.inject("zero", at=START + minute * MINUTE, lasting=MINUTE)
    await rig.start()
    await rig.run(hours=2, minutes=5)
    assert rig.volumes() == [0, 0]
    assert {(Decimal(index), why) for index, why in set_aside(rig)} == {
        (0, "the counter read zero")
    }


async def test_twelve_hours_of_zeros_prove_no_reset(rig):
    flow = lambda at: Decimal("16.39") if at.hour == 15 else 0  # noqa: E731
    meter = rig.add_meter(flow, profile="polled-only.toml", poll="5m").meter
    meter.faults.inject("zero", at=START + 90 * MINUTE, lasting=12 * HOUR)
    await rig.start()
    await rig.run(hours=6)
    assert "reading-refused" in rig.alarms()
    await rig.run(hours=9)
    assert sum(rig.volumes()) == Decimal("16.39")
    assert rig.alarms() == {}
    assert len(set_aside(rig)) <= 13 * 10


@pytest.mark.parametrize("fault", ["zero", "spike"])
async def test_a_wrong_first_reading_is_no_baseline(rig, fault):
    meter = rig.add_meter(30, profile="polled-only.toml").meter
    meter.faults.inject(fault, lasting=MINUTE / 1200)
    await rig.start()
    await rig.run(hours=2, minutes=5)
    assert 29 < rig.volumes()[0] <= 30
    assert rig.volumes()[1] == 30
    assert rig.alarms() == {}


async def test_a_new_meter_that_truly_starts_at_zero_counts_from_zero(rig):
    rig.add_meter(lambda at: 3 * (at.hour >= 10), profile="polled-only.toml", index_m3=Decimal(0))
    await rig.start()
    await rig.run(hours=3, minutes=5)
    assert sum(rig.volumes()) == 6


@pytest.mark.parametrize("declared", [True, False])
async def test_a_wrap_counts_only_where_the_modulus_is_declared(rig, declared):
    modulus = ", modulus = 65536000" * declared
    (rig.folder / "wraps.toml").write_text(POLLED_ONLY.replace("0.001", "0.001" + modulus))
    rig.add_meter(10, profile="wraps.toml", index_m3=Decimal(65530), modulus_m3=Decimal(65536))
    await rig.start()
    await rig.run(hours=2, minutes=5)
    if declared:
        assert rig.volumes() == [10, 10]
        assert rig.alarms() == {}
    else:
        assert 9 < rig.volumes()[0] < 10
        assert rig.hours()[0]["quality"] == "estimated"
        assert "meter-exchanged" in rig.alarms()


async def test_a_wrap_during_an_outage_is_carried_by_the_archive(rig):
    rig.add_meter(10, kind=Recorder, index_m3=Decimal("9999975.00"))
    await rig.start()
    await rig.run(minutes=70)
    await rig.restart(hours=4)
    await rig.run(hours=1)
    assert rig.volumes() == [10] * 6
    assert rig.state().total_m3 == Decimal("10000036.66")


@SOURCES
async def test_an_exchange_seen_by_its_serial_never_gives_negative_use(rig, profile):
    meter = rig.add_meter(30, profile=profile).meter
    meter.faults.inject("exchange", at=START + 90 * MINUTE)
    await rig.start()
    await rig.run(hours=3, minutes=5)
    first, exchanged, last = rig.hours()
    assert Decimal(first["volume_m3"]) == Decimal(last["volume_m3"]) == 30
    assert (exchanged["quality"], Decimal(exchanged["volume_m3"])) == ("estimated", Decimal("29.5"))
    assert "enter the exchange" in rig.alarms()["meter-exchanged"].message


@SOURCES
@pytest.mark.parametrize("entered", ["beforehand", "afterwards"])
async def test_an_exchange_entered_by_hand_keeps_the_totals_whole(rig, profile, entered):
    line = "exchanges = [{ at = 2026-01-14T11:45:00, closing_m3 = 40527.83, opening_m3 = 0 }]\n"
    meter = rig.add_meter(30, profile=profile, keys=line * (entered == "beforehand")).meter
    meter.faults.inject("exchange", at=START + 90 * MINUTE)
    meter.faults.inject("silent", at=START + 80 * MINUTE, lasting=25 * MINUTE)
    await rig.start()
    await rig.run(hours=3, minutes=5)
    if entered == "afterwards":
        rig.path.write_text(rig.path.read_text().replace("[points", line + "[points"))
        await rig.restart(minutes=1)
    await rig.run(hours=1)
    assert rig.volumes() == [30] * 4
    assert {each["quality"] for each in rig.hours()} == {"measured"}
    assert rig.alarms() == {}


async def test_a_missed_poll_costs_nothing(rig):
    meter = rig.add_meter(5, profile="polled-only.toml", index_m3=Decimal(15)).meter
    meter.faults.inject("silent", at=START + 30 * MINUTE, times=1)
    await rig.start()
    await rig.run(minutes=65)
    assert rig.volumes() == [5]
    assert rig.records("alarm") == []


@pytest.mark.parametrize(
    ("fault", "absent", "present"),
    [("all-ones", "index_m3", "pressure_kpa"), ("nan", "pressure_kpa", "index_m3")],
)
async def test_all_ones_or_nan_is_missing_and_the_other_values_count(rig, fault, absent, present):
    meter = rig.add_meter(30).meter
    meter.faults.inject(fault, at=START + 20 * MINUTE, lasting=3 * MINUTE)
    await rig.start()
    await rig.run(minutes=21)
    values = rig.state().meters["m1"]
    assert absent not in values
    assert present in values
    await rig.run(minutes=45)
    assert rig.volumes() == [30]


async def test_a_wrong_word_order_is_refused_with_an_alarm(rig):
    meter = rig.add_meter(30, profile="polled-only.toml").meter
    meter.faults.inject("word-order", at=START + 10 * MINUTE, lasting=3 * HOUR)
    await rig.start()
    await rig.run(hours=1)
    assert "reading-refused" in rig.alarms()
    await rig.run(hours=3, minutes=5)
    assert rig.volumes() == [30] * 4
    assert rig.alarms() == {}


async def test_small_steps_on_a_large_total_are_exact(rig):
    rig.add_meter(Decimal("0.001"), index_m3=Decimal("987654321098.765"))
    await rig.start()
    await rig.run(hours=3, minutes=5)
    assert rig.volumes() == [Decimal("0.001")] * 3


@SOURCES
@pytest.mark.parametrize(("amount", "minutes"), [(10_000, 1), (10_000, 40), (300, 10), (5, 3)])
async def test_a_jump_that_comes_back_is_never_billed(rig, profile, amount, minutes):
    meter = rig.add_meter(20, profile=profile).meter
    meter.faults.inject("spike", at=START + 59 * MINUTE, lasting=minutes * MINUTE, amount=amount)
    await rig.start()
    await rig.run(hours=3, minutes=5)
    assert rig.volumes() == [20, 20, 20]
    assert peak(rig) <= 20 + min(amount, 5)
    assert rig.alarms() == {}
    assert set_aside(rig)


@SOURCES
async def test_a_counter_torn_between_two_registers_changes_no_hour(rig, profile):
    rig.add_meter(30, profile=profile).meter.faults.inject("torn")
    await rig.start()
    await rig.run(hours=3, minutes=5)
    assert rig.volumes() == [30, 30, 30]
    assert rig.records("alarm") == []
