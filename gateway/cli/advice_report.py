"""Advice as text: the plans side by side, what to book, and the cost curve."""

from collections.abc import Iterator
from decimal import Decimal

from gateway.cli.wrapping import WIDTH, labelled, wrapped
from tariffs.advice.result import Advice, Plan
from tariffs.calendar import gas_day, local, wall_text
from tariffs.contract import Booking

_BAR = 18


def advice_rows(advice: Advice, bars: bool) -> Iterator[str]:
    yield from wrapped(
        f"Advice for {advice.point} under {advice.tariff}, "
        f"from {advice.start} until {advice.until}, in zł net"
    )
    yield ""
    yield from wrapped(_verdict(advice), rest="")
    yield ""
    yield from _plans(advice)
    if advice.best.kwh_per_h and advice.saving_pln > 0:
        yield ""
        yield from _bookings(advice)
    if any(peak.kwh_per_h is not None for peak in advice.peaks):
        yield ""
        yield from _peaks(advice)
    if advice.curve:
        yield ""
        yield from _curve(advice, bars)
    if advice.warnings:
        yield ""
    for warning in advice.warnings:
        yield from labelled("Note", warning)


def _verdict(advice: Advice) -> str:
    best, annual = advice.best, advice.best_annual
    if advice.saving_pln <= 0:
        return "No change that was tried would have saved anything."
    text = f"{_terms(best)} would have saved {best.saving_pln:f} zł."
    if best.short_term and annual.saving_pln > 0:
        text += f" With no short-term booking, {_terms(annual)} saves {annual.saving_pln:f} zł."
    return text


def _terms(plan: Plan) -> str:
    text = plan.group
    if plan.sale_group:
        text += f" (the seller's {plan.sale_group})"
    if plan.kwh_per_h:
        text += f" at {plan.kwh_per_h} kWh/h"
    if count := len(plan.short_term):
        text += f" and {count} short-term booking{'s' * (count > 1)}"
    return text


def _plans(advice: Advice) -> Iterator[str]:
    yield _row("Plan", "Group", "kWh/h", "Fixed", "Overruns", "Total", "Saving")
    yield "-" * WIDTH
    plans = [("Present", advice.current), ("Cheapest", advice.best)]
    if advice.best_annual != advice.best:
        plans.append(("Annual only", advice.best_annual))
    plans += [("Other group", plan) for plan in advice.groups if plan != advice.best]
    for name, plan in plans:
        capacity = f"{plan.kwh_per_h or '-'}{'+' if plan.short_term else ''}"
        amounts = plan.fixed_pln, plan.overrun_pln, plan.net_pln, plan.saving_pln
        yield _row(name, plan.group, capacity, *amounts)
    if any(plan.short_term for _, plan in plans):
        yield "+ with short-term bookings on top"


def _row(name: str, group: str, capacity: str, *amounts: Decimal | str) -> str:
    return f"{name:<12}{_cell(group):<8}{capacity:>8}" + "".join(f"{each:>13}" for each in amounts)


def _cell(group: str) -> str:
    return "".join(wrapped(group[:8]))


def _bookings(advice: Advice) -> Iterator[str]:
    yield "The cheapest plan's bookings, as the site file would have had them:"
    yield "capacity = ["
    yield f"  {{ kwh_per_h = {advice.best.kwh_per_h}, from = {advice.start} }},"
    yield from (f"  {{ {_toml(booking)} }}," for booking in advice.best.short_term)
    yield "]"


def _toml(booking: Booking) -> str:
    start = wall_text(booking.start)
    if " " in start:
        start = local(booking.start).isoformat()
    keys = f"kwh_per_h={booking.kwh_per_h}, from={start}, until={gas_day(booking.period.end)}"
    return f'{keys}, product="{booking.product}"'


def _peaks(advice: Advice) -> Iterator[str]:
    yield f"{'Month':<8}{'Peak kWh/h':>12}  In the hour from"
    for peak in advice.peaks:
        at = wall_text(peak.at, clock=True) if peak.at else "no hour was measured"
        yield f"{peak.month:%Y-%m} {'-' if peak.kwh_per_h is None else peak.kwh_per_h:>12}  {at}"


def _curve(advice: Advice, bars: bool) -> Iterator[str]:
    yield "One capacity all year, with its overruns:"
    yield f"{'kWh/h':>8}  {'Group':<8}{'Fixed':>13}{'Overruns':>13}{'Total':>13}"
    least = min(point.net_pln for point in advice.curve)
    spread = max(point.net_pln for point in advice.curve) - least
    for point in advice.curve:
        row = f"{point.kwh_per_h:>8}  {_cell(point.group):<8}"
        row += f"{point.fixed_pln:>13}{point.overrun_pln:>13}{point.net_pln:>13}"
        if point.net_pln == least:
            row += "  least"
        elif bars:
            row += "  " + "█" * max(int(_BAR * (point.net_pln - least) / spread), 1)
        yield row
