from datetime import date, time

import pytest

from gateway.accounting.prepaid.protection import protected_until, public_holidays
from gateway.errors import InputError
from gateway.settings.prepaid import DailyHours, ProtectedTime
from tariffs.calendar import FOREVER
from tests.gateway.accounting.prepaid.flat import utc


def test_the_public_holidays_of_2026():
    days = "01-01 01-06 04-05 04-06 05-01 05-03 05-24 06-04 08-15 11-01 11-11 12-24 12-25 12-26"
    assert public_holidays(2026) == {date.fromisoformat(f"2026-{day}") for day in days.split()}


def test_christmas_eve_is_a_holiday_from_2025():
    assert [date(year, 12, 24) in public_holidays(year) for year in (2024, 2025)] == [False, True]


@pytest.mark.parametrize(
    ("at", "until"),
    [
        (utc(2026, 1, 14, 7), None),
        (utc(2026, 1, 14, 18, 59, 59), None),
        (utc(2026, 1, 14, 19), utc(2026, 1, 15, 7)),
        (utc(2026, 7, 15, 18), utc(2026, 7, 16, 6)),
        (utc(2026, 3, 27, 19), utc(2026, 3, 30, 6)),
        (utc(2026, 10, 25, 0, 30), utc(2026, 10, 26, 7)),
        (utc(2026, 4, 3, 20), utc(2026, 4, 7, 6)),
        (utc(2026, 12, 23, 19), utc(2026, 12, 28, 7)),
    ],
    ids=["08:00", "19:59", "night", "summer", "spring", "autumn", "easter", "christmas"],
)
def test_nights_weekends_and_holidays_run_into_each_other(at, until):
    assert protected_until(ProtectedTime(), at) == until


def test_a_site_chooses_its_own_hours_and_dates():
    lunch = DailyHours(start=time(12), until=time(13, 30))
    own = ProtectedTime(hours=(lunch,), days=(), holidays=False, dates=(date(2026, 1, 2),))
    assert protected_until(own, utc(2026, 1, 1, 11)) == utc(2026, 1, 1, 12, 30)
    assert protected_until(own, utc(2026, 1, 2, 3)) == utc(2026, 1, 2, 23)
    assert protected_until(own, utc(2026, 1, 3, 3)) is None


def test_protection_may_have_no_end():
    halves = (DailyHours(start=time(a), until=time(b)) for a, b in ((0, 12), (12, 0)))
    assert protected_until(ProtectedTime(hours=tuple(halves)), utc(2026, 1, 1)) == FOREVER


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("protected.days = ['sobota']", r"protected.days\[0\]: expected one of"),
        ("protected.hours = [{ from = 08:00:00, until = 08:00:00 }]", "are the same"),
        ("debt_percent_of_top_up = 0.25", "write 25 for 25 %"),
        ("emergency_credit_pln = -1", "from 0"),
        ("low_credit_pln = 1.005", "two decimals"),
        ("valve = { bus = 'yrd', address = 1, coil = 0 }", 'valve.bus: no bus "yrd"'),
        (
            "valve = { bus = 'yard', address = 1, coil = 0, position_input = 0, button_input = 0 }",
            "different inputs",
        ),
    ],
)
def test_a_mistake_in_the_table_is_named(make_flat, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        make_flat(keys)
