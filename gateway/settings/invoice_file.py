"""An invoice's lines, typed or exported into a table, sorted into our kinds of charge."""

import re
from decimal import Decimal
from pathlib import Path
from typing import get_args

from msgspec import Struct

from gateway.errors import InputError
from gateway.settings.sheets.numbers import mark_shown_by, read_numbers
from gateway.settings.sheets.opening import Layout, open_table
from gateway.settings.sheets.table import Limits, Row, Table
from gateway.settings.sheets.words import plain, quoted, says, unit_in
from tariffs.rounding import half_up
from tariffs.statement import Kind

_ZERO = Decimal(0)
_REBATE = r"bonifikat\w*|upust\w*|rebate"
_RESTRICTION = r"ogranicz\w*|przerw\w*|wstrzym\w*|restriction"
# The first item whose every pattern is in a line's name is what the line is.
_ITEMS = (
    ("subtotal", r"^(razem|suma|total) (?!netto|net|brutto|gross|vat|do)\w+"),
    ("gross", r"brutto|gross|do zaplaty|naleznosc ogolem|amount due"),
    ("net", r"^(razem|suma|ogolem|lacznie|wartosc|kwota|total)?( ?netto| ?net)?( total| razem)?$"),
    ("vat", r"^(razem |suma |total |kwota |podatek |w tym )*(vat|ptu)"),
    ("restriction-rebate", _REBATE, _RESTRICTION),
    ("service-rebate", _REBATE, r"obslug\w*|standard\w*|service"),
    ("quality-rebate", _REBATE, r"jakos\w*|ciepl\w*|parametr\w*|quality"),
    (None, _REBATE),
    ("restriction-breach", _RESTRICTION),
    ("overrun", r"przekrocz\w*|ponadumown\w*|overrun"),
    ("illegal-use", r"nielegaln\w*|illegal"),
    ("connection", r"przylacz\w*|connection"),
    ("odorisation", r"nawani\w*|nawonien\w*|odori[sz]\w*"),
    ("subscription", r"abonament\w*|handlow\w*|subscription"),
    ("network-fixed", r"stal[aey]|stalej|fixed|moc umown\w*"),
    ("network-variable", r"zmienn\w*|variable"),
    ("factor", r"wspolczynnik|wsp|wk|factor"),
    ("use", r"^(zuzycie|ilosc|objetosc|wolumen|energia|volume|energy|use|consumption)"),
    (None, r"akcyz\w*|excise|odsetk\w*|dystrybuc\w*|przesyl\w*|sieciow\w*"),
    ("service", r"uslug\w*|wznowien\w*|sprawdzen\w*|plomb\w*|service"),
    ("gas", r"paliw\w*|gaz|gazu|gas"),
)
_NAME = r"nazwa|pozycja|opis|skladnik\w*|oplata|oplaty|rodzaj|towar|usluga|tytul|wyszczegolnienie"
_ENGLISH_NAME = "kind|item|name|description|text|line|charge"
_PER_UNIT = r"cena|stawka|jedn\w*|price|rate|percent|procent"


class InvoiceLine(Struct, frozen=True):
    line: int
    name: str
    kind: str | None
    """None where the name is like none of our charges."""
    net_pln: Decimal


class Invoice(Struct, frozen=True):
    lines: list[InvoiceLine]
    figures: dict[str, Decimal]
    """Those that it states of a statement's totals and quantities, by the statement's names."""


def read_invoice(path: Path, decimal_mark: str | None = None) -> Invoice:
    table = open_table(path, _LAYOUT)
    roles = [_role(heading) for heading in table.headings]
    net = "net" if "net" in roles else "amount"
    if roles.count(net) > 1:
        found = table.listed(n for n, role in enumerate(roles) if role == net)
        raise table.header_error(f"{found} each look like the net amount. Keep one.")
    columns = {"net": roles.index(net)}
    columns |= {role: roles.index(role) for role in ("vat", "gross", "quantity") if role in roles}
    mark = decimal_mark or mark_shown_by(table.cells(columns["net"]))
    numbers = {role: read_numbers(table, n, mark) for role, n in columns.items()}
    names = [n for n, role in enumerate(roles) if role == "name"]
    units = [n for n, role in enumerate(roles) if role in ("unit", "quantity")]
    reader = _Reader(table, columns["net"])
    for n, row in enumerate(table.rows):
        figures = {role: each[n] for role, each in numbers.items()}
        unit = unit_in(" ".join(row.cells[c] for c in (*units, columns["net"])))
        reader.take(row, *_named(row, names), unit, figures)
    return reader.invoice()


