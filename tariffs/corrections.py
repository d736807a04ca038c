"""The difference between two revisions of a statement, and how much of it may be collected."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import DAY, Period, day_start, gas_day, gas_month
from tariffs.periods import settling_period
from tariffs.pricing import Pricing
from tariffs.statement import Statement, total


class Correction(Struct, frozen=True, kw_only=True):
    """New less old. `collectable_pln` is gross, and negative where money goes back."""

    volume_m3: Decimal
    energy_kwh: Decimal
    charges: dict[str, Decimal]
    net_pln: Decimal
    vat_pln: Decimal
    gross_pln: Decimal
    collectable_pln: Decimal
    note: str


def correction(pricing: Pricing, old: Statement, new: Statement, today: date) -> Correction:
    """An overcharge always goes back. A final statement's undercharge may be too old to collect."""
    zero = total([])
    kinds = dict.fromkeys([*old.charges, *new.charges])
    changes = {kind: new.charges.get(kind, zero) - old.charges.get(kind, zero) for kind in kinds}
    gross = new.gross_pln - old.gross_pln
    note = "an overcharge, to be paid back" if gross < 0 else "an undercharge, to be collected"
    collectable = gross
    if not gross:
        note = "the amount is unchanged"
    elif old.status != "final":
        note = "it replaces a provisional statement"
    elif gross > 0 and (limit := _limit(pricing, new)) and _superseded(pricing, new, today):
        collectable = zero
        note = f"an undercharge that is too old: only the last billing period's is owed ({limit})"
    return Correction(
        volume_m3=new.volume_m3 - old.volume_m3,
        energy_kwh=new.energy_kwh - old.energy_kwh,
        charges={kind: change for kind, change in changes.items() if change},
        net_pln=new.net_pln - old.net_pln,
        vat_pln=new.vat_pln - old.vat_pln,
        gross_pln=gross,
        collectable_pln=collectable,
        note=note,
    )


def _limit(pricing: Pricing, statement: Statement) -> str | None:
    """The clause that limits this point's undercharges to the last billing period."""
    at = pricing.last_change(Period(statement.billed_from, statement.billed_until))
    for choice in pricing.choices_at(at):
        rule = choice.tariff.corrections
        if rule and (rule.last_period_only == "all" or pricing.small_at(at)):
            return f"{choice.tariff.id} pt {rule.clause}"
    return None


def _superseded(pricing: Pricing, statement: Statement, today: date) -> bool:
    """Whether a later billing period has ended since."""
    own = settling_period(pricing, gas_month(day_start(statement.until - DAY)))
    contract_ends = pricing.contract.period.end
    if own.end >= contract_ends:
        return False
    return gas_day(min(settling_period(pricing, gas_month(own.end)).end, contract_ends)) <= today
