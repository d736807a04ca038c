"""A TOML file, read into a Struct."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, overload

from gateway.errors import InputError
from gateway.settings.shapes import shape
from gateway.settings.text import decode, read_bytes

T = TypeVar("T")

LIMIT_MB = 2

_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_CURES = {
    "“": 'Use straight quotes (").',
    "„": 'Use straight quotes (").',
    "\\": "Write a path with / or put it in single quotes.",
}


def parse_toml(text: str, source: object) -> dict[str, Any]:
    if (damaged := text.find("\ufffd")) >= 0:
        line = text.count("\n", 0, damaged) + 1
        raise InputError(f"{source}, line {line}: a letter is damaged. Type it again.")
    # No-break spaces and code fences come with text pasted from a page or a word processor.
    text = _FENCE.sub("", text.replace("\u00a0", " "))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: not valid TOML: {error}. {_cure(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: a value is too long or nested too deeply.") from None


def read_tables(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path, LIMIT_MB), path), path)


@overload
def read_toml(path: Path, kind: type[T]) -> T: ...
@overload
def read_toml(path: Path, kind: Any) -> Any: ...
def read_toml(path: Path, kind: Any) -> Any:
    return shape(read_tables(path), kind, path)


def _cure(text: str, error: tomllib.TOMLDecodeError) -> str:
    number = str(error).rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdigit() else ""
    for sign, cure in _CURES.items():
        if sign in line:
            return cure
    return "Text goes in quotes, a date is 2026-01-31, and a decimal has a point: 21.45."
