"""The bookings that would have cost least in one group.

Each kWh/h of a month's peak is paid for in one of three ways: booked for the month or longer,
booked on the days that reach it, or overrun, which works like a dear booking for the whole month.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from tariffs.advice.cover import Need, Run, cheapest_cover
from tariffs.advice.options import Option
from tariffs.advice.prices import Prices
from tariffs.calendar import Period, day_period, day_start, days_in, gas_day, hour_start
from tariffs.contract import Booking
from tariffs.events import AgreedExcess, ChargeWaiver, OverrunWaiver, Restriction
from tariffs.factor import period_factor
from tariffs.power import Draw, draws_in, touching
from tariffs.pricing import Pricing
from tariffs.usage import Usage

Shortest = Literal["annual", "monthly", "daily"]
_NUISANCE = 100  # Of two plans that cost the same, the one with fewer bookings wins.


class _Step(Struct, frozen=True):
    """An hour that drew more than any before it in its day, and the booking that would cover it."""

    above_kwh_per_h: int
    kwh_per_h: int
    booking: Booking
    price: int


def judged_draws(pricing: Pricing, usage: Usage, month: Period, today: date) -> list[Draw]:
    """Those that a booking has to cover."""
    contract = pricing.contract
    factor = period_factor(pricing, usage, month, today).kwh_per_m3
    draws = draws_in(contract, usage, month, factor)
    for kind in (OverrunWaiver, Restriction, ChargeWaiver):
        for event in contract.during(kind, month):
            del draws[touching(draws, event.period)]
    for agreed in contract.during(AgreedExcess, month):
        places = touching(draws, agreed.period)
        draws[places] = [d for d in draws[places] if d.kwh_per_h > agreed.allowed_kwh_per_h]
    return draws


def cheapest_bookings(
    option: Option,
    months: Sequence[Period],
    draws: Sequence[Sequence[Draw]],
    prices: Prices,
    shortest: Shortest,
) -> list[Booking]:
    """The annual one comes first. `draws` are by month."""
    annual = Booking(kwh_per_h=1, start=months[0].start)
    kinds = [(0, len(months), annual), *(prices.runs() if shortest != "annual" else ())]
    offers = [
        (Run(first, until, price + _NUISANCE), booking)
        for first, until, booking in kinds
        if (price := prices.of(booking)) is not None
    ]
    costs = [
        _MonthCost(option, month, month_draws, prices, by_day=shortest == "daily")
        for month, month_draws in zip(months, draws, strict=True)
    ]
    sizes = cheapest_cover([cost.need() for cost in costs], [run for run, _ in offers])
    sizes[0] += option.least_kwh_per_h
    chosen = [
        replace(b, kwh_per_h=size) for (_, b), size in zip(offers, sizes, strict=True) if size
    ]
    by_day: list[Booking] = []
    for month, cost in zip(months, costs, strict=True):
        by_day += cost.day_bookings(sum(b.kwh_per_h for b in chosen if month.start in b.period))
    return chosen + by_day


class _MonthCost:
    def __init__(
        self, option: Option, month: Period, draws: Sequence[Draw], prices: Prices, by_day: bool
    ) -> None:
        self._option = option
        self._overrun = prices.of_overrun(month)
        # What the connection cannot carry cannot be booked, and that overrun lifts every day.
        peak = max((draw.kwh_per_h for draw in draws), default=0)
        self._peak = min(peak, option.pricing.contract.connection_kwh_per_h or peak)
        forced = peak - self._peak
        self._steps = _steps(draws, forced, option.least_kwh_per_h, prices) if by_day else []
        self._layers = self._priced_layers()

    def need(self) -> Need:
        least, most = self._option.least_kwh_per_h, self._option.most_kwh_per_h
        top = max(min(self._peak, most or self._peak), least)
        layers = [(min(high, top) - low, price) for low, high, price in self._layers if low < top]
        return Need(layers, None if most is None else most - top)

    def day_bookings(self, booked_kwh_per_h: int) -> Iterator[Booking]:
        overrun = (high for _, high, price in self._layers if price == self._overrun)
        covered = max(booked_kwh_per_h, *overrun, 0)
        needed = (step for step in self._steps if step.kwh_per_h > covered)
        for booking, alike in groupby(needed, key=lambda step: step.booking):
            steps = list(alike)
            size = steps[-1].kwh_per_h - max(steps[0].above_kwh_per_h, covered)
            yield replace(booking, kwh_per_h=size)

    def _priced_layers(self) -> list[tuple[int, int, int]]:
        """From the group's least up to the peak: each layer's bottom, top and price unbooked."""
        least = self._option.least_kwh_per_h
        levels = sorted({least, max(self._peak, least), *(s.kwh_per_h for s in self._steps)})
        layers: list[tuple[int, int, int]] = []
        for low, high in pairwise(levels):
            price = self._overrun
            if self._steps:
                days = (s.price for s in self._steps if s.above_kwh_per_h <= low < s.kwh_per_h)
                price = min(sum(days), price)
            bottom = layers.pop()[0] if layers and layers[-1][2] == price else low
            layers.append((bottom, high, price))
        return layers


def _steps(draws: Sequence[Draw], forced: int, least: int, prices: Prices) -> list[_Step]:
    """None at all unless every one can be booked."""
    steps = []
    for date_, days_draws in groupby(_by_day(draws), key=lambda draw: gas_day(draw.start)):
        day, highest = day_period(date_), least
        whole = Booking(kwh_per_h=1, start=day.start, until=day.end, product="daily")
        for draw in days_draws:
            if draw.kwh_per_h - forced <= highest:
                continue
            kinds = [whole, replace(whole, start=draw.start, product="within-day")]
            offers = [(p, kind) for kind in kinds if (p := prices.of(kind)) is not None]
            if not offers:
                return []
            price, booking = min(offers, key=lambda offer: offer[0])
            steps.append(_Step(highest, draw.kwh_per_h - forced, booking, price + _NUISANCE))
            highest = draw.kwh_per_h - forced
    return steps


def _by_day(draws: Sequence[Draw]) -> Iterator[Draw]:
    """A gap's mean may have been drawn on any of its days, so each of them needs it."""
    for draw in draws:
        if draw.measured:
            yield draw
        else:
            for day in days_in(Period(draw.start, draw.end)):
                yield replace(draw, start=max(day_start(day), hour_start(draw.start)))
