from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from drivers.device import DeviceError
from drivers.lis200.hours import HourPicker
from drivers.lis200.rows import find_columns, parse_row

WARSAW = ZoneInfo("Europe/Warsaw")
SHORT = find_columns("(1:400)(2:302)(2:100)(3:A21)()", "()(m3)()()()", "2:302")
EK_SOURCES = (
    "(0001:01F8)(0003:0A20)(0001:0400)(0002:0300)(0002:0302)(0004:0300)(0004:0302)(0007:0313)"
    "(0006:0313)(0008:0313)(0005:0313)(0002:0110)(0004:0110)(0007:0110)(0006:0110)(0002:0100)"
    "(0003:0A21)"
)


def row(stamp, index, status="0", trigger="0x8104", check="CRC Ok"):
    return parse_row(f"({stamp})({index})({status})({trigger})({check})", SHORT)


def picked(rows):
    """One row at a time, as the end of a step can fall anywhere."""
    picker = HourPicker(WARSAW)
    return [record for each in rows if each for record in picker.feed([each])] + picker.finish()


def hours(rows):
    return [(record.end.hour, record.index_m3) for record in picked(rows)]


def test_the_total_is_billed_not_the_undisturbed_volume():
    line = (
        "(5120)(311)(2026-01-14,09:00:00)(48211.3702)(48230.1150)(15873)(15880)(3.1042)(6.31)"
        "(0.99510)(3.00918)(0)(0)(0)(0)(0)(0x8104)(CRC Ok)"
    )
    columns = find_columns(EK_SOURCES, "()()()(m3)(m3)(m3)(m3)(bar)({C)", "2:302")
    (record,) = picked([parse_row(line, columns)])
    assert record.end == datetime(2026, 1, 14, 8, tzinfo=UTC)
    assert (record.index_m3, record.resolution_m3) == (Decimal("48230.115"), Decimal("0.0001"))


def test_columns_are_found_wherever_they_are():
    columns = find_columns("(3:A20)(1:400)(4:302)(2:302)(3:A21)", "()()(m3)(m3)()", "2:302")
    assert parse_row("(7)(2026-01-14,09:00:00)(11)(33.5)(0x8104)", columns).index_m3 == 33.5


@pytest.mark.parametrize(
    ("sources", "units", "message"),
    [("(1:400)(4:302)", "()(m3)", "no column from 2:302"), ("(1:400)(2:302)", "()(ft3)", "ft3")],
)
def test_an_archive_without_the_counter_in_m3_is_refused(sources, units, message):
    with pytest.raises(DeviceError, match=message):
        find_columns(sources, units, "2:302")


def test_events_late_stamps_shared_stamps_and_quarters_leave_one_row_an_hour():
    assert hours(
        [
            row("2026-01-14,05:00:00", 10),
            row("2026-01-14,05:15:00", 11),
            row("2026-01-14,06:00:00", 20, trigger="0x8103"),
            row("2026-01-14,06:00:00", 20),
            row("2026-01-14,07:00:00", 29, trigger="0x0D02"),
            row("2026-01-14,07:00:07", 30),
            row("2026-01-14,08:00:00", 40, trigger="0x8105"),
            row("2026-01-14,09:00:20", 51, trigger="0x0D02"),
        ]
    ) == [(4, 10), (5, 20), (6, 30), (7, 40)]


@pytest.mark.parametrize(
    "damage", [{"check": "CRC Error"}, {"check": "#0110"}, {"index": "??"}, {"index": "-1"}]
)
def test_a_damaged_row_leaves_its_hour_missing(damage):
    middle = row(**{"stamp": "2026-01-14,06:00:00", "index": 20} | damage)
    rows = [row("2026-01-14,05:00:00", 10), middle, row("2026-01-14,07:00:00", 30)]
    assert hours(rows) == [(4, 10), (6, 30)]


def test_a_counter_set_lower_keeps_the_hours_use():
    records = picked(
        [
            row("2026-01-14,05:00:00", 1000),
            row("2026-01-14,05:20:00", 1004, trigger="0x8202"),
            row("2026-01-14,05:20:00", 50, trigger="0x8302"),
            row("2026-01-14,06:00:00", 57),
            row("2026-01-14,07:00:00", 60),
        ]
    )
    assert [(r.index_m3, r.volume_m3) for r in records] == [(1000, None), (57, 11), (60, None)]


def test_a_clock_set_back_gives_no_hour_twice():
    stamps = ["05", "06", "07", "06", "07", "08"]
    rows = [row(f"2026-01-14,{hour}:00:00", index) for index, hour in enumerate(stamps)]
    assert hours(rows) == [(4, 0), (5, 1), (6, 2), (7, 5)]


@pytest.mark.parametrize("middle", ["02", "03"])
def test_spring_has_no_gap_whichever_side_of_the_change_is_stamped(middle):
    rows = [row(f"2026-03-29,{hour}:00:00", n) for n, hour in enumerate(["01", middle, "04"])]
    assert hours(rows) == [(0, 0), (1, 1), (2, 2)]


def autumn(text):
    """Rows as `hour=index`, with `s` behind those that carry the summer time message."""
    parts = [part.split("=") for part in text.split()]
    return [
        row(f"2026-10-25,0{hour}:00:00", index.rstrip("s"), "13;16" if "s" in index else "13")
        for hour, index in parts
    ]


WHOLE = [(23, 10), (0, 20), (1, 30), (2, 40), (3, 50)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        pytest.param("1=10s 2=20s 2=30 3=40 4=50", WHOLE, id="02:00 twice"),
        pytest.param("1=10 2=20 2=30 3=40 4=50", WHOLE, id="no summer message"),
        pytest.param("1=10s 2=20s 2=30s 3=40 4=50", WHOLE, id="the message lingers"),
        pytest.param("1=10s 2=20s 3=30s 3=40 4=50", WHOLE, id="03:00 twice"),
        pytest.param("1=10s 2=20s 2=20s 2=30 3=40 3=40 4=50", WHOLE, id="rows written twice"),
        pytest.param("1=7 2=7 2=7 3=7 4=7", [(h, 7) for h, _ in WHOLE], id="no gas flows"),
        pytest.param("1=10s 2=30 3=40 4=50", WHOLE[:1] + WHOLE[2:], id="the first is missing"),
        pytest.param("1=10s 2=20s 3=40 4=50", WHOLE[:2] + WHOLE[3:], id="the second is missing"),
        pytest.param("1=10 2=20 3=40 4=50", [WHOLE[0], WHOLE[4]], id="which is missing is unknown"),
        pytest.param("1=10s 2=20s", WHOLE[:2], id="read after the first"),
        pytest.param("1=10 2=20", WHOLE[:2], id="read after the first, with no message"),
        pytest.param("1=10s 2=20s 2=20s", WHOLE[:2], id="the first is written twice"),
        pytest.param("1=10s 2=20s 2=30", WHOLE[:3], id="read after the second"),
    ],
)
def test_autumn_repeats_0200(rows, expected):
    assert hours(autumn(rows)) == expected
