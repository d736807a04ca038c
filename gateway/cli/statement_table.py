"""A statement, or a few priced lines, as text that a clerk can redo on a calculator."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import click

from gateway.cli.wrapping import WIDTH, labelled, wrapped
from gateway.records import StatementRecord
from tariffs.calendar import Period, day_start, wall_text
from tariffs.corrections import Correction
from tariffs.pricing import OWN_PRICE
from tariffs.statement import Line, MeterIndexes, Settlement, Statement, VatTotal, total

_AMOUNT, _VAT = 15, 7
_TEXT = WIDTH - _AMOUNT - _VAT
_RULE = "-" * WIDTH
_USES = {
    "actual": "actual use",
    "so-far": "actual use so far, with the whole period's fixed charges",
    "estimated": "partly estimated use",
    "forecast": "forecast use",
}


def print_statement(statement: Statement) -> None:
    click.echo("\n".join(statement_rows(statement)))


def statement_rows(statement: Statement) -> Iterator[str]:
    yield from _heading(statement)
    yield ""
    yield from _quantities(statement)
    yield ""
    yield from charge_rows(statement.lines, statement.vat, statement)
    if statement.settlement:
        yield ""
        yield from _settlement(statement.settlement)
    if isinstance(statement, StatementRecord) and statement.correction:
        yield ""
        yield from _correction(statement.correction)
    if statement.warnings:
        yield ""
    for warning in statement.warnings:
        yield from labelled("Warning", warning)


def charge_rows(
    lines: Sequence[Line], vat: Sequence[VatTotal], statement: Statement | None = None
) -> Iterator[str]:
    """A line shows its dates only where they are not the `statement`'s own."""
    yield f"{'Charge':<{_TEXT}}{'VAT':>{_VAT}}{'zł':>{_AMOUNT}}"
    yield _RULE
    for line in lines:
        yield from _row(line.text, line.net_pln, f"{_plain(line.vat_percent)} %")
        source = _source(line.tariff, line.clause)
        if statement and (line.start, line.until) != (statement.start, statement.until):
            one_day = (line.until - line.start).days == 1
            source += f", on {line.start}" if one_day else f", from {line.start} until {line.until}"
        for detail in (line.formula, source):
            yield from wrapped(detail, WIDTH - _AMOUNT, "    ", "      ")
    yield _RULE
    net_pln = total(line.net_pln for line in lines)
    yield from _row("Net", net_pln)
    for each in vat:
        yield from _row(f"VAT at {_plain(each.percent)} % on {each.net_pln:f}", each.vat_pln)
    yield from _row("Gross", net_pln + total(each.vat_pln for each in vat))


def _heading(statement: Statement) -> Iterator[str]:
    yield from wrapped(
        f"Statement for {statement.point}, from {statement.start} until {statement.until}"
    )
    status = f"{statement.status}, {_USES[statement.use]}"
    if statement.interim:
        status += "; interim: the statement for the whole billing period settles it"
    yield ""
    yield from labelled("Status", status)
    if isinstance(statement, StatementRecord):
        reason = f": {statement.reason}" if statement.reason else ""
        yield from labelled("Revision", f"{statement.revision}{reason}")
    billed = Period(statement.billed_from, statement.billed_until)
    if billed != Period(day_start(statement.start), day_start(statement.until)):
        yield from labelled("Billed", str(billed))


def _quantities(statement: Statement) -> Iterator[str]:
    for meter in statement.indexes:
        yield from labelled("Index", _indexes(meter, statement))
    for estimate in statement.estimates:
        text = (
            f"{estimate.volume_m3:f} m³ {Period(estimate.start, estimate.until)}: "
            f"{estimate.formula} ({estimate.method}; {_source(estimate.tariff, estimate.clause)})"
        )
        yield from labelled("Forecast" if statement.use == "forecast" else "Estimate", text)
    yield from labelled("Volume", f"{statement.volume_m3:f} m³")
    factor = f"{statement.factor_kwh_per_m3:f} kWh/m³: {statement.factor_source}"
    yield from labelled("Factor", factor)
    yield from labelled("Energy", f"{statement.energy_kwh:f} kWh")


def _indexes(meter: MeterIndexes, statement: Statement) -> str:
    text = f"{meter.meter}: from {meter.opening_m3:f} to {meter.closing_m3:f} m³"
    if meter.closing_m3 - meter.opening_m3 != meter.volume_m3:
        text += f", which is {meter.volume_m3:f} m³ across an exchange or a wrap"
    if meter.estimated:
        text += ", estimated between two readings"
    if meter.closing_at < statement.billed_until:
        text += f", last read at {wall_text(meter.closing_at, clock=True)}"
    return text


def _settlement(settlement: Settlement) -> Iterator[str]:
    yield from _row("Brought forward", settlement.brought_forward_pln)
    if settlement.forgone_pln:
        yield from _row("Too old to collect", -settlement.forgone_pln)
    yield from _row("Paid in advance", -settlement.paid_pln)
    name = "Overpaid, carried forward" if settlement.balance_pln < 0 else "Owed, carried forward"
    yield from _row(name, abs(settlement.balance_pln))


def _correction(correction: Correction) -> Iterator[str]:
    yield from wrapped(
        f"Against the last final revision: {correction.volume_m3:+f} m³, "
        f"{correction.energy_kwh:+f} kWh; {correction.note}"
    )
    for kind, change in correction.charges.items():
        yield from _row(f"  {kind}", change)
    yield from _row("  VAT", correction.vat_pln)
    yield from _row("Difference, gross", correction.gross_pln)
    if correction.collectable_pln != correction.gross_pln:
        how = "goes back" if correction.gross_pln < 0 else "may be collected"
        yield from _row(f"Of which {how}", correction.collectable_pln)


def _row(text: str, amount_pln: Decimal, vat: str = "") -> Iterator[str]:
    first, *rest = wrapped(text, _TEXT)
    yield f"{first:<{_TEXT}}{vat:>{_VAT}}{amount_pln:>{_AMOUNT}.2f}"
    yield from rest


def _source(tariff: str, clause: str) -> str:
    if tariff == OWN_PRICE:
        return "the contract's own terms"
    return f"{tariff} pt {clause}" if clause else tariff


def _plain(value: Decimal) -> str:
    return f"{value.normalize():f}"
