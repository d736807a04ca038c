"""Arithmetic that writes itself down, so that a line's formula and amount cannot disagree."""

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

_SUM, _PRODUCT, _FIGURE = range(3)


@dataclass(frozen=True)
class Formula:
    value: Fraction
    text: str
    inputs: dict[str, str] = field(default_factory=dict)
    binding: int = _FIGURE

    def __add__(self, other: "Formula | int") -> "Formula":
        right = _formula(other)
        return self._join("+", right, self.value + right.value, _SUM, _SUM)

    def __sub__(self, other: "Formula | int") -> "Formula":
        right = _formula(other)
        return self._join("−", right, self.value - right.value, _SUM, _PRODUCT)

    def __rsub__(self, other: int) -> "Formula":
        return _formula(other) - self

    def __mul__(self, other: "Formula | int") -> "Formula":
        right = _formula(other)
        return self._join("×", right, self.value * right.value, _PRODUCT, _PRODUCT)

    def __truediv__(self, other: "Formula | int") -> "Formula":
        right = _formula(other)
        return self._join("/", right, self.value / right.value, _PRODUCT, _FIGURE)

    def __neg__(self) -> "Formula":
        return Formula(-self.value, f"−{self._bound(_PRODUCT)}", self.inputs, _SUM)

    def rounded(self, decimals: int) -> Decimal:
        """Half-up, away from zero."""
        units = int(abs(self.value) * 10**decimals + Fraction(1, 2))
        return Decimal(units if self.value >= 0 else -units).scaleb(-decimals)

    def noting(self, **inputs: object) -> "Formula":
        """The same sum, with figures that led to it but do not appear in it."""
        noted = {name: _plain(value) for name, value in inputs.items()}
        return Formula(self.value, self.text, self.inputs | noted, self.binding)

    def _join(
        self, sign: str, right: "Formula", value: Fraction, binding: int, right_binding: int
    ) -> "Formula":
        text = f"{self._bound(binding)} {sign} {right._bound(right_binding)}"
        return Formula(value, text, self.inputs | right.inputs, binding)

    def _bound(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def figure(name: str, value: Decimal | int, unit: str = "") -> Formula:
    return Formula(Fraction(value), f"{_plain(value)} {unit}".rstrip(), {name: _plain(value)})


def _formula(value: Formula | int) -> Formula:
    return value if isinstance(value, Formula) else Formula(Fraction(value), str(value))


def _plain(value: object) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else str(value)
