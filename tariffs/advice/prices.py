"""What one kWh/h costs, booked or overrun. The rating function is asked, so no rule is repeated."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import combinations

from msgspec.structs import replace

from tariffs.advice.options import Option
from tariffs.calendar import Period, add_months, day_period, day_start, gas_day, gas_month
from tariffs.contract import Booking, ProductName
from tariffs.errors import RatingError
from tariffs.live import capacity_at
from tariffs.rating import rate
from tariffs.usage import Index, Usage

_SAMPLE_KWH_PER_H = 10**6  # so large that rounding a line to the grosz is lost in it
_PER_PLN = 100 * _SAMPLE_KWH_PER_H


class Prices:
    """In millionths of a grosz. Bookings stand for their kind and period, at one kWh/h."""

    def __init__(self, option: Option, months: Sequence[Period], today: date) -> None:
        contract = replace(option.pricing.contract, events=(), overrun_group=None)
        self._option = replace(option, pricing=replace(option.pricing, contract=contract))
        self._months, self._today = months, today
        self._known: dict[object, int | None] = {}

    def of(self, booking: Booking) -> int | None:
        """None where the tariff does not sell it."""
        period = booking.period
        if booking.product not in ("daily", "within-day"):
            return self._rated(booking)
        # Days that are alike cost the same, and a year has thousands of such bookings.
        pricing = self._option.pricing
        rates = [(each.tariff.id, each.group) for each in pricing.choices_at(period.start)]
        day = day_period(gas_day(period.start))
        key = booking.product, gas_month(period.start), day.hours, period.hours, *rates
        if key not in self._known:
            self._known[key] = self._rated(booking)
        return self._known[key]

    def of_overrun(self, month: Period) -> int:
        pricing = self._option.booking([Booking(kwh_per_h=1, start=month.start)])
        capacity = capacity_at(pricing, month.start)
        return int(capacity.pln_per_kwh_per_h * _PER_PLN) if capacity else 0

    def runs(self) -> Iterator[tuple[int, int, Booking]]:
        """The short-term bookings of whole months: their first month, the one after, and kind."""
        months = self._months
        for first, until in combinations(range(len(months) + 1), 2):
            start, end = months[first].start, months[until - 1].end
            for product in _products(start, end):
                booking = Booking(kwh_per_h=1, start=start, until=end, product=product)
                network = self._option.pricing.network_at(start)
                if network and network.tariff.product(booking):
                    yield first, until, booking
                    break

    def _rated(self, booking: Booking) -> int | None:
        sample = replace(booking, kwh_per_h=_SAMPLE_KWH_PER_H)
        period = Period(booking.start, booking.until or self._months[-1].end)
        unused = Usage({"none": [Index(at, Decimal(0)) for at in (period.start, period.end)]})
        try:
            statement = rate(self._option.booking([sample]), unused, period, self._today)
        except RatingError:
            if booking.product == "annual":
                raise
            return None
        return int(statement.charges.get("network-fixed", 0) * 100)


def _products(start: datetime, end: datetime) -> Iterator[ProductName]:
    first = gas_day(start)
    if end == day_start(add_months(first, 1)):
        yield "monthly"
    if first.month % 3 == 1 and end == day_start(add_months(first, 3)):
        yield "quarterly"
    if end < day_start(add_months(first, 12)):
        yield "short-term"
