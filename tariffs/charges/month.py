"""One gas month under one network tariff: the unit in which capacity is charged and judged."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import Period
from tariffs.charges.billing import line
from tariffs.charges.network import by_capacity
from tariffs.contract import Booking
from tariffs.formula import Formula, figure
from tariffs.limits import Limit, booked_hours, limits_in
from tariffs.pricing import Choice, NetworkSide, Pricing
from tariffs.statement import Kind, Line


class BookedPart(Struct, frozen=True):
    """A stretch of the month with one capacity rate and one VAT."""

    period: Period
    network: Choice
    vat_percent: Decimal
    limits: list[Limit]

    @property
    def plain_rate(self) -> Formula:
        return figure("rate_gr_per_kwh_per_h", self.network.rate("fixed_gr_per_kwh_per_h"), "gr")

    @property
    def penal_rate(self) -> Formula:
        if self.network.tariff.overrun is None:
            raise self.network.lacks("an overrun")
        return figure("multiple", self.network.tariff.overrun.multiple) * self.plain_rate

    @property
    def hours(self) -> Formula:
        return figure("hours", booked_hours(self.limits), "h")

    def line(
        self, kind: Kind, text: str, formula: Formula, clause: str, period: Period | None = None
    ) -> Line:
        return line(
            kind,
            text,
            formula,
            tariff=self.network.tariff.id,
            clause=clause,
            period=period or self.period,
            vat_percent=self.vat_percent,
        )


class BookedMonth(Struct, frozen=True):
    month: date
    period: Period
    side: NetworkSide
    bookings: Sequence[Booking]
    parts: list[BookedPart]

    @property
    def limits(self) -> list[Limit]:
        return [limit for part in self.parts for limit in part.limits]

    def rate_of(self, booking: Booking, part: BookedPart) -> Formula:
        """A booking's own rate is the operator's, and leaves a bundled tariff's as it is."""
        if booking.rate_gr_per_kwh_per_h is None or self.side != "network":
            return part.plain_rate
        return figure("rate_gr_per_kwh_per_h", booking.rate_gr_per_kwh_per_h, "gr")


def booked_month(
    pricing: Pricing, bookings: Sequence[Booking], month: date, period: Period, side: NetworkSide
) -> BookedMonth:
    bookings = [booking for booking in bookings if booking.period.overlap(period)]
    parts = [
        BookedPart(
            part.period,
            part.rates,
            part.vat_percent,
            limits_in(pricing.contract, bookings, part.rates, part.period),
        )
        for part in pricing.network_parts(period, side)
        if part.rates and by_capacity(part.rates)
    ]
    return BookedMonth(month, period, side, bookings, parts)
