"""A number on the command line, with a decimal point or a decimal comma."""

import re
from decimal import Decimal


def parse_figure(text: str) -> Decimal:
    plain = text.strip().replace(" ", "")
    if not re.fullmatch(r"[0-9]{1,11}([.,][0-9]{1,9})?", plain):
        raise ValueError(f"expected a number from 0 up, like 40 or 0.18, not {text[:40]!r}.")
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise ValueError(f"{text} could be {whole} or {decimal}: write one of those.")
    return Decimal(plain.replace(",", "."))
