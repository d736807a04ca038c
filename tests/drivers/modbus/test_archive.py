import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from drivers.errors import BadFrame, NoAnswer
from drivers.modbus import ring
from drivers.profile import load_shipped
from simulators.modbus import Declined, RegisterBank
from simulators.modbus_devices import Corrector, Recorder
from tests.drivers.lis200.rig import archived, indexes, truth
from tests.drivers.modbus.rig import HOUR, NOW, SHORT, connected, meter

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)
AUTUMN, SPRING = datetime(2026, 10, 25, 1, tzinfo=UTC), datetime(2026, 3, 29, 1, tzinfo=UTC)
each_kind = pytest.mark.parametrize("kind", [Corrector, Recorder])


def sized(unit):
    return {"archive": replace(load_shipped(unit.profile).archive, size=unit.archive_size)}


class EnronTable(RegisterBank):
    """Holds the given records from number 1 on, and the newest one's number in register 1."""

    def __init__(self, *records):
        super().__init__()
        self.records = records
        self.holding = {0: b"\0\1", 1: len(records).to_bytes(2)}

    def read_registers(self, function, address, quantity):
        if address != 701:
            return super().read_registers(function, address, quantity)
        if quantity > len(self.records):
            raise Declined(3)
        return self.records[quantity - 1]


async def from_table(*records, fields='"date", "time", "index_m3"', keys="", size=100):
    text = f"""[values]
        index_m3 = {{ register = 0, type = "uint16" }}
        [archive]
        kind = "enron"
        register = 701
        newest = {{ register = 1, type = "uint16" }}
        size = {size}
        fields = [{fields}]
        {keys}"""
    async with connected(EnronTable(*records), text) as (device, _):
        return await archived(device, LONG_AGO.replace(year=2000))


def record(date, time, index):
    return struct.pack(">fff", date, time, index)


async def test_the_published_enron_record_is_decoded():
    published = bytes.fromhex("47EAF800 479C4000 43C8EEAD 4400436B 4287FFFF")
    (found,) = await from_table(published, fields='"date", "time", "volume_m3", "other"')
    assert found.end == datetime(2004, 12, 3, 8, tzinfo=UTC)
    assert (round(found.volume_m3, 2), found.index_m3) == (Decimal("401.86"), None)


@pytest.mark.parametrize("volume", [90, -1, float("nan")])
async def test_a_volume_beside_the_index_is_left_out(volume):
    both = struct.pack(">ffff", 11426, 90000, 1030, volume)
    (found,) = await from_table(both, fields='"date", "time", "index_m3", "volume_m3"')
    assert (found.index_m3, found.volume_m3) == (1030, None)


async def test_stamps_are_padded_may_be_seconds_off_and_may_say_2400():
    found = await from_table(
        record(10226, 225958, 1),
        record(10226, 233000, 2),
        record(10226, 240000, 3),
        record(10326, 10015, 4),
    )
    midnight = datetime(2026, 1, 3, tzinfo=UTC)
    assert indexes(found) == [(midnight - HOUR, 1), (midnight, 3), (midnight + HOUR, 4)]


async def test_a_stamp_at_the_hours_start_is_moved_to_its_end():
    (found,) = await from_table(record(10226, 50000, 1), keys='stamp = "start"')
    assert found.end == datetime(2026, 1, 2, 6, tzinfo=UTC)


@pytest.mark.parametrize(
    "spoilt",
    [record(10226, 30000, float("nan")), record(999999, 30000, 3), record(10227, 30000, 3)],
    ids=["NaN", "no date", "a year ahead"],
)
async def test_one_bad_record_costs_only_its_own_hour(spoilt):
    records = [record(10226, hour * 10000, hour) for hour in range(1, 7)]
    records[2] = spoilt
    assert [each.index_m3 for each in await from_table(*records)] == [1, 2, 4, 5, 6]


async def test_a_profile_that_does_not_fit_the_archive_says_what_to_check():
    with pytest.raises(BadFrame, match="fields and their types"):
        await from_table(record(1.5, 2.5, 3.5))
    with pytest.raises(BadFrame, match="newest, first and size"):
        await from_table(record(10226, 0, 1), record(10226, 10000, 2), size=1)


async def test_an_empty_archive_is_no_error():
    assert await from_table() == []


@each_kind
@pytest.mark.parametrize("size", [1000, 71, 48], ids=["partly filled", "just full", "wrapped"])
async def test_every_hour_that_the_ring_holds_comes_once(kind, size):
    unit = kind(meter(hours=70), size)
    async with connected(unit, overrides=sized(unit)) as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter)[-size:]


@each_kind
async def test_the_last_hour_costs_two_requests(kind):
    unit = kind(meter())
    async with connected(unit) as (device, _):
        assert len(await archived(device, NOW.replace(minute=0))) == 1
        assert await archived(device, NOW) == []
    assert len(unit.requests) == 4


@pytest.mark.parametrize(("kind", "most_requests"), [(Corrector, 505), (Recorder, 25)])
async def test_a_backfill_asks_for_little_more_than_its_records(kind, most_requests):
    unit = kind(meter(hours=700))
    since = NOW.replace(minute=0) - 499 * HOUR
    async with connected(unit) as (device, _):
        assert indexes(await archived(device, since)) == truth(unit.meter, since)
    assert len(unit.requests) <= most_requests


