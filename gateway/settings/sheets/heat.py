"""A heat of combustion, in kWh/m³ or MJ/m³, checked against what natural gas can have."""

from decimal import Decimal

from gateway.settings.sheets.numbers import is_missing, parse_number, split_unit
from gateway.settings.sheets.table import Table
from gateway.settings.sheets.words import unit_in
from tariffs.monthly import LEAST_KWH, MOST_KWH, factor_from_mj

# The same range in MJ/m³. The two do not meet.
_LEAST_MJ, _MOST_MJ = Decimal(18), Decimal("48.6")


def read_heat(table: Table, column: int) -> list[Decimal | None]:
    """The column in kWh/m³, with None for each empty cell."""
    heading_unit = unit_in(table.headings[column])
    if heading_unit not in ("kwh/m3", "mj/m3"):
        heading_unit = None
    units_seen: set[str] = {heading_unit} if heading_unit else set()

    def parse(cell: str) -> Decimal | None:
        if is_missing(cell):
            return None
        number = parse_number(cell)
        unit = _unit_by_size(number)
        _, unit_text = split_unit(cell) or ("", "")
        if (units_seen | {unit, unit_in(unit_text) or unit}) != {unit}:
            looks, other = ("MJ/m³", "kWh/m³") if unit == "mj/m3" else ("kWh/m³", "MJ/m³")
            raise ValueError(
                f"looks like {looks} in a column of {other}. Correct the value or the heading: "
                "1 kWh/m³ is 3.6 MJ/m³."
            )
        units_seen.add(unit)
        return factor_from_mj(number) if unit == "mj/m3" else number

    return table.read(column, parse)


def _unit_by_size(number: Decimal) -> str:
    if LEAST_KWH <= number <= MOST_KWH:
        return "kwh/m3"
    if _LEAST_MJ <= number <= _MOST_MJ:
        return "mj/m3"
    raise ValueError(
        f"cannot be a heat of combustion. Expected {LEAST_KWH} to {MOST_KWH} kWh/m³, "
        f"or {_LEAST_MJ} to {_MOST_MJ} MJ/m³."
    )
