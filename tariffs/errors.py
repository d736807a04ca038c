"""Why something cannot be priced."""

from collections.abc import Iterable


class RatingError(Exception):
    """A rate, factor, price or reading is missing. The message names it and the cure."""


def unknown(complaint: str, name: str, known: Iterable[str]) -> str:
    """Words a complaint about a name, with the nearest known one and the whole choice."""
    from difflib import get_close_matches

    names = list(known)
    if not names:
        return f"{complaint} {name!r}, nor any other"
    nearest = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, names, 1, 0.75))
    return f"{complaint} {name!r}.{nearest} Choose from: {', '.join(names)}"
