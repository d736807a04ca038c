"""The power allowed at each instant, from the bookings and the events that change them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct

from tariffs.calendar import HOUR, Period
from tariffs.contract import Booking, Contract
from tariffs.events import AgreedExcess, Curtailment, Lasting, OverrunWaiver, Restriction
from tariffs.pricing import Choice

Cause = Literal["booking", "agreed-excess", "commissioning", "curtailment", "restriction"]


class Limit(Struct, frozen=True):
    """A stretch in which nothing changes. Above `kwh_per_h` is an overrun; None allows any."""

    period: Period
    booked_kwh_per_h: int
    interruptible_kwh_per_h: int
    curtailed_kwh_per_h: int
    kwh_per_h: int | None
    cause: Cause
    waived: bool
    restriction: Restriction | None


def limits_in(
    contract: Contract, bookings: Sequence[Booking], network: Choice, period: Period
) -> list[Limit]:
    """For the stretches of the period that have a booking."""
    bookings = [booking for booking in bookings if booking.period.overlap(period)]
    kinds = (AgreedExcess, Curtailment, OverrunWaiver, Restriction)
    events: list[Lasting] = [e for e in contract.during(Lasting, period) if isinstance(e, kinds)]
    periods = [booking.period for booking in bookings] + [event.period for event in events]
    limits = []
    for piece in period.cut(at for p in periods for at in (p.start, p.end)):
        if booked := [booking for booking in bookings if piece.start in booking.period]:
            happening = [event for event in events if piece.start in event.period]
            limits.append(_limit(contract, network, piece, booked, happening))
    return limits


def booked_hours(limits: Sequence[Limit]) -> int:
    """The hours of the billing period, as an overrun counts them."""
    return sum((limit.period.end - limit.period.start for limit in limits), 0 * HOUR) // HOUR


def binding(curtailment: Curtailment, network: Choice) -> bool:
    """Whether it was announced in time to be held against the customer."""
    rule = network.tariff.interruptible
    notice = (rule.notice_hours if rule else 0) * HOUR
    told: datetime | None = curtailment.notified_at
    return curtailment.notified and (told is None or told + notice <= curtailment.start)


def breachable(restriction: Restriction, network: Choice) -> bool:
    rule = network.tariff.restrictions
    return rule is not None and restriction.notified and restriction.cause in rule.breach_causes


def commissioning_ceiling(contract: Contract, booking: Booking, network: Choice) -> int | None:
    rule = network.tariff.commissioning
    if rule is None:
        raise network.lacks("commissioning")
    by_connection = contract.connection_kwh_per_h if rule.ceiling == "connection" else None
    return booking.ceiling_kwh_per_h or by_connection


def _limit(
    contract: Contract,
    network: Choice,
    period: Period,
    bookings: list[Booking],
    events: list[Lasting],
) -> Limit:
    booked = sum(booking.kwh_per_h for booking in bookings)
    interruptible = sum(booking.kwh_per_h for booking in bookings if booking.firmness != "firm")
    allowed: int | None = booked
    cause: Cause = "booking"
    for booking in bookings:
        if booking.product == "commissioning":
            allowed, cause = commissioning_ceiling(contract, booking, network), "commissioning"

    curtailments = [event for event in events if isinstance(event, Curtailment)]
    remaining = min([interruptible, *(event.allowed_kwh_per_h for event in curtailments)])
    held_to = [event.allowed_kwh_per_h for event in curtailments if binding(event, network)]
    if held_to and min(held_to) < interruptible:
        allowed, cause = booked - interruptible + min(held_to), "curtailment"

    agreed = [event.allowed_kwh_per_h for event in events if isinstance(event, AgreedExcess)]
    if allowed is not None and agreed and max(agreed) > allowed:
        allowed, cause = max(agreed), "agreed-excess"

    restrictions = [event for event in events if isinstance(event, Restriction)]
    waived = any(isinstance(event, OverrunWaiver) for event in events)
    if waived or restrictions or (network.group.entry and cause != "curtailment"):
        allowed = None
    return Limit(
        period,
        booked,
        interruptible,
        interruptible - remaining,
        allowed,
        cause,
        waived,
        min(restrictions, key=lambda event: event.allowed_kwh_per_h, default=None),
    )
