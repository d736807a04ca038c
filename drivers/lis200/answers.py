"""The text inside LIS-200's blocks: addresses, bracketed fields, numbers, times and errors."""

import re
from datetime import datetime
from decimal import Decimal

from drivers.errors import BadFrame, NotAValue, Refused

TIME_FORMAT = "%Y-%m-%d,%H:%M:%S"
CLOCK = "1:400"
SUMMER_TIME = 16
"""The message that is active while the clock shows summer time."""

WRONG_KEY = 17
NO_RIGHT = 18
ARCHIVE_EMPTY = 103
LIMIT_NOT_FOUND = (104, 105)
ROW_LOST = (109, 110)

_MEANINGS = {
    **dict.fromkeys(range(1, 6), "it has no such address; check the profile"),
    WRONG_KEY: "the key is wrong; set `key` to the device's customer key",
    NO_RIGHT: "a lock is closed; set `key` to the device's customer key",
    100: "it has no such archive; check the profile and the input's number",
    ARCHIVE_EMPTY: "the archive is empty",
    **dict.fromkeys(LIMIT_NOT_FOUND, "no archive row has that time"),
    109: "an archive row was overwritten while it was read",
    110: "an archive row failed its check",
    200: "it did not understand the request",
}
# One object is "2:302" in a manual, "7-2:302.2" in an answer and "0002:0302" in an archive.
_ADDRESS = re.compile(r"(?:\d+-)?0*(\d+):0*([0-9A-F]+)(?:_0*(\d+))?(?:\.[0-9A-F]+)?", re.I | re.A)
_LINE = re.compile(r"([^()]*)((?:\([^()]*\))+)")
_NUMBER = re.compile(r"[+-]?\d{1,15}(?:\.\d{1,12})?", re.A)
_ERROR = re.compile(r"\(#(\d{4})\)", re.A)


def refusal(code: int, asked: str) -> Refused:
    meaning = _MEANINGS.get(code, "see the device's manual")
    return Refused(f"the device answers {asked} with error {code}: {meaning}", code)


def plain_address(text: str) -> str | None:
    """The address as the manuals spell it, or None if the text is no address."""
    found = _ADDRESS.fullmatch(text.strip())
    if found is None:
        return None
    instance, name, part = found.groups()
    return f"{instance}:{name.upper()}" + (f"_{part}" if part and part != "0" else "")


def error_code(text: str) -> int | None:
    found = _ERROR.search(text)
    return int(found[1]) if found else None


def split_line(line: str) -> tuple[str | None, list[str]]:
    """The address, if any, and the fields of `address(field)(field)`."""
    found = _LINE.fullmatch(line.strip())
    if found is None:
        raise BadFrame(f"the answer {line[:60]!r} is not LIS-200; check the profile")
    return plain_address(found[1]), found[2][1:-1].split(")(")


def number(field: str) -> tuple[Decimal, str]:
    """The number and the unit of `number*unit`."""
    digits, _, unit = field.partition("*")
    if not _NUMBER.fullmatch(digits.strip()):
        raise NotAValue(f"{field[:40]!r} is not a number")
    return Decimal(digits), unit


def last_digit(number: Decimal) -> Decimal:
    """What one step of its last digit is worth."""
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def wall_time(field: str) -> datetime:
    """The time as the device's clock shows it, with no zone."""
    try:
        shown = datetime.strptime(field.strip(), TIME_FORMAT)  # noqa: DTZ007
    except ValueError:
        raise NotAValue(f"{field[:40]!r} is not a time") from None
    if not 1970 <= shown.year <= 2199:
        raise NotAValue(f"{field!r} is not a possible time")
    return shown


def messages(fields: list[str]) -> frozenset[int]:
    """Live they come as `(1)(5)(16)`, in an archive as `(1;5;16)`. Zero means none."""
    return frozenset(map(int, re.findall(r"\b[1-9]\d?\b", " ".join(fields), re.A)))
