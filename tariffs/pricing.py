"""All that prices one point, and which of its rates apply at each instant."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Generic, Literal, TypeVar

from msgspec import Struct

from tariffs.calendar import Period, day_start, gas_day
from tariffs.contract import Contract, Network, Sale
from tariffs.errors import RatingError
from tariffs.events import ChargeWaiver
from tariffs.library import Library
from tariffs.monthly import MonthlyValue
from tariffs.tariff import SMALL_KWH_PER_H, Group, Tariff
from tariffs.vat import gas_percent, gas_rates

NetworkSide = Literal["network", "bundled"]
NETWORK_SIDES: tuple[NetworkSide, ...] = ("network", "bundled")
OWN_PRICE = "contract"
_T = TypeVar("_T", "Choice", "Price")


class Choice(Struct, frozen=True):
    """One group of one tariff, with its rates as they stand at some instant."""

    tariff: Tariff
    name: str
    group: Group

    def __str__(self) -> str:
        return f"{self.tariff.id} {self.name}"

    def rate(self, key: str) -> Decimal:
        value: Decimal | None = getattr(self.group, key)
        if value is None:
            raise RatingError(
                f"{self} has no {key}: choose a group that has one, or add it to the tariff file"
            )
        return value

    def lacks(self, rule: str) -> RatingError:
        return RatingError(
            f"{self.tariff.id} has no rule for {rule}: take it out of the point's contract, "
            "or add the rule to a tariff file of your own"
        )

    @property
    def clause(self) -> str:
        """Where the group's network charge is defined."""
        return self.group.clause or self.tariff.network.clause

    @property
    def charges(self) -> object:
        """Equal where the network charges alike, whatever a version did to the price of gas."""
        group, tariff = self.group, self.tariff
        fixed = group.fixed_pln_per_month, group.fixed_gr_per_kwh_per_h
        return tariff.id, self.name, fixed, group.variable_gr_per_kwh, group.without, tariff.overrun


class Price(Struct, frozen=True):
    """What the seller charges at some instant."""

    sale: Sale
    choice: Choice | None

    @property
    def gr_per_kwh(self) -> Decimal:
        if self.sale.price_gr_per_kwh is not None:
            return self.sale.price_gr_per_kwh
        assert self.choice is not None, "a sale has a price or a tariff"
        heating = self.sale.excise == "heating"
        return self.choice.rate("heating_price_gr_per_kwh" if heating else "price_gr_per_kwh")

    @property
    def subscription_pln(self) -> Decimal | None:
        """None where the contract's own prices have none."""
        if self.choice is None or self.sale.subscription_pln is not None:
            return self.sale.subscription_pln
        return self.choice.rate("subscription_pln")

    @property
    def charges(self) -> object:
        """Equal where the seller charges alike, whatever a version did to other rates."""
        return self.sale, self.gr_per_kwh, self.subscription_pln


class Part(Struct, Generic[_T], frozen=True):
    """A stretch with one set of rates and one VAT. `rates` is None where nothing is charged."""

    period: Period
    rates: _T | None
    vat_percent: Decimal

    @property
    def charges(self) -> object:
        return self.rates and self.rates.charges, self.vat_percent


class Pricing(Struct, frozen=True):
    point: str
    contract: Contract
    library: Library
    monthly: Sequence[MonthlyValue]

    def network_at(self, at: datetime, side: NetworkSide = "network") -> Choice | None:
        network: Network | None = getattr(self.contract.terms_at(at), side)
        return None if network is None else self._choice(network.tariff, network.group, at)

    def sale_at(self, at: datetime) -> Price | None:
        sale = self.contract.terms_at(at).sale
        if sale is None:
            return None
        if sale.tariff is None or sale.group is None:
            return Price(sale, None)
        return Price(sale, self._choice(sale.tariff, sale.group, at))

    def choices_at(self, at: datetime) -> list[Choice]:
        """The operator's group, whose rules come first, and then the seller's."""
        price = self.sale_at(at)
        return [choice for choice in (self.network_at(at), price and price.choice) if choice]

    def charged_at(self, at: datetime, side: NetworkSide = "network") -> Choice | None:
        """The network's group, unless its charges are waived."""
        events = self.contract.events
        waived = any(isinstance(event, ChargeWaiver) and at in event.period for event in events)
        return None if waived else self.network_at(at, side)

    def vat_at(self, at: datetime) -> Decimal:
        return gas_percent(self.contract.vat, at)

    def booked_at(self, at: datetime) -> int:
        return sum(b.kwh_per_h for b in self.contract.capacity if at in b.period)

    def small_at(self, at: datetime) -> bool:
        choices = self.choices_at(at)
        return choices[0].group.small if choices else self.booked_at(at) <= SMALL_KWH_PER_H

    def energy_decimals(self, at: datetime) -> int:
        return next((choice.tariff.energy_decimals for choice in self.choices_at(at)), 0)

    def network_parts(self, period: Period, side: NetworkSide = "network") -> list[Part[Choice]]:
        return self._parts(period, lambda at: self.charged_at(at, side))

    def sale_parts(self, period: Period) -> list[Part[Price]]:
        return self._parts(period, self.sale_at)

    def changes(self, period: Period) -> list[Period]:
        """The period, cut wherever anything that is charged may change."""
        contract = self.contract
        instants = [terms.start for terms in contract.terms]
        instants += [rate.start for rate in gas_rates(contract.vat)]
        for waiver in contract.during(ChargeWaiver, period):
            instants += [waiver.period.start, waiver.period.end]
        for reference in dict.fromkeys(name for _, name in contract.tariff_references()):
            instants += [day_start(e.start) for e in self.library.editions(reference)[1:]]
        return period.cut(instants)

    def last_change(self, period: Period) -> datetime:
        """An instant under the terms with which the period ends."""
        return self.changes(period)[-1].start

    def published(self, by: date) -> dict[date, MonthlyValue]:
        """The values known on a day, by month, oldest first."""
        known = sorted((v for v in self.monthly if v.published_on <= by), key=lambda v: v.month)
        return {value.month: value for value in known}

    def _choice(self, reference: str, name: str, at: datetime) -> Choice:
        edition = self.library.edition(reference, gas_day(at))
        return Choice(edition.tariff, name, edition.group(name))

    def _parts(self, period: Period, rates_at: Callable[[datetime], _T | None]) -> list[Part[_T]]:
        """Only what changed is split, so neighbours that are alike become one part."""
        parts: list[Part[_T]] = []
        for piece in self.changes(period):
            rates, vat_percent = rates_at(piece.start), self.vat_at(piece.start)
            start = piece.start
            if parts and parts[-1].charges == Part(piece, rates, vat_percent).charges:
                start = parts.pop().period.start
            parts.append(Part(Period(start, piece.end), rates, vat_percent))
        return parts
