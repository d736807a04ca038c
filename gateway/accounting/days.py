"""A point's gas days, which add up to their month exactly."""

from collections.abc import Sequence
from datetime import date, datetime

from msgspec import structs
from sqlite_utils import Database

from gateway.records import DayRecord
from gateway.store import outbox, totals
from tariffs import calendar
from tariffs.calendar import Period
from tariffs.charges.billing import PrepaidFactors
from tariffs.errors import RatingError
from tariffs.factor import Factor
from tariffs.live import day_energy, month_factor
from tariffs.rating import Pricing
from tariffs.usage import Usage


def close_days(
    db: Database,
    pricing: Pricing,
    usage: Usage,
    uncounted: Sequence[Period],
    month: date,
    prepaid_factors: PrepaidFactors,
    unchanged: datetime,
    due: datetime,
    now: datetime,
) -> None:
    """Stores the month's days that are whole, and any others that had ended by `due`.

    Stored days that end by `unchanged` are left as they are. In the `uncounted` stretches, the
    indexes may lack some gas.
    """
    if usage.first is None or usage.last is None:
        return
    billed = pricing.contract.period.overlap(Period(usage.first, calendar.FOREVER))
    factor = _factor(pricing, month, calendar.gas_day(now), usage, prepaid_factors)
    stored = totals.days(db, pricing.point, month, calendar.add_months(month, 1))
    old = {day.date: day for day in stored}
    for day in calendar.days_in(calendar.month_period(month)):
        period = billed and billed.overlap(calendar.day_period(day))
        if period is None or usage.last <= period.start:
            continue
        if day in old and period.end <= unchanged:
            continue
        if period.end <= max(usage.last, due) or day in old:
            new = _day(pricing, usage, day, period, factor, prepaid_factors)
            if any(period.overlap(each) for each in uncounted):
                new = structs.replace(new, quality="estimated", status="provisional")
            if record := _revised(old.get(day), new):
                totals.save_day(db, record)
                outbox.append(db, record, now)


def _factor(
    pricing: Pricing, month: date, today: date, usage: Usage, prepaid_factors: PrepaidFactors
) -> Factor | None:
    """Volumes are kept without a factor. It is the statement that names what is missing."""
    if prepaid_factors:
        return Factor(prepaid_factors[-1][1], True, "")
    try:
        return month_factor(pricing, month, today, usage)
    except RatingError:
        return None


def _day(
    pricing: Pricing,
    usage: Usage,
    day: date,
    period: Period,
    factor: Factor | None,
    prepaid_factors: PrepaidFactors,
) -> DayRecord:
    """`period` is the part of the day that lies in the contract and after the first index."""
    assert usage.last is not None
    read = Period(period.start, min(period.end, usage.last))
    measured = usage.recorded(read.end) and (
        usage.recorded(read.start) or read.start == usage.first
    )
    final = read == period and measured and factor is not None and factor.final
    return DayRecord(
        point=pricing.point,
        date=day,
        hours=read.hours,
        volume_m3=usage.volume_m3(read),
        energy_kwh=day_energy(pricing, usage, day, factor.kwh_per_m3, prepaid_factors)
        if factor
        else None,
        quality="measured" if measured else "estimated",
        status="final" if final else "provisional",
        revision=1,
    )


def _revised(old: DayRecord | None, new: DayRecord) -> DayRecord | None:
    if old is None:
        return new
    if structs.replace(old, revision=1) == new:
        return None
    same_gas = (old.hours, old.volume_m3, old.quality) == (new.hours, new.volume_m3, new.quality)
    if same_gas and (old.status, new.status) == ("final", "provisional"):
        return None  # Its factor has left the monthly file.
    if old.hours != new.hours:
        reason = "more of the day was read"
    elif (old.volume_m3, old.quality) != (new.volume_m3, new.quality):
        reason = "better readings came"
    elif (old.status, new.status) == ("provisional", "final"):
        reason = "the heat of combustion was published"
    else:
        reason = "the factor, or an earlier day of the month, changed"
    return structs.replace(new, revision=old.revision + 1, reason=reason)