def _role(heading: str) -> str | None:
    if says(heading, "j ?m|jednostka( miary)?|^unit$"):
        return "unit"
    if says(heading, _PER_UNIT) or "%" in heading:
        return None
    for role, pattern in (
        ("net", "netto|net"),
        ("gross", "brutto|gross"),
        ("vat", "(kwota|wartosc|podatek) vat|vat (pln|zl|amount)"),
        ("quantity", "ilosc|zuzycie|quantity"),
        ("amount", "wartosc|kwota|naleznosc|amount|value|pln|zl"),
        ("name", f"{_NAME}|{_ENGLISH_NAME}"),
    ):
        if says(heading, pattern):
            return role
    return None


def _is_header(cells: list[str], _below: list[str]) -> bool:
    roles = {_role(cell) for cell in cells}
    return "name" in roles and bool(roles & {"net", "amount"})


_LAYOUT = Layout(
    is_header=_is_header,
    expected="the headings name and net_pln (or Nazwa and Wartość netto) above the invoice's lines",
    limits=Limits(megabytes=2, rows=5000, cells=100_000),
    totals="razem|suma|ogolem|lacznie|netto|brutto|vat|do zaplaty|total|net|gross|due",
)


def _named(row: Row, names: list[int]) -> tuple[str, str | None]:
    """The row's name and what it is. A total's name may stand in any column."""
    cells = [row.cells[n] for n in names if row.cells[n]]
    cells = cells or [cell for cell in row.cells if cell[:1].isalpha()][:1]
    return (cells or [""])[-1], next(filter(None, map(_item, cells)), None)


def _item(name: str) -> str | None:
    words = re.sub(r" (pln|zl)$", "", plain(name))
    if (kind := words.replace(" ", "-")) in get_args(Kind):
        return kind
    found = (item for item, *patterns in _ITEMS if all(says(words, each) for each in patterns))
    return next(found, None)


class _Reader:
    def __init__(self, table: Table, net_column: int) -> None:
        self._table, self._net_column = table, net_column
        self._lines: list[InvoiceLine] = []
        self._figures: dict[str, Decimal] = {}
        self._vat_pln: list[Decimal] = []
        self._kwh: dict[str, Decimal] = {}

    def take(
        self,
        row: Row,
        name: str,
        item: str | None,
        unit: str | None,
        numbers: dict[str, Decimal | None],
    ) -> None:
        net, vat, gross, quantity = map(numbers.get, ("net", "vat", "gross", "quantity"))
        unit = unit or unit_in(name)
        if item == "subtotal" or (not name and self._is_sum(net)):
            return
        if item == "net":
            self._state(net_pln=net, vat_pln=vat, gross_pln=gross)
        elif item == "gross":
            self._state(gross_pln=net if gross is None else gross)
        elif item == "vat":
            self._vat_pln += [each for each in (vat, net) if each is not None][:1]
        elif item == "factor":
            self._state(factor_kwh_per_m3=quantity or net)
        elif item == "use" and unit in ("m3", "kwh") and None in (quantity, net):
            key = "volume_m3" if unit == "m3" else "energy_kwh"
            self._state(**{key: net if quantity is None else quantity})
        elif net is not None:
            self._charge(row, name, "gas" if item == "use" else item, net)
            if item in ("gas", "network-variable") and unit == "kwh" and quantity is not None:
                self._kwh[item] = self._kwh.get(item, _ZERO) + quantity
        elif item in get_args(Kind) and (quantity, gross) != (None, None):
            raise InputError(
                f"{self._table.place(row, self._net_column)}: {quoted(name)} has no amount. "
                "Expected its net amount in zł, like 1234.56."
            )

    def invoice(self) -> Invoice:
        if not self._lines:
            raise self._table.header_error("no charge follows the header. Is it the right file?")
        implied = {"vat_pln": sum(self._vat_pln, _ZERO)} if self._vat_pln else {}
        if self._kwh:
            implied["energy_kwh"] = self._kwh.get("gas") or self._kwh.get("network-variable", _ZERO)
        return Invoice(self._lines, implied | self._figures)

    def _is_sum(self, net_pln: Decimal | None) -> bool:
        return net_pln == sum(line.net_pln for line in self._lines)

    def _state(self, **figures: Decimal | None) -> None:
        """A later total replaces an earlier one, which was a subtotal."""
        self._figures |= {key: value for key, value in figures.items() if value is not None}

    def _charge(self, row: Row, name: str, kind: str | None, net_pln: Decimal) -> None:
        if kind and kind.endswith("-rebate"):
            net_pln = -abs(net_pln)
        self._lines.append(InvoiceLine(row.line, name, kind, half_up(net_pln, 2)))
