"""The operator's published values, month by month."""

import csv
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path

from gateway.errors import InputError
from gateway.settings.text import decode, read_bytes
from tariffs.monthly import MonthlyValue


def read_monthly(path: Path) -> list[MonthlyValue]:
    """The file's months, oldest first."""
    values = []
    rows = csv.DictReader(decode(read_bytes(path, 1), path).splitlines())
    for row in rows:
        try:
            published, price = row.get("published"), row.get("reference_price_pln_per_kwh")
            values.append(
                MonthlyValue(
                    date.fromisoformat(f"{row['month']}-01"),
                    Decimal(row["kwh_per_m3"]),
                    date.fromisoformat(published) if published else None,
                    Decimal(price) if price else None,
                )
            )
        except (KeyError, TypeError, ValueError, InvalidOperation):
            raise InputError(
                f"{path}, line {rows.line_num}: expected a row like 2026-01,11.370,2026-02-03."
            ) from None
    return sorted(values, key=lambda value: value.month)
