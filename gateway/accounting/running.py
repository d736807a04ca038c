"""A point's running gas day and month, as far as its hours are stored."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct
from sqlite_utils import Database

from gateway.accounting.capacity.forecast import month_forecast
from gateway.accounting.stored_usage import read_span, stored_statement, total_at
from gateway.settings.site import Site
from gateway.store import totals
from tariffs import calendar
from tariffs.calendar import HOUR, Period
from tariffs.errors import RatingError
from tariffs.rounding import half_up


class Running(Struct, frozen=True, kw_only=True):
    day: Period
    month: Period
    read_until: datetime | None = None
    read_total_m3: Decimal | None = None
    day_m3: Decimal = Decimal(0)
    month_m3: Decimal = Decimal(0)
    kwh_per_m3: Decimal | None = None
    cost_pln: Decimal | None = None
    forecast_kwh: Decimal | None = None
    forecast_pln: Decimal | None = None
    unpriced: str | None = None
    """What is missing for a cost."""

    def used_m3(
        self, now: datetime, total_m3: Decimal | None, hour_start_m3: Decimal | None
    ) -> tuple[Decimal | None, Decimal | None]:
        """In the day and in the month, up to a live total."""
        if total_m3 is None:
            return None, None
        this_hour_m3 = None if hour_start_m3 is None else total_m3 - hour_start_m3
        since_m3 = None if self.read_total_m3 is None else total_m3 - self.read_total_m3

        def within(period: Period, stored_m3: Decimal) -> Decimal | None:
            if now in period and self.read_until and period.start <= self.read_until:
                return None if since_m3 is None else stored_m3 + since_m3
            # Its opening index is not stored yet.
            start = period.start if now < period.end else period.end
            return this_hour_m3 if now < start + HOUR else None

        return within(self.day, self.day_m3), within(self.month, self.month_m3)

    def energy_kwh(self, volume_m3: Decimal | None) -> Decimal | None:
        if volume_m3 is None or self.kwh_per_m3 is None:
            return None
        return half_up(volume_m3 * self.kwh_per_m3)


def load_running(db: Database, site: Site, point: str, now: datetime) -> Running:
    today = calendar.gas_day(now)
    day, month = calendar.day_period(today), calendar.month_period(today)
    span = read_span(db, site, point)
    if span is None or now not in site.pricings[point].contract.period:
        return Running(day=day, month=month)
    hours = totals.hours(db, point, Period(month.start, span.end))
    statement = forecast = unpriced = None
    try:
        statement = stored_statement(db, site, point, month, today, so_far=True)
        forecast = month_forecast(db, site, point, now)
    except RatingError as error:
        unpriced = str(error)
    return Running(
        day=day,
        month=month,
        read_until=span.end,
        read_total_m3=total_at(db, site, point, span.end),
        day_m3=sum((each.volume_m3 for each in hours if each.start >= day.start), Decimal(0)),
        month_m3=sum((each.volume_m3 for each in hours), Decimal(0)),
        kwh_per_m3=statement.factor_kwh_per_m3 if statement else None,
        cost_pln=statement.gross_pln if statement else None,
        forecast_kwh=forecast.energy_kwh if forecast else None,
        forecast_pln=forecast.gross_pln if forecast else None,
        unpriced=unpriced,
    )
