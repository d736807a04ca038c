"""Headings and units, whatever their case, accents and punctuation."""

import re
import unicodedata

_UNITS = (
    ("kwh/m3", r"kwh (per |na )?n?m3"),
    ("mj/m3", r"mj (per |na )?n?m3"),
    ("pln/kwh", r"(pln|zl) (per |za )?kwh"),
    ("pln/mwh", r"(pln|zl) (per |za )?mwh"),
    ("gr/kwh", r"gr (per |za )?kwh"),
    ("flow", r"(n?m3|kwh) (per )?h|kw|mw"),
    ("other", r"(tys|mln|1000|100|10|0 0*1) n?m3|dm3|ft3|scf|[gm]j|wh|litr\w*|liters?|therms?"),
    ("m3", r"[ns]?m ?3n?"),
    ("kwh", r"kwh"),
    ("mwh", r"mwh"),
    ("pln", r"pln|zl"),
)
_UNIT_PATTERNS = [(unit, re.compile(rf"\b(?:{pattern})\b")) for unit, pattern in _UNITS]
_LONGEST_QUOTE = 60


def plain(text: str) -> str:
    """Lower-case words with no accents: "Zużycie [m³]" gives "zuzycie m3"."""
    letters = unicodedata.normalize("NFKD", text).casefold().replace("ł", "l")
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def says(text: str, pattern: str) -> bool:
    """Whether the pattern matches whole words of the plain text."""
    return re.search(rf"\b(?:{pattern})\b", plain(text)) is not None


def unit_in(text: str) -> str | None:
    words = plain(text)
    return next((unit for unit, pattern in _UNIT_PATTERNS if pattern.search(words)), None)


def is_unit(text: str) -> bool:
    words = plain(text)
    return any(pattern.fullmatch(words) for _, pattern in _UNIT_PATTERNS)


def quoted(text: str) -> str:
    """A user's text, made short and safe to show in a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_QUOTE])
    return f'"{shown}..."' if len(text) > _LONGEST_QUOTE else f'"{shown}"'
