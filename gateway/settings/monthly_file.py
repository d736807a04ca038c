"""The operator's published values, month by month.

The service reads this file whenever it changes, perhaps while it is being written, and bills from
it. So whatever could be a wrong factor is refused.
"""

import re
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import get_args

from msgspec import Struct

from gateway.errors import InputError
from gateway.settings.sheets import dates
from gateway.settings.sheets.heat import read_heat
from gateway.settings.sheets.numbers import is_missing, parse_number, split_unit
from gateway.settings.sheets.opening import Layout, open_table
from gateway.settings.sheets.table import Limits, Row, Table
from gateway.settings.sheets.words import quoted, says, unit_in
from tariffs.calendar import add_months
from tariffs.monthly import LEAST_PRICE, MOST_PRICE, MonthlyValue

_PLN_PER_KWH = {"pln/kwh": Decimal(1), "gr/kwh": Decimal("0.01"), "pln/mwh": Decimal("0.001")}
_MJ_ROUNDING_KWH = Decimal("0.02")
_USUAL_LAST_DIGITS = {"heat": 3, "price": 4, "published": 2, "month": 2}


class _Columns(Struct, frozen=True):
    month: int
    heat: list[int]
    year: int | None
    published: int | None
    price: int | None


def read_monthly(path: Path) -> list[MonthlyValue]:
    """The file's months, oldest first. A month with no value yet is left out."""
    table = open_table(path, _LAYOUT)
    columns = _columns(table)
    _refuse_unfinished(table)
    order = _date_order(table, columns)
    nothing = [None] * len(table.rows)
    rows = zip(
        table.rows,
        _months(table, columns, order),
        _factors(table, columns.heat),
        nothing if columns.published is None else _days(table, columns.published, order),
        nothing if columns.price is None else _prices(table, columns.price),
        strict=True,
    )
    values: dict[date, tuple[Row, MonthlyValue]] = {}
    for row, month, factor, published, price in rows:
        if factor is None and published is None:
            continue
        if factor is None:
            raise InputError(
                f"{table.place(row, columns.heat[0])}: empty, though the month is published. "
                "Expected a heat of combustion, like 11.370."
            )
        if published is not None and published < month:
            raise InputError(
                f"{table.place(row, columns.published)}: {published} is before the month "
                f"{month:%Y-%m} began. Expected a later date."
            )
        value = MonthlyValue(month, factor, published, price)
        first_row, first = values.setdefault(month, (row, value))
        if first != value:
            raise InputError(
                f"{table.place(row)}: {month:%Y-%m} is also on line {first_row.line}, with other "
                "values. Expected each month once: remove the wrong row."
            )
    return [values[month][1] for month in sorted(values)]


def _role(heading: str) -> str | None:
    unit = unit_in(heading)
    if says(heading, r"opalow\w*|wobbe\w*|net calorific|lower heating|ncv|lhv|hi"):
        return None  # in the same units, but not what gas is billed by
    if unit in _PLN_PER_KWH or says(heading, "price|cena|crg"):
        return "price"
    if says(heading, r"publi\w*|opublikowan\w*|oglosz\w*"):
        return "heat" if unit in ("kwh/m3", "mj/m3") else "published"
    if unit in ("kwh/m3", "mj/m3") or says(
        heading, "ciep[lo]+ spalania|ciepla spalania|wspolczynnik|wsp|wk|hs|factor|heat|calorific"
    ):
        return "heat"
    if says(heading, "month|miesiac|m c|mc|okres|period"):
        return "month"
    if says(heading, "rok|year"):
        return "year"
    return "date" if says(heading, "data|date|od|from") else None


def _is_header(cells: list[str], _below: list[str]) -> bool:
    roles = {_role(cell) for cell in cells}
    return "heat" in roles and bool(roles & {"month", "date"})


_LAYOUT = Layout(
    is_header=_is_header,
    expected="the headings month and kwh_per_m3 (or Miesiąc and Ciepło spalania)",
    limits=Limits(megabytes=2, rows=5000, cells=100_000),
)


def _columns(table: Table) -> _Columns:
    roles = [_role(heading) for heading in table.headings]
    if "month" not in roles:
        roles[roles.index("date")] = "month"

    def only(role: str) -> int | None:
        found = [n for n, other in enumerate(roles) if other == role]
        if len(found) > 1:
            raise table.header_error(f"{table.listed(found)} each look like the {role}. Keep one.")
        return found[0] if found else None

    heat = [n for n, role in enumerate(roles) if role == "heat"]
    heat.sort(key=lambda n: unit_in(table.headings[n]) != "kwh/m3")
    return _Columns(only("month") or 0, heat, only("year"), only("published"), only("price"))


