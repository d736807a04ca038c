"""What a reader should know before acting on the advice."""

from collections.abc import Iterator, Sequence
from datetime import date

from tariffs.advice.result import Plan
from tariffs.calendar import Period
from tariffs.events import AgreedExcess, ChargeWaiver, Curtailment, Restriction
from tariffs.factor import period_factor
from tariffs.pricing import Choice, Pricing
from tariffs.usage import Usage

YEAR_MONTHS = 12


def about_readings(
    pricing: Pricing, usage: Usage, months: Sequence[Period], today: date
) -> Iterator[str]:
    period = Period(months[0].start, months[-1].end)
    if len(months) < YEAR_MONTHS:
        yield (
            f"only {len(months)} of a year's 12 months are covered, but an annual booking is paid "
            "for in all of them and must carry the winter"
        )
    tops = {at for at, _ in usage.measured_totals(period) if period.start <= at <= period.end}
    if (missing := period.hours + 1 - len(tops)) > 0:
        yield (
            f"about {missing} of the {period.hours} hours were not measured one by one, so the "
            "true peaks may be higher"
        )
    if not all(period_factor(pricing, usage, month, today).final for month in months):
        yield "some months' heat of combustion is not published: the last value stands in"


def about_contract(pricing: Pricing, period: Period) -> Iterator[str]:
    contract = pricing.contract
    bookings = [booking for booking in contract.capacity if booking.period.overlap(period)]
    if any(b.firmness != "firm" or b.rate_gr_per_kwh_per_h is not None for b in bookings):
        yield "the advice books firm capacity at the tariff's rate, unlike some present bookings"
    if contract.overrun_group:
        yield "overruns are judged for this point alone, and its overrun group may spare it some"
    kinds = (AgreedExcess, ChargeWaiver, Curtailment, Restriction)
    if any(contract.during(kind, period) for kind in kinds):
        yield (
            "restrictions, curtailments, waivers and agreed excesses are priced as they happened, "
            "but the bookings are not tuned to them"
        )


def about_plan(network: Choice, current: Plan, best: Plan) -> Iterator[str]:
    if best == current:
        return
    if best.overrun_months:
        yield (
            f"the advice accepts overruns in {best.overrun_months} of the months, as cheaper than "
            "booking for them. The operator need not supply more than is booked"
        )
    if best.short_term:
        yield "short-term bookings are sized with hindsight, and the operator must agree to them"
    hold = network.tariff.lowered_capacity
    if hold and best.kwh_per_h and current.kwh_per_h and best.kwh_per_h < current.kwh_per_h:
        yield f"a lowered capacity holds for at least {hold.months} months (pt {hold.clause})"
