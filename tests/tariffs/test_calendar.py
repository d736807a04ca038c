from datetime import UTC, date, datetime

import pytest

from tariffs import calendar
from tests.tariffs.points import at, span


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-28", 23), ("2026-03-29", 24), ("2026-10-24", 25)]
)
def test_the_gas_day_before_a_clock_change_is_short_or_long(day, hours):
    assert calendar.day_period(date.fromisoformat(day)).hours == hours


def test_months_have_their_real_hours():
    assert [span(month).hours for month in ("2026-02", "2026-03", "2026-10")] == [672, 743, 745]


def test_a_gas_day_turns_at_six_on_the_wall():
    assert calendar.gas_day(datetime(2026, 7, 1, 3, 59, tzinfo=UTC)) == date(2026, 6, 30)
    assert calendar.gas_day(datetime(2026, 7, 1, 4, tzinfo=UTC)) == date(2026, 7, 1)
    assert calendar.gas_month(datetime(2026, 1, 1, 4, 59, tzinfo=UTC)) == date(2025, 12, 1)


def test_the_gas_year_starts_in_october():
    assert calendar.gas_year(date(2026, 9, 30)) == date(2025, 10, 1)
    assert calendar.gas_year(date(2026, 10, 1)) == date(2026, 10, 1)


def test_a_wall_time_may_come_twice_or_never():
    assert calendar.instants_at(datetime.fromisoformat("2026-03-29T02:30")) == []
    assert len(calendar.instants_at(datetime.fromisoformat("2026-10-25T02:30"))) == 2


def test_months_later_stops_at_a_short_months_last_day():
    assert calendar.months_later(at("2026-01-31"), 1) == at("2026-02-28")
    assert calendar.months_later(at("2028-02-29"), -12) == at("2027-02-28")
