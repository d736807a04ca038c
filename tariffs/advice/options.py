"""The groups that a point could have been in, each with the capacities that it admits."""

import math
from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from tariffs.calendar import Period
from tariffs.contract import Booking, Terms
from tariffs.groups import Customer, qualifying
from tariffs.pricing import Choice, Pricing
from tariffs.tariff import Group


class Option(Struct, frozen=True):
    group: str
    sale_group: str | None
    pricing: Pricing
    """In these groups, and with nothing booked."""
    by_capacity: bool
    least_kwh_per_h: int
    most_kwh_per_h: int | None
    """Of the bookings for a month or more together: shorter ones do not decide the group."""

    def booking(self, bookings: Sequence[Booking]) -> Pricing:
        contract = replace(self.pricing.contract, capacity=tuple(bookings))
        return replace(self.pricing, contract=contract)


def options(
    pricing: Pricing, period: Period, customer: Customer, peak_kwh_per_h: int
) -> Iterator[Option]:
    """Of the tariffs with which the period ends. A seller's group moves with the operator's."""
    at = pricing.last_change(period)
    network, price = pricing.network_at(at), pricing.sale_at(at)
    assert network is not None
    seller = price and price.choice
    sales: list[tuple[str | None, Group | None]] = [(None, None)]
    if seller:
        sales = list(_alike(seller, customer))
    for name, group in _alike(network, customer):
        by_capacity = group.fixed_gr_per_kwh_per_h is not None
        for sale_name, sale_group in sales:
            least, most = _band([group, sale_group], pricing.contract.connection_kwh_per_h)
            if most is not None and least > most:
                continue
            # With no capacity to overrun, only its own peaks keep a point in a group.
            if by_capacity or least <= max(peak_kwh_per_h, 1) <= (most or peak_kwh_per_h or 1):
                moved = _moved(pricing, period, name, sale_name)
                yield Option(name, sale_name, moved, by_capacity, least, most)


def _alike(choice: Choice, customer: Customer) -> Iterator[tuple[str, Group]]:
    groups, own = choice.tariff.groups, choice.group
    household = customer.household
    if household is None and own.small:
        household = own.household
    names = qualifying(groups, replace(customer, prepaid=own.prepaid, household=household))
    if own.kwh_per_h is None:
        # Groups that no quantity tells apart are kinds of point, such as entry or storage.
        names = [name for name in names if groups[name].kwh_per_h or name == choice.name]
    elif household is None and not own.small:
        names = [name for name in names if not groups[name].household] or names
    return ((name, groups[name]) for name in names if groups[name].entry == own.entry)


def _band(groups: Sequence[Group | None], connection: int | None) -> tuple[int, int | None]:
    least, tops = 1, [connection] if connection else []
    for band in (group.kwh_per_h for group in groups if group and group.kwh_per_h):
        if band.above is not None:
            least = max(least, math.floor(band.above) + 1)
        if band.up_to is not None:
            tops.append(math.floor(band.up_to))
        if band.below is not None:
            tops.append(math.ceil(band.below) - 1)
    return least, min(tops, default=None)


def _moved(pricing: Pricing, period: Period, group: str, sale_group: str | None) -> Pricing:
    contract = pricing.contract

    def move(terms: Terms) -> Terms:
        if terms.start not in period and terms is not contract.terms_at(period.start):
            return terms
        network, sale = terms.network, terms.sale
        if sale and sale.group and sale_group:
            sale = replace(sale, group=sale_group)
        return replace(terms, network=network and replace(network, group=group), sale=sale)

    terms = tuple(move(each) for each in contract.terms)
    return replace(pricing, contract=replace(contract, terms=terms, capacity=()))
