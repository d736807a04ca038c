"""An invoice beside our statement: where the two differ, and how we came to our figure."""

from decimal import Decimal

import click
from msgspec import Struct

from gateway.cli.wrapping import wrapped
from gateway.settings.invoice_file import Invoice, InvoiceLine
from gateway.settings.sheets.words import quoted
from tariffs.statement import Statement, total

_QUANTITIES = {
    "volume_m3": "Volume, m³",
    "factor_kwh_per_m3": "Factor, kWh/m³",
    "energy_kwh": "Energy, kWh",
}
_TOTALS = {"net_pln": "Net, zł", "vat_pln": "VAT, zł", "gross_pln": "Gross, zł"}


class Item(Struct, frozen=True):
    """A kind of charge, a total or a quantity. A side that lacks it is null."""

    name: str
    invoice: Decimal | None
    ours: Decimal | None
    difference: Decimal
    """The invoice less ours: above zero, the invoice asks for more."""
    invoice_lines: list[InvoiceLine] = []


class Comparison(Struct, frozen=True):
    agrees: bool
    items: list[Item]
    notes: list[str]
    statement: Statement


def compare(statement: Statement, invoice: Invoice) -> Comparison:
    """Charges are compared by kind, since an invoice may split one over other dates than we do."""
    lines_pln = total(line.net_pln for line in invoice.lines)
    figures = {"net_pln": lines_pln} | invoice.figures

    def stated(names: dict[str, str]) -> list[Item]:
        return [_item(n, figures[n], getattr(statement, n), []) for n in names if n in figures]

    items = stated(_QUANTITIES)
    for kind in dict.fromkeys([*statement.charges, *(n.kind for n in invoice.lines if n.kind)]):
        lines = [line for line in invoice.lines if line.kind == kind]
        asked_pln = total(line.net_pln for line in lines) if lines else None
        items.append(_item(kind, asked_pln, statement.charges.get(kind), lines))
    items += [_item("unknown", n.net_pln, None, [n]) for n in invoice.lines if n.kind is None]
    items += stated(_TOTALS)
    notes = []
    if figures["net_pln"] != lines_pln:
        notes.append(f"The invoice's lines add up to {lines_pln} zł, and not to its net total.")
    agrees = not notes and not any(item.difference for item in items)
    if statement.status != "final":
        notes.append("Our statement is provisional, so its figures may still change.")
    if statement.estimated:
        notes.append("Our volume is partly estimated.")
    return Comparison(agrees, items, notes, statement)


def _item(name: str, asked: Decimal | None, ours: Decimal | None, lines: list[InvoiceLine]) -> Item:
    return Item(name, asked, ours, (asked or Decimal(0)) - (ours or Decimal(0)), lines)


def print_comparison(comparison: Comparison) -> None:
    statement = comparison.statement
    _say(f"{statement.point}, from {statement.start} until {statement.until}")
    click.echo(f"\n{'':32}{'Invoice':>16}{'Ours':>16}{'Difference':>16}")
    for item in comparison.items:
        sides = ("none" if each is None else f"{each:f}" for each in (item.invoice, item.ours))
        difference = f"{item.difference:+f}" if item.difference else ""
        figures = "".join(f"{figure:>16}" for figure in (*sides, difference))
        click.echo(f"{_label(item):32.31}{figures}".rstrip())
    differing = [item for item in comparison.items if item.difference]
    for item in differing:
        if reasons := _reasons(item, statement):
            click.echo(f"\n{_label(item)}")
            for reason in reasons:
                _say(reason, "  ")
    click.echo()
    for note in comparison.notes:
        _say(note)
    _say(_verdict(comparison))


def _label(item: Item) -> str:
    if item.name == "unknown":
        return quoted(item.invoice_lines[0].name)
    return (_QUANTITIES | _TOTALS).get(item.name, item.name)


def _reasons(item: Item, statement: Statement) -> list[str]:
    reasons = [
        f"Invoice, line {line.line}: {quoted(line.name)}, {line.net_pln} zł"
        for line in item.invoice_lines
    ]
    reasons += [
        f"Ours: {line.formula} = {line.net_pln} zł ({line.tariff} pt {line.clause})"
        for line in statement.lines
        if line.kind == item.name
    ]
    if item.name == "unknown":
        reasons.append("It is like none of our charges. If it is one, give it our name for it.")
    elif item.name == "factor_kwh_per_m3":
        reasons.append(f"Ours: {statement.factor_source}")
    elif item.name == "volume_m3":
        reasons += [
            f"Ours: {each.meter} from {each.opening_m3} to {each.closing_m3} m³"
            for each in statement.indexes
        ]
    elif item.name == "energy_kwh":
        reasons.append(f"Ours: {statement.volume_m3} m³ × {statement.factor_kwh_per_m3} kWh/m³")
    return reasons


def _verdict(comparison: Comparison) -> str:
    if comparison.agrees:
        return "The invoice agrees with our statement."
    net_pln = next(item.difference for item in comparison.items if item.name == "net_pln")
    if not net_pln:
        return "The invoice differs from our statement, though not in its net total."
    return f"The invoice asks for {abs(net_pln)} zł {'more' if net_pln > 0 else 'less'}, net."


def _say(text: str, indent: str = "") -> None:
    click.echo("\n".join(wrapped(text, first=indent, rest=indent * 2)))
