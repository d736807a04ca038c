"""Every line of a period, in the order of a statement."""

from collections.abc import Iterator
from typing import get_args

from tariffs.calendar import by_month
from tariffs.charges.billing import Billing
from tariffs.charges.capacity import capacity_lines
from tariffs.charges.commissioning import bookings_in_force
from tariffs.charges.month import booked_month
from tariffs.charges.network import monthly_fee_lines, variable_lines
from tariffs.charges.odorisation import odorisation_lines
from tariffs.charges.one_off import event_lines
from tariffs.charges.overrun import overrun_lines
from tariffs.charges.quality import quality_lines
from tariffs.charges.restrictions import monthly_fee_rebates, restriction_lines
from tariffs.charges.sale import gas_lines, subscription_lines
from tariffs.events import OneOff
from tariffs.pricing import NETWORK_SIDES, NetworkSide
from tariffs.statement import Kind, Line


def period_lines(billing: Billing, one_offs: list[OneOff]) -> list[Line]:
    pricing = billing.pricing
    lines = [*gas_lines(billing), *subscription_lines(pricing, billing.period)]
    for side in NETWORK_SIDES:
        if any(getattr(terms, side) for terms in pricing.contract.terms):
            lines += _network_lines(billing, side)
    lines += [*quality_lines(billing), *odorisation_lines(billing)]
    for event in one_offs:
        lines += event_lines(pricing, event, billing.reference_price)
    return sorted(lines, key=lambda line: get_args(Kind).index(line.kind))


def _network_lines(billing: Billing, side: NetworkSide) -> Iterator[Line]:
    yield from variable_lines(billing, side)
    for part in billing.pricing.network_parts(billing.period, side):
        yield from monthly_fee_lines(part)
        yield from monthly_fee_rebates(billing, part)
    bookings = bookings_in_force(billing)
    for name, period in by_month(billing.period):
        month = booked_month(billing.pricing, bookings, name, period, side)
        yield from capacity_lines(billing, month)
        yield from overrun_lines(billing, month)
        yield from restriction_lines(billing, month)
