"""Which heat of combustion turns a period's m³ into kWh."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

from msgspec import Struct

from tariffs.calendar import DAY, Period, add_months, by_month, gas_day, month_starts
from tariffs.errors import RatingError
from tariffs.events import Analysis
from tariffs.monthly import FACTOR_DECIMALS, MonthlyValue, due_date
from tariffs.pricing import Pricing
from tariffs.rounding import half_up
from tariffs.rules import FactorRule
from tariffs.usage import Usage


class Factor(Struct, frozen=True):
    """`awaited` names the months whose values would change it."""

    kwh_per_m3: Decimal
    final: bool
    source: str
    awaited: tuple[date, ...] = ()
    analysed: bool = False


def energy_kwh(volume_m3: Decimal, factor: Decimal, decimals: int = 0) -> Decimal:
    return half_up(volume_m3 * factor, decimals)


def factor_rule(pricing: Pricing, period: Period) -> FactorRule:
    """One rule serves the whole period: that of the terms with which it ends."""
    at = pricing.last_change(period)
    for choice in pricing.choices_at(at)[:1]:
        if choice.group.prepaid:
            return "prepaid"
        if stated := choice.group.factor or choice.tariff.factor.rule:
            return stated
    return "mean" if pricing.small_at(at) else "period"


def period_factor(
    pricing: Pricing, usage: Usage, period: Period, today: date, rule: FactorRule | None = None
) -> Factor:
    analysed = list(_analysed(pricing, usage, period))
    analysed_m3 = sum(volume for volume, _ in analysed)
    if not analysed_m3:
        return _published_factor(pricing, usage, period, today, rule)
    source, final, awaited = "the analyser's mean, weighted by volume", True, tuple[date, ...]()
    if (rest_m3 := usage.exact_m3(period) - analysed_m3) > 0:
        rest = _published_factor(pricing, usage, period, today, rule)
        analysed.append((rest_m3, rest.kwh_per_m3))
        source += f"; for {half_up(rest_m3)} m³ without it, {rest.source}"
        final, awaited = rest.final, rest.awaited
    final = final and usage.covers(period)
    return Factor(weighted_mean(analysed), final, source, awaited, analysed=True)


def factor_before(pricing: Pricing, day: date) -> Decimal:
    """The last one published before the day: what a top-up paid on that day buys gas at."""
    known = pricing.published(day - DAY)
    if not known:
        raise _none_published(pricing, f"before {day}")
    return known[max(known)].factor


def weighted_mean(weighted: Sequence[tuple[Decimal, Decimal]]) -> Decimal:
    """Of (weight, factor) pairs. With no weight at all, the plain mean."""
    if not any(weight for weight, _ in weighted):
        weighted = [(Decimal(1), value) for _, value in weighted]
    total = sum((weight * value for weight, value in weighted), Decimal(0))
    return half_up(total / sum(weight for weight, _ in weighted), FACTOR_DECIMALS)


def _published_factor(
    pricing: Pricing, usage: Usage, period: Period, today: date, rule: FactorRule | None
) -> Factor:
    match rule or factor_rule(pricing, period):
        case "period":
            return _own_months(pricing, usage, period, today)
        case "mean":
            return _last_months(pricing, period, today)
        case "prepaid":
            day = gas_day(period.start)
            value = factor_before(pricing, min(day, today + DAY))
            return Factor(value, day <= today + DAY, f"the last value published before {day}")


def _own_months(pricing: Pricing, usage: Usage, period: Period, today: date) -> Factor:
    known = pricing.published(today)
    months = dict(by_month(period))
    if not known:
        raise _none_published(pricing, f"for {min(months):%Y-%m}, or for any other month")
    values = {month: known.get(month) or _stand_in(known, month) for month in months}
    mean = weighted_mean([(usage.volume_m3(months[m]), values[m].factor) for m in months])
    source = f"published for {_months_text([value.month for value in values.values()])}"
    if len(months) > 1:
        source += ", weighted by volume"
    awaited = tuple(month for month in months if month not in known)
    return Factor(mean, not awaited, source, awaited)


def _stand_in(known: dict[date, MonthlyValue], month: date) -> MonthlyValue:
    """The last value before a month that has none; failing that, the first after it."""
    return known[max((other for other in known if other < month), default=min(known))]


def _last_months(pricing: Pricing, period: Period, today: date) -> Factor:
    last_day = max(gas_day(period.end) - DAY, gas_day(period.start))
    count = max(len(month_starts(period)), 1)
    values = list(pricing.published(min(today, last_day)).values())[-count:]
    if not values:
        raise _none_published(pricing, f"by {min(today, last_day)}")
    # A month that was due but is not in the file may only have been left out of it.
    known = pricing.published(today)
    newest = add_months(last_day, -1)
    if newest not in known and last_day < due_date(newest):
        newest = add_months(newest, -1)
    used = [value.month for value in values]
    oldest = add_months(used[-1], 1 - count) if newest in known else add_months(newest, 1 - count)
    wanted = (add_months(oldest, step) for step in range(count + 12))
    awaited = tuple(month for month in wanted if month <= newest and month not in known)
    mean = weighted_mean([(Decimal(1), value.factor) for value in values])
    source = "published for" if len(used) == 1 else f"the mean of the {len(used)} values for"
    return Factor(mean, not awaited, f"{source} {_months_text(used)}", awaited)


def _analysed(pricing: Pricing, usage: Usage, period: Period) -> Iterator[tuple[Decimal, Decimal]]:
    """Volumes with the heat of combustion measured for them: from events, or else from indexes."""
    analyses = pricing.contract.during(Analysis, period)
    for analysis in analyses:
        if part := analysis.period.overlap(period):
            yield usage.exact_m3(part), analysis.kwh_per_m3
    if analyses or not pricing.contract.analyser:
        return
    for meter in usage.known:
        for before, after in pairwise(usage.around(meter, period)):
            if after.kwh_per_m3 and (part := Period(before.at, after.at).overlap(period)):
                opening, closing = (usage.index_at(meter, at) for at in (part.start, part.end))
                yield closing.total_m3 - opening.total_m3, after.kwh_per_m3


def _months_text(months: list[date]) -> str:
    first, last = min(months), max(months)
    return f"{first:%Y-%m}" if first == last else f"{first:%Y-%m} to {last:%Y-%m}"


def _none_published(pricing: Pricing, when: str) -> RatingError:
    return RatingError(
        f"point {pricing.point} has no factor: no heat of combustion was published {when}. "
        "Add the operator's kwh_per_m3 to the point's monthly file"
    )