async def test_a_ring_that_gives_only_one_record_at_a_time_is_still_read():
    class Strict(Recorder):
        def read_registers(self, function, address, quantity):
            if address >= 1000 and quantity > 4:
                raise Declined(3)
            return super().read_registers(function, address, quantity)

    unit = Strict(meter())
    async with connected(unit) as (device, _):
        assert indexes(await archived(device, unit.meter.start)) == truth(unit.meter)


@each_kind
@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn repeats", "spring skips"])
@pytest.mark.parametrize("timezone", ["Europe/Warsaw", "+01:00"])
async def test_0200_at_a_change_of_clocks_from_any_start_to_any_end(kind, change, timezone):
    unit = kind(meter(change - 2 * HOUR + timedelta(minutes=1), hours=5, timezone=timezone))
    async with connected(unit, overrides={"timezone": timezone}) as (device, _):
        for _ in range(6):
            for since in (change + hours * HOUR for hours in range(-3, 3)):
                assert indexes(await archived(device, since)) == truth(unit.meter, since)
            await unit.meter.clock.advance(HOUR)


@each_kind
@pytest.mark.parametrize("late", [timedelta(seconds=15), timedelta(days=3)], ids=str)
async def test_a_value_that_arrives_late_keeps_the_hour_that_it_measured(kind, late):
    unit = kind(meter())
    end = NOW.replace(minute=0) + HOUR
    unit.meter.faults.inject("late-record", at=end, lasting=late)
    async with connected(unit) as (device, _):
        await unit.meter.clock.advance_to(end + late / 2)
        assert await archived(device, end) == []
        await unit.meter.clock.advance_to(end + late)
        assert indexes(await archived(device, end))[0] == (end, Decimal("40854.83"))


@each_kind
@pytest.mark.parametrize("hours", [1, 8])
async def test_hours_that_the_device_missed_hide_no_others(kind, hours):
    for first in (1, 9, 14, 20):
        unit = kind(meter())
        lost = [unit.meter.start + (first + n) * HOUR for n in range(hours)]
        unit.meter.faults.inject("power-off", at=lost[0], lasting=hours * HOUR)
        async with connected(unit) as (device, _):
            for since in (LONG_AGO, unit.meter.start, lost[0]):
                expected = truth(unit.meter, since, without=lost)
                assert indexes(await archived(device, since)) == expected


@each_kind
async def test_hours_stamped_a_year_behind_hide_no_others(kind):
    for first in (3, 9, 14, 20):
        unit = kind(meter())
        wrong = [unit.meter.start + (first + n) * HOUR for n in range(4)]
        unit.meter.faults.inject("clock-year-out", at=wrong[0], lasting=4 * HOUR)
        async with connected(unit) as (device, _):
            for since in (unit.meter.start - 100 * HOUR, unit.meter.start, wrong[0]):
                expected = truth(unit.meter, since, without=wrong)
                assert indexes(await archived(device, since)) == expected


@each_kind
async def test_hours_that_close_during_a_backfill_are_read_and_polls_go_between(kind):
    unit = kind(meter(hours=600), 601)
    expected, found = truth(unit.meter), []
    async with connected(unit, overrides=sized(unit)) as (device, _):
        async for step in device.archive(unit.meter.start):
            if step and not found:
                await unit.meter.clock.advance(2 * HOUR)
            found += step
            assert "index_m3" in (await device.read()).values
    assert indexes(found)[-601:] == truth(unit.meter)[-601:]
    assert indexes(found)[0] == expected[0]


@each_kind
@pytest.mark.parametrize("fault", ["late-reply", "bad-check"])
async def test_a_late_or_damaged_reply_in_a_backfill_shifts_and_loses_nothing(kind, fault):
    class Spoilt(kind):
        def answer(self, *request):
            if len(self.requests) == 3:
                port.faults.inject(fault, times=1, amount=2.5 * 2 * SHORT.total_seconds())
            return super().answer(*request)

    unit = Spoilt(meter())
    async with connected(unit, timeout=2 * SHORT) as (device, port):
        assert indexes(await archived(device, unit.meter.start)) == truth(unit.meter)


async def test_a_device_that_falls_silent_keeps_what_was_read_and_says_so():
    class Dying(Corrector):
        def answer(self, *request):
            return super().answer(*request) if len(self.requests) < 12 else None

    unit, found = Dying(meter()), []
    async with connected(unit, timeout=SHORT) as (device, _):
        with pytest.raises(NoAnswer):
            async for step in device.archive(unit.meter.start):
                found += step
    assert found
    assert indexes(found) == truth(unit.meter)[: len(found)]


@given(st.lists(st.none() | st.integers(-5, 60), max_size=60))
def test_whatever_the_stamps_hours_only_rise_and_keep_their_own_index(hours):
    sequencer = ring.Sequencer(LONG_AGO, LONG_AGO + 50 * HOUR, None)
    found = []
    for n in hours:
        row = n and ring.Row([LONG_AGO + n * HOUR], True, Decimal(1), Decimal(n), None)
        found += sequencer.add(row or None)
    found += sequencer.finish()
    assert [each.end for each in found] == sorted({each.end for each in found})
    assert all(each.end == LONG_AGO + int(each.index_m3) * HOUR for each in found)
