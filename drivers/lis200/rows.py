"""An archive's columns and rows, without I/O.

Columns are found by their source addresses. Their number varies, and their labels mislead: with
German texts `Vb` is the measured volume.
"""

import re
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from drivers.device import DeviceError
from drivers.errors import NotAValue
from drivers.lis200 import answers
from drivers.units import convert

_SYSTEM_STATUS = "2:100"
_TRIGGER = re.compile(r"0x[0-9A-F]{4}", re.I)
# 0x8104 ends a period on an EK2x0, 0x8105 on a DL220's first input, and 0x8103 ends a day.
_PERIOD_END = "0x81"


class Columns(Struct, frozen=True):
    count: int
    time: int
    index: int
    status: int | None
    unit_m3: Decimal


class Row(Struct, frozen=True):
    shown: datetime
    """The stamp on the device's wall clock."""
    index_m3: Decimal
    ends_period: bool
    """False for a row that an event added."""
    summer: bool
    """Whether the row carries the summer time message."""


def find_columns(sources_text: str, units_text: str, index_address: str) -> Columns:
    """From the archive's attributes 4 and 3."""
    sources = [answers.plain_address(field) for field in answers.split_line(sources_text)[1]]
    units = answers.split_line(units_text)[1]
    for address in (answers.CLOCK, index_address):
        if address not in sources:
            held = ", ".join(filter(None, sources))
            raise DeviceError(
                f"the archive has no column from {address}, only from {held}; "
                "check the archive's number and the address of index_m3 in the profile"
            )
    index = sources.index(index_address)
    try:
        unit_m3 = convert("index_m3", Decimal(1), units[index] if index < len(units) else "")
    except NotAValue as error:
        raise DeviceError(f"the archive's counter cannot be used: {error}") from None
    status = sources.index(_SYSTEM_STATUS) if _SYSTEM_STATUS in sources else None
    return Columns(len(sources), sources.index(answers.CLOCK), index, status, unit_m3)


def parse_row(line: str, columns: Columns) -> Row | None:
    """None for a row that is damaged in the device's memory: its hour is left missing."""
    fields = answers.split_line(line)[1]
    if answers.error_code(line) is not None:
        return None
    # The row's check has no source, and may have no place among the sources either.
    if len(fields) - columns.count not in (0, 1):
        raise DeviceError(
            f"an archive row has {len(fields)} fields for {columns.count} columns; "
            "check the line for noise"
        )
    check = fields[-1].lower().split()
    if check[:1] == ["crc"] and check != ["crc", "ok"]:
        return None
    try:
        shown = answers.wall_time(fields[columns.time])
        index, _ = answers.number(fields[columns.index])
    except NotAValue:
        return None
    if index < 0:
        return None
    trigger = next((field for field in reversed(fields) if _TRIGGER.fullmatch(field)), None)
    status = [] if columns.status is None else [fields[columns.status]]
    return Row(
        shown=shown,
        index_m3=index * columns.unit_m3,
        ends_period=trigger is None or trigger.lower().startswith(_PERIOD_END),
        summer=answers.SUMMER_TIME in answers.messages(status),
    )
