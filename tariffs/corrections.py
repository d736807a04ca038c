"""The difference between two revisions of a statement, and how much of it may be collected."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import DAY, Period, day_start, gas_day, gas_month
from tariffs.periods import settling_period
from tariffs.pricing import OWN_PRICE, Pricing
from tariffs.statement import Statement, total
from tariffs.vat import vat_totals

_NOT_METERED = ("service", "service-rebate", "illegal-use", "connection")


class Correction(Struct, frozen=True, kw_only=True):
    """New less old. `collectable_pln` is gross, and negative where money goes back.

    `forgone_pln` is what of the new gross is too old to collect, over all revisions so far.
    """

    volume_m3: Decimal
    energy_kwh: Decimal
    charges: dict[str, Decimal]
    net_pln: Decimal
    vat_pln: Decimal
    gross_pln: Decimal
    collectable_pln: Decimal
    forgone_pln: Decimal = Decimal("0.00")
    note: str


def correction(
    pricing: Pricing, old: Statement, new: Statement, today: date, earlier: Correction | None = None
) -> Correction:
    """An overcharge goes back. A final statement's undercharge may be too old to collect.

    `earlier` is the correction that came with `old`: what it let go was never paid.
    """
    zero = total([])
    kinds = dict.fromkeys([*old.charges, *new.charges])
    changes = {kind: new.charges.get(kind, zero) - old.charges.get(kind, zero) for kind in kinds}
    gross = new.gross_pln - old.gross_pln
    forgone = earlier.forgone_pln if earlier else zero
    note = "an overcharge, to be paid back" if gross < 0 else "an undercharge, to be collected"
    barred = zero
    if not gross:
        note = "the amount is unchanged"
    elif old.status != "final":
        note = "it replaces a provisional statement"
    elif gross < 0 and forgone:
        barred = max(gross, -forgone)
        note = "an overcharge, set first against the undercharge that was too old to collect"
    elif gross > 0 and (limits := _limits(pricing, new)) and _superseded(pricing, new, today):
        owed = _unlimited_pln(pricing, new, limits) - _unlimited_pln(pricing, old, limits)
        if barred := gross - min(max(owed, zero), gross):
            clauses = ", ".join(dict.fromkeys(limits.values()))
            note = (
                f"an undercharge that is {'too old' if barred == gross else 'in part too old'}: "
                f"only the last billing period's is owed ({clauses})"
            )
    return Correction(
        volume_m3=new.volume_m3 - old.volume_m3,
        energy_kwh=new.energy_kwh - old.energy_kwh,
        charges={kind: change for kind, change in changes.items() if change},
        net_pln=new.net_pln - old.net_pln,
        vat_pln=new.vat_pln - old.vat_pln,
        gross_pln=gross,
        collectable_pln=gross - barred,
        forgone_pln=forgone + barred,
        note=note,
    )


def _limits(pricing: Pricing, statement: Statement) -> dict[str, str]:
    """By the tariff of a line: the clause that limits its undercharge to the last period.

    A tariff binds only its own charges, but a small point's limit covers the contract's price too.
    """
    limits = {}
    for piece in pricing.changes(Period(statement.billed_from, statement.billed_until)):
        small, bundled = pricing.small_at(piece.start), pricing.network_at(piece.start, "bundled")
        for tariff in (c.tariff for c in (*pricing.choices_at(piece.start), bundled) if c):
            if (rule := tariff.corrections) and (small or rule.last_period_only == "all"):
                limits[tariff.id] = f"{tariff.id} pt {rule.clause}"
                if small:
                    limits.setdefault(OWN_PRICE, limits[tariff.id])
    return limits


def _unlimited_pln(pricing: Pricing, statement: Statement, limits: dict[str, str]) -> Decimal:
    """The limits are for faulty meters and wrong readings, so they spare one-off charges."""
    lines = [e for e in statement.lines if e.tariff not in limits or e.kind in _NOT_METERED]
    return total(e.net_pln + e.vat_pln for e in vat_totals(lines, pricing.contract.vat_per_line))


def _superseded(pricing: Pricing, statement: Statement, today: date) -> bool:
    """Whether a later billing period has ended since."""
    own = settling_period(pricing, gas_month(day_start(statement.until - DAY)))
    contract_ends = pricing.contract.period.end
    if own.end >= contract_ends:
        return False
    return gas_day(min(settling_period(pricing, gas_month(own.end)).end, contract_ends)) <= today
