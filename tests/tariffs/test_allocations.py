"""A shared point billed by the operator's own figures (GAZ-SYSTEM 4.1.31, 4.1.32, 5.3.14)."""

import msgspec
import pytest

from tariffs.contract_checks import mistakes
from tariffs.rating import usage_needed
from tariffs.usage import Usage
from tests.tariffs.points import (
    GAZ,
    amounts,
    bill,
    capacity,
    contract,
    events,
    hourly,
    network,
    pricing,
    readings,
    span,
)

JUNE = span("2017-06")
EXIT = network(GAZ, "Ewy", "2017-02-01")
BOOKED = EXIT + capacity("kwh_per_h = 2000, from = 2017-02-01")
PEAKED = hourly(JUNE, 50, {"2017-06-09T10:00": 500})
GIVEN = "energy_kwh = 123457, peak_kwh_per_h = 2300"


def allocated(figures, start="2017-06-01", until="2017-07-01"):
    return f'kind = "billing-allocation", from = {start}, until = {until}, {figures}'


@pytest.mark.parametrize(
    "usage",
    [PEAKED, readings({"2017-06-01": 0, "2017-07-01": 36000}), readings({"2017-06-01": 0})],
    ids=["hourly", "monthly", "unread"],
)
def test_the_kwh_and_the_peak_are_billed_as_they_were_allocated(usage):
    statement = bill(pricing(BOOKED + events(allocated(GIVEN))), usage, JUNE)
    assert (statement.energy_kwh, statement.volume_m3) == (123457, 11223)
    assert amounts(statement, "network-variable") == ["116.05"]  # 0.0940 × 123457 / 100
    assert amounts(statement, "overrun") == ["1115.21"]  # 300 × 720 × 3 × 0.1721 / 100
    assert not statement.estimates


def test_without_a_peak_each_hour_takes_the_share_that_the_kwh_have():
    text = EXIT + capacity("kwh_per_h = 100, from = 2017-02-01")
    point = pricing(text + events(allocated("energy_kwh = 99000")))
    # A quarter of 550 kWh/h is 138: 38 × 720 × 3 × 0.1721 / 100.
    assert amounts(bill(point, hourly(JUNE, 50), JUNE), "overrun") == ["141.26"]


def test_given_figures_outrank_a_standing_share_for_their_own_days():
    days = (
        allocated("energy_kwh = 500", f"2017-06-0{day}", f"2017-06-0{day + 1}") for day in (1, 2)
    )
    point = pricing(BOOKED + events('kind = "allocation", from = 2017-02-01, share = 0.5', *days))
    statement = bill(point, hourly(JUNE, 50), JUNE)
    assert statement.energy_kwh == 1000 + 672 * 25 * 11
    assert amounts(statement, "network-variable") == ["173.71", "0.94"]


def test_a_quality_rebate_goes_by_the_allocation():
    impure = 'kind = "quality", from = 2017-06-01, until = 2017-06-04, parameter = "mercury"'
    point = pricing(BOOKED + events(allocated("energy_kwh = 99000"), f"{impure}, value = 33"))
    # Three days of thirty: 9900 kWh × 2 × 0.2 × (33 − 30) / 30.
    assert amounts(bill(point, hourly(JUNE, 50), JUNE), "quality-rebate") == ["-396.00"]


def test_the_parts_of_a_month_add_up_to_its_allocation_and_one_holds_its_peak():
    point = pricing(BOOKED + events(allocated(GIVEN)))
    first, second = (
        bill(point, Usage({"meter": PEAKED.around("meter", usage_needed(point, part))}), part)
        for part in (span("2017-06-01", "2017-06-14"), span("2017-06-14", "2017-07-01"))
    )
    assert first.energy_kwh + second.energy_kwh == 123457
    assert first.volume_m3 + second.volume_m3 == 11223
    assert ("overrun" in first.charges, "overrun" in second.charges) == (True, False)


def test_an_allocation_keeps_to_one_month_and_overlaps_no_other():
    with pytest.raises(msgspec.ValidationError, match="within its gas month"):
        contract(BOOKED + events(allocated(GIVEN, until="2017-07-02")))
    twice = pricing(BOOKED + events(allocated(GIVEN), allocated(GIVEN, "2017-06-30")))
    assert mistakes(twice) == [("events[1]", "it overlaps events[0]: end one before the other")]
