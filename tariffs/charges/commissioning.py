"""Commissioning, when the capacity billed is the peak that was drawn."""

from tariffs.calendar import FOREVER, Period, by_month
from tariffs.charges.billing import Billing
from tariffs.charges.month import BookedMonth
from tariffs.contract import Booking
from tariffs.errors import RatingError
from tariffs.limits import commissioning_ceiling
from tariffs.power import peak
from tariffs.pricing import Choice, Pricing


def billed_capacity(
    billing: Billing, month: BookedMonth, network: Choice, booking: Booking
) -> tuple[int, str]:
    """The kWh/h, and its clause. What is above the ceiling is an overrun, and is left to that."""
    contract = billing.pricing.contract
    ceiling = commissioning_ceiling(contract, booking, network)
    rule = network.tariff.commissioning
    assert rule is not None
    billed = rule.least_kwh_per_h.get(contract.gas, booking.kwh_per_h)
    period = booking.period.overlap(month.period)
    if period and (highest := peak(billing.draws(month.period), period)):
        others = billing.pricing.booked_at(highest.start) - booking.kwh_per_h
        billed = max(billed, min(highest.kwh_per_h, ceiling or highest.kwh_per_h) - others)
    return billed, rule.clause


def unfollowed(pricing: Pricing) -> list[tuple[Booking, Period]]:
    """Commissioning that no booking follows, where the tariff then sets the capacity itself."""
    found = []
    contract = pricing.contract
    for booking in contract.capacity:
        end = booking.period.end
        if booking.product != "commissioning" or end not in contract.period:
            continue
        network = pricing.network_at(end)
        rule = network.tariff.commissioning if network else None
        if rule and rule.afterwards_clause is not None and not pricing.booked_at(end):
            later = [other.start for other in contract.capacity if other.start > end]
            found.append((booking, Period(end, min(later, default=FOREVER))))
    return found


def bookings_in_force(billing: Billing) -> list[Booking]:
    """The contract's bookings, and those that follow from commissioning."""
    contract = billing.pricing.contract
    bookings = list(contract.capacity)
    for booking, afterwards in unfollowed(billing.pricing):
        network = billing.pricing.network_at(afterwards.start)
        rule = network.tariff.commissioning if network else None
        if rule is None or not afterwards.overlap(billing.period):
            continue
        draws = [draw for _, part in by_month(booking.period) for draw in billing.draws(part)]
        if not draws:
            raise RatingError(
                f"point {billing.pricing.point} has no booking after its commissioning, and no "
                "readings from that time to set one by: add the booking or the readings"
            )
        highest = max(draw.kwh_per_h for draw in draws)
        capped = min(highest, contract.connection_kwh_per_h or highest)
        kwh_per_h = max(capped, rule.least_kwh_per_h.get(contract.gas, booking.kwh_per_h))
        bookings.append(Booking(kwh_per_h=kwh_per_h, start=afterwards.start, until=afterwards.end))
        billing.warn(
            f"no booking follows commissioning, so its peak is the capacity: {kwh_per_h} kWh/h "
            f"(pt {rule.afterwards_clause})"
        )
    return bookings
