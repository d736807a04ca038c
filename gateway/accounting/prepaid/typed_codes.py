"""A code typed on site, with guessing slowed down."""

import math
from datetime import datetime, timedelta

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.prepaid import codes
from gateway.accounting.prepaid.credit import Entered, top_up
from gateway.accounting.prepaid.refusal import Refusal, settings_of
from gateway.errors import InputError
from gateway.settings.site import Site
from gateway.store import notes

FREE_GUESSES = 5
_MINUTE = timedelta(minutes=1)
_LONGEST_WAIT = timedelta(hours=1)


class _Guesses(Struct, frozen=True):
    """The wrong codes since the last new one that was right."""

    count: int
    last: datetime

    @property
    def wait(self) -> timedelta:
        if self.count < FREE_GUESSES:
            return timedelta()
        return min(_MINUTE * (1 << min(self.count - FREE_GUESSES, 10)), _LONGEST_WAIT)


def type_code(
    db: Database, site: Site, point: str, text: str, now: datetime, *, via: str = "command"
) -> Entered | Refusal:
    """A refusal is returned, not raised, so that the transaction commits the count of guesses."""
    try:
        key = _key(site, point)
        digits = codes.typed_digits(text)
        _wait_out(db, point, now)
        code = codes.read_code(key, site.file.gateway.id, point, digits)
        if code is None:
            notes.keep(db, _note(point), _Guesses(wrong_codes(db, point) + 1, now))
            return Refusal("code-wrong", f"This code was not made for point {point}.")
        entered = top_up(
            db, site, point, code.id, code.amount_pln, now, via=f"{via}, code", factor=code.factor
        )
    except Refusal as refusal:
        return refusal
    if not entered.repeated:  # Or one old code would buy any number of guesses.
        notes.keep(db, _note(point), _Guesses(0, now))
    return entered


def wrong_codes(db: Database, point: str) -> int:
    guesses = notes.recall(db, _note(point), _Guesses)
    return guesses.count if guesses else 0


def _key(site: Site, point: str) -> bytes:
    name = settings_of(site, point).code_key_file
    if name is None:
        raise Refusal("no-code-key", f"Point {point} takes no codes: it has no `code_key_file`.")
    try:
        return codes.read_code_key(site.path.parent / name)
    except InputError as error:
        raise Refusal("no-code-key", str(error)) from None


def _wait_out(db: Database, point: str, now: datetime) -> None:
    guesses = notes.recall(db, _note(point), _Guesses)
    if guesses is None or not guesses.wait:
        return
    if now < guesses.last:  # The clock fell back, and would make the wait years long.
        guesses = _Guesses(guesses.count, now)
        notes.keep(db, _note(point), guesses)
    if (left := guesses.last + guesses.wait - now) > timedelta():
        message = f"Too many wrong codes. Try again in {math.ceil(left / _MINUTE)} min."
        raise Refusal("code-locked", message)


def _note(point: str) -> str:
    return f"wrong codes of {point}"
