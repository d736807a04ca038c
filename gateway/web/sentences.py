"""Retells the gateway's own English sentences, which statements keep for good, in a language.

A pattern is the sentence with its variable parts marked: {n} a number, {d} a day with or without
a time, {m} a month, {i} a tariff's id, {c} its clause, {x} a name to keep as it is, {t} a further
sentence. A sentence that fits no pattern is shown whole, as it was written.
"""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import cache

from gateway.web.notation import SPACE, Notation, tied

_PARTS = {
    "n": r"-?\d+(?:\.\d+)?",
    "d": r"\d{4}-\d\d-\d\d(?: \d\d:\d\d)?",
    "m": r"\d{4}-\d\d",
    "i": r"[\w.-]+",
    "c": r"\d(?:[\d.,; ]|item|[a-z]\b)*",
    "x": r"[^;]+?",
    "t": r".+?",
}
_MARK = re.compile(r"\{([ndmicxt])\}")
_FIGURE = re.compile(r"(\d+(?:\.\d+)?)(?: ([^\W\d][^\s)]*))?")
_POLISH_UNITS = {"mo": "mies."}
_LONGEST = 600


class Sentences:
    def __init__(self, patterns: Mapping[str, str], notation: Notation, polish: bool) -> None:
        self._patterns = patterns
        self._notation = notation
        self._polish = polish

    def retell(self, text: str) -> str:
        return self.known(text) or text

    def known(self, text: str) -> str | None:
        """None unless every part of it could be retold."""
        for pattern, polish in self._patterns.items() if len(text) <= _LONGEST else ():
            if not text.startswith(pattern.partition("{")[0]):
                continue
            if found := _compiled(pattern).fullmatch(text):
                kinds = _MARK.findall(pattern)
                try:
                    parts = [self._part(*each) for each in zip(kinds, found.groups(), strict=True)]
                except ValueError:  # It only looked like a date.
                    continue
                if None not in parts:
                    form = polish if self._polish else _MARK.sub("{}", pattern)
                    return tied(form.format(*parts))
        return None

    def formula(self, text: str) -> str:
        def figure(found: re.Match[str]) -> str:
            number, unit = self._notation.number(Decimal(found[1])), found[2]
            if unit and self._polish:
                unit = _POLISH_UNITS.get(unit, unit)
            return number + SPACE + unit if unit else number

        return _FIGURE.sub(figure, text).replace(" / ", f"{SPACE}/{SPACE}")

    def _part(self, kind: str, text: str) -> str | None:
        match kind:
            case "n":
                return self._notation.number(Decimal(text))
            case "d":
                day, _, time = text.partition(" ")
                return self._notation.day(date.fromisoformat(day)) + (f", {time}" if time else "")
            case "m":
                return self._notation.month(date.fromisoformat(f"{text}-01"))
            case "t":
                return self.known(text)
        return text


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    pieces = _MARK.split(pattern)
    return re.compile(
        "".join(
            f"({_PARTS[each]})" if odd % 2 else re.escape(each) for odd, each in enumerate(pieces)
        )
    )
