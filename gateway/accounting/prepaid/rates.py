"""What gas costs in one hour: the price then, at the factor of each top-up in turn."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct

from gateway.accounting.prepaid.account import Account, Lot
from tariffs.calendar import HOUR, local
from tariffs.errors import RatingError
from tariffs.live import factor_before, gross_price
from tariffs.pricing import Pricing
from tariffs.rounding import half_up

_EXACT_DECIMALS = 10
_WRONG_CLOCK = timedelta(days=366)


class Rates(Struct, frozen=True):
    price_pln_per_kwh: Decimal
    lots: tuple[tuple[Decimal, Decimal], ...]
    """The złoty in each, and its factor."""
    last_factor: Decimal
    """For gas beyond the lots."""

    def portions(self, volume_m3: Decimal) -> Iterator[tuple[Decimal, Decimal]]:
        """The m³ at each factor, in order."""
        for left_pln, factor in self.lots:
            if volume_m3 * factor * self.price_pln_per_kwh <= left_pln:
                yield volume_m3, factor
                return
            bought_m3 = left_pln / (factor * self.price_pln_per_kwh)
            yield bought_m3, factor
            volume_m3 -= bought_m3
        yield volume_m3, self.last_factor

    def cost_pln(self, volume_m3: Decimal) -> Decimal:
        energy_kwh = sum((m3 * factor for m3, factor in self.portions(volume_m3)), Decimal(0))
        return half_up(energy_kwh * self.price_pln_per_kwh, _EXACT_DECIMALS)

    def buys_m3(self, amount_pln: Decimal) -> Decimal:
        """The price must be above zero."""
        volume_m3 = Decimal(0)
        for left_pln, factor in self.lots:
            part_pln = min(left_pln, amount_pln)
            volume_m3 += part_pln / factor
            amount_pln -= part_pln
        return (volume_m3 + amount_pln / self.last_factor) / self.price_pln_per_kwh


def rates_in_hour(pricing: Pricing, account: Account, start: datetime) -> Rates:
    """Money paid after the hour does not lend it its factor. Raises a RatingError."""
    end = start + HOUR
    lots = tuple(
        (lot.left_pln, _factor(pricing, lot, start))
        for lot in account.lots
        if not end <= lot.paid < end + _WRONG_CLOCK
    )
    last = lots[-1][1] if lots else account.spent_factor or published_factor(pricing, start)
    return Rates(gross_price(pricing, start), lots, last)


def published_factor(pricing: Pricing, at: datetime) -> Decimal:
    """A payment's day is the calendar's, not the gas day."""
    return factor_before(pricing, local(at).date())


def _factor(pricing: Pricing, lot: Lot, used: datetime) -> Decimal:
    try:
        return lot.factor or published_factor(pricing, lot.paid)
    except RatingError:
        return published_factor(pricing, used)
