"""The page's words in one language, from the files under `words/`."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any

from gateway.settings.web import LanguageCode
from gateway.web.notation import ENGLISH, POLISH, SPACE, tied
from gateway.web.sentences import Sentences

LANGUAGES: tuple[LanguageCode, ...] = ("pl", "en")


@cache
def words(file: str) -> dict[str, Any]:
    path = resources.files("gateway.web") / "words" / f"{file}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


class Language:
    def __init__(self, code: LanguageCode) -> None:
        self.code = code
        self.notation = POLISH if code == "pl" else ENGLISH
        self._page: dict[str, str] = words("page") if code == "pl" else {}
        self.sentences = Sentences(words("sentences"), self.notation, polish=code == "pl")

    def say(self, english: str, **values: object) -> str:
        return tied(self._page.get(english, english).format(**values))

    def name(self, table: str, key: str | None, otherwise: str | None = None) -> str:
        """The words for one of the gateway's own names, as an entry of the ledger."""
        found = words("names")[table].get(key)
        return tied(found[self.code]) if found else str(otherwise or key)

    def count(self, number: int, noun: str) -> str:
        one, few, many = words("names")["counted"][noun][self.code]
        is_few = number % 10 in (2, 3, 4) and number % 100 not in (12, 13, 14)
        form = one if number == 1 else few if is_few else many
        return self.notation.number(number) + SPACE + str(form)


@cache
def language(code: LanguageCode) -> Language:
    return Language(code)


def preferred(accept_language: str) -> LanguageCode:
    """Browsers list their languages best first. One that reads neither gets English."""
    asked = [each.strip()[:2].lower() for each in accept_language.split(",") if each.strip()]
    known = (code for each in asked for code in LANGUAGES if code == each)
    return next(known, "en" if asked else "pl")
