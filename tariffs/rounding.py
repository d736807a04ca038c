"""Half-up rounding, the only kind that the tariffs use."""

from decimal import ROUND_HALF_UP, Decimal


def half_up(value: Decimal, decimals: int = 0) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)


def to_grosz(amount_pln: Decimal) -> Decimal:
    return half_up(amount_pln, 2)
