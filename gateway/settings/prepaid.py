"""A point's `prepaid` table."""

from decimal import Decimal

from tariffs.table import Table


class PrepaidSettings(Table, frozen=True, kw_only=True):
    low_credit_pln: Decimal = Decimal(20)
