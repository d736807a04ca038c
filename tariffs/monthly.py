"""The values that an operator publishes for each month."""

from datetime import date
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

from tariffs.calendar import add_months
from tariffs.rounding import half_up

FACTOR_DECIMALS = 3
LEAST_KWH, MOST_KWH = Decimal(5), Decimal("13.5")
"""In a m³: from the leanest gas sold, Lm, to the richest LNG."""
LEAST_PRICE, MOST_PRICE = Decimal("0.01"), Decimal(5)
"""Of a reference price, in zł/kWh."""
_MJ_PER_KWH = Decimal("3.6")


class MonthlyValue(Struct, frozen=True):
    month: date
    kwh_per_m3: Decimal
    published: date | None = None
    reference_price_pln_per_kwh: Decimal | None = None

    @property
    def published_on(self) -> date:
        return self.published or due_date(self.month)

    @property
    def factor(self) -> Decimal:
        return half_up(self.kwh_per_m3, FACTOR_DECIMALS)


@lru_cache(maxsize=512)
def due_date(month: date) -> date:
    """Operators publish a month's values by the 3rd of the next."""
    return add_months(month, 1).replace(day=3)


def factor_from_mj(mj_per_m3: Decimal) -> Decimal:
    return half_up(mj_per_m3 / _MJ_PER_KWH, FACTOR_DECIMALS)