def _refuse_unfinished(table: Table) -> None:
    """A file cut off inside its last row still reads well: 11.3 for 11.370."""
    width = table.unfinished_width
    if width is None:
        return
    *earlier, last = table.rows or [table.header]
    column = len(table.headings) - 1
    usual = _USUAL_LAST_DIGITS.get(_role(table.headings[column]) or "", 0)
    if earlier and usual:
        usual = max(_last_digits(row.cells[column]) for row in earlier)
    if not table.rows or width <= column or _last_digits(last.cells[column]) < usual:
        raise InputError(
            f"{table.place(last)}: the file stops in this line, which looks cut short. "
            "Expected a whole line: if it is one, press Enter after it and save again."
        )


def _last_digits(cell: str) -> int:
    match = re.search(r"[-.,/](\d+)$", cell)
    return len(match[1]) if match else 0


def _date_order(table: Table, columns: _Columns) -> dates.DateOrder | None:
    """Where no date like 13/02/2026 shows it, the one order that the months bear out."""
    if shown := dates.date_order(cell for row in table.rows for cell in row.cells):
        return shown

    def fits(order: dates.DateOrder) -> bool:
        try:
            months = _months(table, columns, order)
            days = [] if columns.published is None else _days(table, columns.published, order)
        except InputError:
            return False
        pairs = zip(months, days, strict=False)
        return all(month <= day < add_months(month, 2) for month, day in pairs if day)

    fitting = [order for order in get_args(dates.DateOrder) if fits(order)]
    return fitting[0] if len(fitting) == 1 else None


def _months(table: Table, columns: _Columns, order: dates.DateOrder | None) -> list[date]:
    if columns.year is None or not all(map(dates.month_number, table.cells(columns.month))):
        return table.read(columns.month, partial(_month, order=order))
    years = table.read(columns.year, _year)
    numbers = map(dates.month_number, table.cells(columns.month))
    return [date(year, number or 0, 1) for year, number in zip(years, numbers, strict=True)]


def _month(cell: str, order: dates.DateOrder | None) -> date:
    try:
        return dates.parse_month(cell, order)
    except dates.UnsettledOrder as error:
        raise ValueError(f"{error} Expected a month, like 2026-01.") from None


def _year(cell: str) -> int:
    if not re.fullmatch(r"(199|20\d)\d", cell):
        raise ValueError("is not a year. Expected one like 2026.")
    return int(cell)


def _days(table: Table, column: int, order: dates.DateOrder | None) -> list[date | None]:
    def parse(cell: str) -> date | None:
        if is_missing(cell):
            return None
        try:
            stamp = dates.parse_stamp(cell, order)
        except dates.UnsettledOrder as error:
            raise ValueError(f"{error} Expected a date like 2026-02-03 or 03.02.2026.") from None
        except ValueError:
            stamp = None
        if stamp is None or stamp.form == "month":
            raise ValueError("is not a date. Expected one like 2026-02-03 or 03.02.2026.")
        return stamp.moment.date()

    return table.read(column, parse)


def _factors(table: Table, columns: list[int]) -> list[Decimal | None]:
    """A file may give the value twice, as in MJ/m³ and kWh/m³. The two must then agree."""
    first, *others = columns
    _refuse_split_decimals(table, columns)
    factors = read_heat(table, first)
    for other in others:
        same_unit = unit_in(table.headings[first]) == unit_in(table.headings[other])
        for n, second in enumerate(read_heat(table, other)):
            factor = factors[n] = factors[n] or second
            if factor and second and abs(factor - second) > (0 if same_unit else _MJ_ROUNDING_KWH):
                raise InputError(
                    f"{table.place(table.rows[n])}: {table.listed([first, other])} disagree. "
                    "Expected one heat of combustion: keep only this point's column."
                )
    return factors


def _refuse_split_decimals(table: Table, columns: list[int]) -> None:
    """Between commas, 11,370 is two cells, and the first is a plausible factor."""
    if table.separator != ",":
        return
    for row in table.rows:
        for column in columns:
            pair = row.cells[column : column + 2]
            if len(pair) == 2 and pair[0].isdecimal() and re.fullmatch(r"\d{1,3}", pair[1]):
                raise InputError(
                    f"{table.place(row, column)}: {quoted(','.join(pair))} reads as two cells. "
                    "Expected a decimal point, or a file with semicolons."
                )


def _prices(table: Table, column: int) -> list[Decimal | None]:
    def parse(cell: str) -> Decimal | None:
        if is_missing(cell):
            return None
        price = parse_number(cell)
        _, unit_text = split_unit(cell) or ("", "")
        units = (unit_in(unit_text), unit_in(table.headings[column]), "pln/kwh")
        price *= next(_PLN_PER_KWH[unit] for unit in units if unit in _PLN_PER_KWH)
        if not LEAST_PRICE <= price <= MOST_PRICE:
            raise ValueError(
                f"cannot be a reference price. Expected {LEAST_PRICE} to {MOST_PRICE} zł/kWh, "
                "or a heading that says gr/kWh or zł/MWh."
            )
        return price

    return table.read(column, parse)
