from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from drivers.errors import Refused
from tests.drivers.lis200.rig import HOUR, NOW, SHORT, archived, connected, elster, indexes, truth

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)
SPRING = datetime(2026, 3, 29, 1, tzinfo=UTC)
AUTUMN = datetime(2026, 10, 25, 1, tzinfo=UTC)


@pytest.mark.parametrize("input", [None, 1, 2])
async def test_every_hour_comes_once_through_all_the_traps(input):
    unit = elster(hours=200, input=input)
    async with connected(unit, input=input) as (device, _):
        records = await archived(device, LONG_AGO)
    assert indexes(records) == truth(unit.meter)
    assert {record.resolution_m3 for record in records} == {Decimal("0.001")}


@pytest.mark.parametrize("timezone", ["Europe/Warsaw", "+01:00", "UTC"])
@pytest.mark.parametrize("change", [SPRING, AUTUMN], ids=["spring", "autumn"])
async def test_a_backfill_crosses_a_change_of_clocks(change, timezone):
    unit = elster(change + 20 * HOUR, hours=70, timezone=timezone)
    async with connected(unit, timezone=timezone) as (device, _):
        assert indexes(await archived(device, unit.meter.start)) == truth(unit.meter)


async def test_a_step_may_end_anywhere_in_autumns_night():
    for hours_before in range(78, 85):
        unit = elster(AUTUMN + 6 * HOUR, hours=hours_before + 6)
        async with connected(unit) as (device, _):
            assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter)
        assert unit.sessions > 1


@pytest.mark.parametrize("change", [SPRING, AUTUMN], ids=["spring", "autumn"])
async def test_hourly_top_ups_cross_a_change_of_clocks_in_one_session_each(change):
    unit = elster(change - 3 * HOUR + timedelta(seconds=30))
    clock = unit.meter.clock
    async with connected(unit) as (device, _):
        for _ in range(7):
            await clock.advance(HOUR)
            since = clock.now().replace(second=0)
            records = await archived(device, since)
            assert [record.end for record in records] == [since]
            assert records[0].index_m3 == unit.meter.index_at(since)
    assert unit.sessions == 7


async def test_between_steps_the_line_is_free_for_a_poll():
    unit = elster(hours=250)
    records, polls = [], 0
    async with connected(unit) as (device, _):
        async for step in device.archive(LONG_AGO):
            records += step
            polls += "index_m3" in (await device.read()).values
    assert indexes(records) == truth(unit.meter)
    assert polls >= 3


async def test_a_gap_longer_than_a_step_is_crossed():
    unit = elster(hours=300)
    off = unit.meter.start + 20 * HOUR
    unit.meter.faults.inject("missing-hour", at=off, lasting=200 * HOUR)
    async with connected(unit) as (device, _):
        records = await archived(device, off + 50 * HOUR)
    assert indexes(records) == truth(unit.meter, off + 200 * HOUR)


async def test_nothing_new_costs_one_session_and_is_no_error():
    unit = elster(hours=500)
    async with connected(unit) as (device, _):
        assert await archived(device, NOW + 5 * HOUR) == []
    assert unit.sessions == 1


async def test_an_empty_archive_is_no_error():
    unit = elster()
    unit.meter.faults.inject("missing-hour", at=LONG_AGO)
    async with connected(unit) as (device, _):
        assert await archived(device, LONG_AGO) == []


async def test_a_wrong_archive_number_says_so():
    async with connected(elster(input=1), input=2) as (device, _):
        with pytest.raises(Refused, match="archive 4 with error 100"):
            await archived(device, LONG_AGO)


async def test_a_locked_archive_is_opened_with_the_key():
    unit = elster(key="4711")
    async with connected(unit, key="4711") as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter)


async def test_rows_that_fail_their_check_or_stop_the_transfer_cost_only_their_own_hours():
    unit = elster(hours=90)
    lost = [unit.meter.start + n * HOUR for n in (4, 20, 21, 60)]
    unit.archive.damaged.add(lost[0])
    unit.archive.unreadable = {lost[1]: 110, lost[2]: 110, lost[3]: 109}
    async with connected(unit) as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter, without=lost)


async def test_a_counter_set_lower_loses_no_gas():
    unit = elster()
    meter, end = unit.meter, unit.meter.start + 12 * HOUR
    unit.archive.set_counter_lower(end - timedelta(minutes=25), Decimal(40_000))
    async with connected(unit) as (device, _):
        record = (await archived(device, end))[0]
    assert record.index_m3 == meter.index_at(end) - 40_000
    assert record.volume_m3 == meter.index_at(end) - meter.index_at(end - HOUR)


async def test_hours_stamped_a_year_behind_do_not_hide_the_others():
    unit = elster(hours=150)
    wrong = [unit.meter.start + n * HOUR for n in range(30, 100)]
    unit.meter.faults.inject("clock-year-out", at=wrong[0], lasting=len(wrong) * HOUR)
    async with connected(unit) as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter, without=wrong)


async def test_an_hour_stamped_a_year_ahead_does_not_hide_the_others():
    unit = elster()
    lines = unit.archive.lines
    unit.archive.lines = lambda *limits: (
        line.replace("2026-01-13,12", "2027-01-13,12") for line in lines(*limits)
    )
    wrong = [datetime(2026, 1, 13, 11, tzinfo=UTC)]
    async with connected(unit) as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter, without=wrong)


@pytest.mark.parametrize("lost", ["block damaged", "block", "acknowledgement"])
async def test_a_transfer_survives_a_loss_on_the_line(lost):
    class Lossy:
        spoilt = False

        def feed(self, data):
            if data != b"\x06" or self.spoilt:
                return interface.feed(data)
            self.spoilt = True
            reply = b"" if lost == "acknowledgement" else interface.feed(data)
            return reply.replace(b"1", b"0", 1) if lost == "block damaged" else b""

    unit, line = elster(), Lossy()
    interface = unit.connect()
    async with connected(unit, connect=lambda: line, port={"timeout": SHORT}) as (device, _):
        assert indexes(await archived(device, LONG_AGO)) == truth(unit.meter)
    assert line.spoilt
