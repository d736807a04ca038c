"""Converts a number from the unit that its device names to the unit in the value's name.

A unit that is not listed is refused, never guessed: cubic feet must not be billed as cubic
metres, nor a gauge pressure pass for an absolute one.
"""

from decimal import Decimal

from drivers.errors import NotAValue

_VOLUME = {"m3": "1", "nm3": "1", "dm3": "0.001", "l": "0.001"}
_FLOW = {"m3/h": "1", "nm3/h": "1", "m3.h-1": "1", "m3.min-1": "60", "m3.s-1": "3600"}
_PRESSURE = {
    "kpa": "1",
    "pa": "0.001",
    "mpa": "1000",
    "bar": "100",
    "bara": "100",
    "mbar": "0.1",
    "kgf/cm2": "98.0665",
    "psi": "6.894757",
    "psia": "6.894757",
}
# The degree sign is "{" in Elster's 7-bit text, and 0xF8 in DOS code pages.
_CELSIUS = dict.fromkeys(["c", "°c", "{c", "øc", "'c", "oc", "cel"], "1")
_FACTORS = {
    "_m3": _VOLUME,
    "_m3_per_h": _FLOW,
    "_kpa": _PRESSURE,
    "_c": _CELSIUS,
    "_kwh": {"kwh": "1", "wh": "0.001", "mwh": "1000"},
}
_ZERO_CELSIUS_K = Decimal("273.15")


def convert(name: str, number: Decimal, unit: str) -> Decimal:
    """A name that ends in no known unit takes the number as it is."""
    suffix = next((suffix for suffix in _FACTORS if name.endswith(suffix)), None)
    if suffix is None:
        return number
    spelt = unit.lower().replace(" ", "").replace("^", "").replace("³", "3")
    if suffix == "_c" and spelt == "k":
        return number - _ZERO_CELSIUS_K
    if spelt not in _FACTORS[suffix]:
        raise NotAValue(f"the device gives it in {unit!r}; set the device to metric units")
    return number * Decimal(_FACTORS[suffix][spelt])
