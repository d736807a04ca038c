"""Text for a terminal, in rows that keep a figure beside its unit."""

import re
import textwrap

WIDTH = 80

_LABEL = 10
_KEPT_TOGETHER = re.compile(r"(?<=\d) (?=zł|gr|kW|m³|mg|h\b|\d\d:)|(?<=\bpt) ")


def labelled(label: str, text: str) -> list[str]:
    return wrapped(text, WIDTH, label.ljust(_LABEL), " " * _LABEL)


def wrapped(text: str, width: int = WIDTH, first: str = "", rest: str = "  ") -> list[str]:
    """Names come from users' files, so nothing in them may steer the terminal."""
    shown = "".join(sign if sign.isprintable() else " " for sign in text)
    rows = textwrap.wrap(
        _KEPT_TOGETHER.sub("\N{NO-BREAK SPACE}", shown),
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    )
    return [row.replace("\N{NO-BREAK SPACE}", " ") for row in rows]
