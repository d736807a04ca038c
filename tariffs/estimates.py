"""The tariff's ladder of estimates, for gas that no meter vouches for."""

from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from tariffs.calendar import DAY, HOUR, Period, months_later, wall_text
from tariffs.errors import RatingError
from tariffs.events import MeterFault
from tariffs.formula import Formula, figure
from tariffs.pricing import OWN_PRICE, Pricing
from tariffs.rounding import half_up
from tariffs.rules import Rung
from tariffs.statement import Estimate
from tariffs.usage import Usage

Need = Literal["unread", "unregistered", "forecast"]
_RECENT = 30 * DAY  # the "comparable period" of a daily mean, where last year's is not known
_YEAR = 365 * DAY
_WITHOUT_A_TARIFF = tuple(
    Rung(method=method) for method in ("last-year", "daily-mean", "declared", "capacity")
)


class Ladder:
    """Estimates for the stretches of one billing period."""

    def __init__(self, pricing: Pricing, usage: Usage, period: Period, factor: Decimal) -> None:
        self._pricing, self._usage, self._period, self._factor = pricing, usage, period, factor
        self.awaits_next_period = False
        """Whether a higher rung will give another estimate once that period has been read."""

    def for_fault(self, fault: MeterFault, stretch: Period) -> Estimate:
        if fault.volume_m3 is None:
            return self.estimate(stretch, "unregistered")
        # A fault may span periods: each takes the difference of two rounded running totals.
        agreed = figure("agreed_m3", fault.volume_m3, "m³")
        before, through = (
            agreed * _hours(Period(fault.start, at)) / _hours(fault.period)
            for at in (stretch.start, stretch.end)
        )
        earlier = before.rounded(0)
        formula = through - figure("billed_before_m3", earlier, "m³") if earlier else through
        return _estimate(stretch, formula, "agreed", OWN_PRICE, "")

    def estimate(self, stretch: Period, need: Need) -> Estimate:
        tariffs = [choice.tariff for choice in self._pricing.choices_at(stretch.start)]
        ladders = [(t.id, rungs) for t in tariffs if (rungs := getattr(t.estimates, need))]
        tariff_id, rungs = ladders[0] if ladders else (OWN_PRICE, _WITHOUT_A_TARIFF)
        size = "small" if self._pricing.small_at(stretch.start) else "large"
        rungs = [rung for rung in rungs if rung.customers in ("all", size)]
        for rung in rungs:
            if formula := self._by(rung, stretch, need):
                if rung.method != "capacity":
                    return _estimate(stretch, formula, rung.method, tariff_id, rung.clause)
                volume = formula / figure("factor", self._factor, "kWh/m³")
                estimate = _estimate(stretch, volume, rung.method, tariff_id, rung.clause)
                return replace(estimate, energy_kwh=formula.rounded(0))
        raise RatingError(
            f"point {self._pricing.point} has no readings from {wall_text(stretch.start)} until "
            f"{wall_text(stretch.end)}, and nothing to estimate them from (tried: "
            f"{', '.join(rung.method for rung in rungs)}). Add the readings, or a meter-fault "
            "event with the agreed volume_m3"
        )

    def _by(self, rung: Rung, stretch: Period, need: Need) -> Formula | None:
        """In m³, but for the capacity, which gives kWh."""
        match rung.method:
            case "last-year":
                return self._last_year(stretch, rung.years)
            case "next-period":
                return self._next_period(stretch)
            case "daily-mean":
                return self._daily_mean(stretch, need)
            case "declared":
                return self._declared(stretch)
            case "capacity":
                return self._capacity(stretch)

    def _last_year(self, stretch: Period, years: int = 1) -> Formula | None:
        for months in range(-12, -12 * years - 1, -12):
            earlier = Period(months_later(stretch.start, months), months_later(stretch.end, months))
            if self._sound(earlier):
                volume = figure("last_year_m3", self._usage.volume_m3(earlier), "m³")
                return volume if earlier.days == stretch.days else self._scaled(earlier, stretch)
        return None

    def _next_period(self, stretch: Period) -> Formula | None:
        following = next_period(self._period)
        if not self._sound(following):
            contract = self._pricing.contract
            faulty = contract.during(MeterFault, following)
            self.awaits_next_period |= contract.period.covers(following) and not faulty
            return None
        if stretch == self._period:
            return figure("next_period_m3", self._usage.volume_m3(following), "m³")
        return self._scaled(following, stretch)

    def _daily_mean(self, stretch: Period, need: Need) -> Formula | None:
        first, last = self._usage.first, self._usage.last
        if first is None or last is None:
            return None
        faults = self._pricing.contract.during(MeterFault, stretch)
        end = min(stretch.start, last, *(fault.start for fault in faults))
        start = max(first, end - (_YEAR if need == "forecast" else _RECENT))
        if start >= end:
            return None
        earlier = self._pricing.contract.during(MeterFault, Period(start, end))
        recent = Period(max([start, *(fault.period.end for fault in earlier)]), end)
        return self._scaled(recent, stretch) if recent.hours >= DAY // HOUR else None

    def _declared(self, stretch: Period) -> Formula | None:
        """Spread over the seasons as the last twelve months were, or else evenly."""
        if (declared_m3 := self._pricing.contract.declared_m3_per_year) is None:
            return None
        declared = figure("declared_m3", declared_m3, "m³")
        end = min(self._usage.last or stretch.start, stretch.start)
        year, comparable = Period(months_later(end, -12), end), self._last_year(stretch)
        if comparable and self._sound(year) and (year_m3 := self._usage.volume_m3(year)):
            return declared * comparable / figure("year_m3", year_m3, "m³")
        return declared * _hours(stretch) / (_YEAR // HOUR)

    def _capacity(self, stretch: Period) -> Formula | None:
        energy: Formula | None = None
        for booking in self._pricing.contract.capacity:
            if booking.firmness != "reverse-flow" and (part := booking.period.overlap(stretch)):
                booked = figure("kwh_per_h", booking.kwh_per_h, "kWh/h") * _hours(part)
                energy = booked if energy is None else energy + booked
        return energy

    def _sound(self, period: Period) -> bool:
        """Measured, and measured rightly."""
        faulty = self._pricing.contract.during(MeterFault, period)
        return period.start < period.end and self._usage.covers(period) and not faulty

    def _scaled(self, known: Period, stretch: Period) -> Formula:
        volume = figure("known_m3", self._usage.volume_m3(known), "m³")
        return volume * _hours(stretch) / _hours(known)


def next_period(period: Period) -> Period:
    """The billing period that follows one: as many months again, and at least one."""
    return Period(period.end, months_later(period.end, max(round(period.days / 30.4), 1)))


def years_back(pricing: Pricing) -> int:
    """How far the point's tariffs look for gas that was not read or not registered."""
    ladders = (
        edition.tariff.estimates
        for _, reference in pricing.contract.tariff_references()
        for edition in pricing.library.editions(reference)
    )
    rungs = (rung for each in ladders for rung in (*each.unread, *each.unregistered))
    return max((rung.years for rung in rungs), default=1)


def history_for(period: Period, years: int = 1) -> Period:
    """The indexes that a ladder may look at."""
    return Period(months_later(period.start, -12 * years - 1), next_period(period).end)


def _hours(period: Period) -> Formula:
    hours = Decimal((period.end - period.start) // (HOUR / 3600)) / 3600
    return figure("hours", hours if hours == period.hours else half_up(hours, 4), "h")


def _estimate(stretch: Period, formula: Formula, method: str, tariff: str, clause: str) -> Estimate:
    return Estimate(
        start=stretch.start,
        until=stretch.end,
        volume_m3=formula.rounded(0),
        method=method,
        tariff=tariff,
        clause=clause,
        formula=formula.text,
    )
