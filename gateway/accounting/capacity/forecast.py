"""What the running month is likely to come to: its rest repeats the last week, hour for hour.

The tariffs' own way to forecast starts from last year or from a year's mean, which is fair for an
advance payment but follows neither the weather nor the work in hand.
"""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.accounting.prepaid.factors import prepaid_factors
from gateway.accounting.stored_usage import load_usage, read_span
from gateway.settings.site import Site
from tariffs import calendar
from tariffs.calendar import DAY, Period
from tariffs.contract import Contract
from tariffs.errors import RatingError
from tariffs.events import MeterFault
from tariffs.rating import Peer, peers_of, rate, usage_needed
from tariffs.usage import Usage

_WEEK = 7 * DAY
_LONGEST_SILENCE = 31 * DAY


class Forecast(Struct, frozen=True, kw_only=True):
    """It holds the overruns so far, and foresees no more."""

    month: date
    volume_m3: Decimal
    energy_kwh: Decimal
    net_pln: Decimal
    gross_pln: Decimal


def month_forecast(db: Database, site: Site, point: str, now: datetime) -> Forecast | None:
    """None before a whole day has been read, or while the month cannot be priced."""
    pricing, name = site.pricings[point], calendar.gas_month(now)
    month, read = calendar.month_period(name), read_span(db, site, point)
    sample = read and _sample(pricing.contract, read)
    if sample is None or now - sample.end > _LONGEST_SILENCE:
        return None
    needed = usage_needed(pricing, month)
    needed = Period(min(needed.start, sample.start), needed.end)
    usage = _continued(load_usage(db, site, point, needed), sample, month.end)
    peers = [
        Peer(site.pricings[peer], load_usage(db, site, peer, needed))
        for peer in peers_of(point, site.file.points)
    ]
    factors, today = prepaid_factors(db, site, point, month), calendar.gas_day(now)
    try:
        priced = rate(pricing, usage, month, today, prepaid_factors=factors, peers=peers)
    except RatingError:
        return None
    return Forecast(
        month=name,
        volume_m3=priced.volume_m3,
        energy_kwh=priced.energy_kwh,
        net_pln=priced.net_pln,
        gross_pln=priced.gross_pln,
    )


def _continued(usage: Usage, sample: Period, until: datetime) -> Usage:
    """With an estimated index at `until`, as if each meter had gone on repeating the sample."""
    meters = {}
    for name, rows in usage.known.items():
        last = rows[-1]
        repeats, rest = divmod(until - sample.end, sample.end - sample.start)
        opening, within, closing = (
            usage.index_at(name, at).total_m3
            for at in (sample.start, sample.start + rest, sample.end)
        )
        ahead_m3 = closing + repeats * (closing - opening) + within - opening - last.total_m3
        index_m3 = last.index_m3 + max(ahead_m3, Decimal(0))
        ahead = structs.replace(last, at=until, index_m3=index_m3, estimated=True, kwh_per_m3=None)
        meters[name] = [*rows, ahead] if last.at < until else rows
    return Usage(meters)


def _sample(contract: Contract, read: Period) -> Period | None:
    """The last week, or the whole days that there are since the first index or a meter's fault."""
    week = Period(read.end - _WEEK, read.end)
    faults = contract.during(MeterFault, week)
    start = max([week.start, read.start, *(fault.period.end for fault in faults)])
    days = (read.end - start) // DAY
    return Period(read.end - days * DAY, read.end) if days > 0 else None
