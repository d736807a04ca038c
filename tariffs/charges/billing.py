"""The period being priced, and what every charge needs to know about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from tariffs.calendar import DAY, Period, gas_day
from tariffs.errors import RatingError
from tariffs.factor import energy_kwh, period_factor
from tariffs.formula import Formula, figure
from tariffs.power import Draw, draws_in
from tariffs.pricing import Pricing
from tariffs.rounding import half_up
from tariffs.rules import Split
from tariffs.statement import Kind, Line
from tariffs.table import LARGEST
from tariffs.taken import Taken
from tariffs.usage import Usage

PrepaidFactors = Sequence[tuple[Decimal, Decimal]]


class Peer(Struct, frozen=True):
    """Another point of the group over which an overrun is judged."""

    pricing: Pricing
    usage: Usage


class Portion(Struct, frozen=True):
    """Whole m³ that share one factor. Where the kWh were `given`, the m³ follow from them."""

    volume_m3: Decimal
    factor: Decimal
    energy_kwh: Decimal
    working: str = ""
    given: str = ""

    @property
    def energy(self) -> Formula:
        energy = figure("energy_kwh", self.energy_kwh, "kWh")
        return energy.noting(volume_m3=self.volume_m3, factor_kwh_per_m3=self.factor)

    def __str__(self) -> str:
        if self.given:
            return f"{self.energy_kwh:f} kWh, {self.given}"
        working = f" ({self.working})" if self.working else ""
        return f"{self.volume_m3:f} m³{working} × {self.factor:f} kWh/m³"


@dataclass
class Billing:
    pricing: Pricing
    usage: Usage
    period: Period
    today: date
    taken: Taken
    factor: Decimal
    prepaid_factors: PrepaidFactors = ()
    peers: Sequence[Peer] = ()
    warnings: list[str] = field(default_factory=list)
    provisional: bool = False
    _draws: dict[Period, list[Draw]] = field(default_factory=dict)

    def warn(self, message: str, *, provisional: bool = False) -> None:
        self.provisional |= provisional
        if message not in self.warnings:
            self.warnings.append(message)

    def portions(self, pieces: Sequence[Period], how: Split) -> list[list[Portion]]:
        """The gas of each of the period's pieces: one portion, or one for each prepaid factor."""
        portions, before_m3 = [], Decimal(0)
        for piece, share in zip(pieces, self.taken.split(pieces, how), strict=True):
            found = self._portions(before_m3, before_m3 + share.volume_m3)
            found = [replace(portion, working=share.working) for portion in found]
            portions.append(self._with_given(found, piece))
            before_m3 += share.volume_m3
        return portions

    def portions_in(self, stretch: Period) -> list[Portion]:
        """What was taken in a stretch, by the indexes at its ends."""
        before_m3 = self.taken.volume_m3(Period(self.period.start, stretch.start))
        found = self._portions(before_m3, before_m3 + self.taken.volume_m3(stretch))
        return self._with_given(found, stretch)

    def draws(self, month_part: Period) -> list[Draw]:
        """Power is judged month by month, at that month's own factor."""
        if month_part not in self._draws:
            factor = self.factor
            if month_part != self.period and self.usage.known and not self.prepaid_factors:
                factor = period_factor(self.pricing, self.usage, month_part, self.today).kwh_per_m3
            draws = draws_in(self.pricing.contract, self.usage, month_part, factor)
            self._draws[month_part] = draws
        return self._draws[month_part]

    def reference_price(self, month: date) -> Decimal:
        """Until the month's values are published, the last price stands in."""
        known = self.pricing.published(self.today)
        priced = [
            m for m, value in known.items() if m < month and value.reference_price_pln_per_kwh
        ]
        used = month if month in known or not priced else max(priced)
        price = known[used].reference_price_pln_per_kwh if used in known else None
        if price is None:
            raise RatingError(
                f"point {self.pricing.point} has no reference price for {month:%Y-%m}: add "
                "reference_price_pln_per_kwh to its monthly file"
            )
        if used != month:
            message = f"the reference price for {month:%Y-%m} is awaited: {used:%Y-%m}'s stands in"
            self.warn(message, provisional=True)
        return price

    def _with_given(self, metered: list[Portion], stretch: Period) -> list[Portion]:
        """Stretches whose kWh have one source share a portion, as a month of daily allocations."""
        sources = dict.fromkeys(g.source for g in self.taken.given if g.period.overlap(stretch))
        if not sources:
            return metered
        decimals = self.pricing.energy_decimals(self.period.start)
        portions = [portion for portion in metered if portion.volume_m3]
        for source in sources:
            alike = [given for given in self.taken.given if given.source == source]
            before, through = (
                sum((self.taken.given_kwh(given, at, decimals) for given in alike), Decimal(0))
                for at in (stretch.start, stretch.end)
            )
            volume_m3 = half_up(through / self.factor) - half_up(before / self.factor)
            portions.append(Portion(volume_m3, self.factor, through - before, given=source))
        return portions

    def _portions(self, from_m3: Decimal, to_m3: Decimal) -> list[Portion]:
        """Of the gas between two running totals, counted from the period's start."""
        opening_m3 = self.usage.whole_m3(self.period.start)
        volumes: dict[Decimal, Decimal] = {}
        factor = self.prepaid_factors[0][1] if self.prepaid_factors else self.factor
        for total_m3, following in self.prepaid_factors:
            gives_way_m3 = half_up(total_m3) - opening_m3
            if gives_way_m3 >= to_m3:
                break
            if gives_way_m3 > from_m3:
                volumes[factor] = volumes.get(factor, Decimal(0)) + gives_way_m3 - from_m3
                from_m3 = gives_way_m3
            factor = following
        volumes[factor] = volumes.get(factor, Decimal(0)) + to_m3 - from_m3
        decimals = self.pricing.energy_decimals(self.period.start)
        return [Portion(m3, each, energy_kwh(m3, each, decimals)) for each, m3 in volumes.items()]


def line(
    kind: Kind,
    text: str,
    formula: Formula,
    *,
    tariff: str,
    clause: str,
    period: Period,
    vat_percent: Decimal,
) -> Line:
    if abs(formula.value) >= LARGEST:
        raise RatingError(f"{text} comes to over {LARGEST:,} zł: check the figures behind it")
    return Line(
        kind=kind,
        text=text,
        tariff=tariff,
        clause=clause,
        start=gas_day(period.start),
        until=max(gas_day(period.end), gas_day(period.start) + DAY),
        formula=formula.text,
        inputs=formula.inputs,
        net_pln=formula.rounded(2),
        vat_percent=vat_percent,
    )


def hours_in(period: Period, name: str = "hours") -> Formula:
    """Exact to the minute, for events that do not keep to the hour."""
    minutes = int((period.end - period.start).total_seconds()) // 60
    if minutes % 60:
        return figure(name.replace("hours", "minutes"), minutes, "min") / 60
    return figure(name, minutes // 60, "h")
