from decimal import Decimal

import pytest

from drivers.units import NotAValue, convert


@pytest.mark.parametrize(
    ("name", "number", "unit", "expected"),
    [
        ("pressure_kpa", "1.01325", "bar", "101.325"),
        ("pressure_kpa", "1013.25", "mbar", "101.325"),
        ("temperature_c", "273.15", "K", "0"),
        ("temperature_c", "6.31", "{C", "6.31"),
        ("flow_m3_per_h", "0.5", "m3.min-1", "30"),
        ("index_m3", "1500", "l", "1.5"),
        ("battery_months", "54", "Monate", "54"),
    ],
)
def test_a_number_takes_the_unit_of_its_name(name, number, unit, expected):
    assert convert(name, Decimal(number), unit) == Decimal(expected)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("index_m3", "ft3"), ("index_m3", "kWh"), ("index_m3", ""), ("pressure_kpa", "barg")],
)
def test_an_unknown_unit_is_never_guessed(name, unit):
    with pytest.raises(NotAValue, match="metric"):
        convert(name, Decimal(1), unit)
