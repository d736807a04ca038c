"""A readings file as each meter's indexes."""

import csv
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path

from msgspec import Struct

from gateway.errors import InputError
from gateway.settings.text import decode, read_bytes
from tariffs.usage import Index


class ReadingsOptions(Struct, frozen=True, kw_only=True):
    """What settles a file that is ambiguous by itself."""


def read_readings(
    path: Path, options: ReadingsOptions = ReadingsOptions()
) -> dict[str, list[Index]]:
    """Each meter's indexes, oldest first, under its column's heading."""
    header, *rows = csv.reader(decode(read_bytes(path, 64), path).splitlines())
    meters: dict[str, list[Index]] = {name: [] for name in header[1:]}
    for line, row in enumerate(rows, 2):
        try:
            at = datetime.fromisoformat(row[0]).astimezone(UTC)
            for indexes, cell in zip(meters.values(), row[1:], strict=True):
                indexes.append(Index(at, Decimal(cell)))
        except (ValueError, IndexError, InvalidOperation):
            raise InputError(f"{path}, line {line}: expected a time and an index.") from None
    return meters
