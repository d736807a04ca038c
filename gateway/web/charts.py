"""What the charts of hours, days and months show, in the visitor's language."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from gateway.state import PointState
from gateway.web.geometry import Bars, Column
from gateway.web.history import Day, Hour, Month
from gateway.web.language import Language
from tariffs import calendar

_HOURS_IN_A_LONG_CHART = 30


class Charts:
    """A slot that has passed with no value is marked as missing. One still to come is blank."""

    def __init__(self, language: Language, state: PointState, now: datetime, link: str) -> None:
        self._language = language
        self._write = language.notation
        self._state = state
        self._now = now
        self._link = link

    def hours(self, hours: Sequence[Hour]) -> Bars:
        """In kWh/h where there is a limit to hold them against, and otherwise in m³."""
        as_power = any(each.limit_kwh_per_h is not None for each in hours)
        every = 6 if len(hours) > _HOURS_IN_A_LONG_CHART else 2
        columns = [self._hour(each, as_power, every) for each in hours]
        return Bars(columns, "kWh/h" if as_power else "m³")

    def days(self, days: Sequence[Day]) -> Bars:
        in_kwh = _has_energy(days)
        return Bars([self._day(each, in_kwh) for each in days], "kWh" if in_kwh else "m³")

    def months(self, months: Sequence[Month]) -> Bars:
        in_kwh = _has_energy(months)
        return Bars([self._month(each, in_kwh) for each in months], "kWh" if in_kwh else "m³")

    def _hour(self, hour: Hour, as_power: bool, every: int) -> Column:
        write, wall, running = self._write, calendar.local(hour.start), self._state.capacity
        volume_m3, expected = hour.volume_m3, None
        power: Decimal | int | None = hour.kwh_per_h
        style = self._style(hour.quality, calendar.Period(hour.start, hour.start + calendar.HOUR))
        if hour.is_over:
            style = "over"
        elif running and running.hour_start == hour.start and volume_m3 is None:
            volume_m3, power = running.hour_m3, running.hour_kwh
            expected = running.hour_projected_kwh if as_power else None
        figures = [write.brief(volume_m3, "m³")] if volume_m3 is not None else []
        if as_power and power is not None:
            figures.insert(0, write.number(power, 0, "kWh" if style == "running" else "kWh/h"))
        label = write.short_day(wall.date()) if wall.hour == 0 else f"{wall:%H:%M}"
        return Column(
            style=style,
            value=power if as_power else volume_m3,
            expected=expected,
            limit=hour.limit_kwh_per_h,
            tip=self._tip(
                f"{write.weekday(wall.date())}, {write.hour(hour.start)}", figures, style
            ),
            label=label if wall.hour % every == 0 and not wall.fold else None,
            label_is_minor=bool(wall.hour % (12 if every > 2 else 6)),
        )

    def _day(self, day: Day, in_kwh: bool) -> Column:
        style = self._style(day.quality, calendar.day_period(day.date))
        volume_m3, energy_kwh = day.volume_m3, day.energy_kwh
        if style == "running":
            volume_m3, energy_kwh = self._state.day_m3, self._state.day_kwh
        return Column(
            style=style,
            value=energy_kwh if in_kwh else volume_m3,
            tip=self._tip(self._write.weekday(day.date), self._use(energy_kwh, volume_m3), style),
            link=f"{self._link}/hours?day={day.date}" if style != "future" else None,
            label=str(day.date.day),
            label_is_minor=day.date.day != 1 and day.date.day % 5 != 0,
        )

    def _month(self, month: Month, in_kwh: bool) -> Column:
        write, state = self._write, self._state
        volume_m3, energy_kwh, expected = month.volume_m3, month.energy_kwh, None
        style = self._style(month.quality, calendar.month_period(month.month))
        if month.month == calendar.gas_month(self._now):
            style, expected = "running", state.month_forecast_kwh if in_kwh else None
            if state.month_m3 is not None:
                volume_m3, energy_kwh = state.month_m3, state.month_kwh
        figures = self._use(energy_kwh, volume_m3)
        if month.gross_pln is not None:
            figures.append(write.money(month.gross_pln))
        return Column(
            style=style,
            value=energy_kwh if in_kwh else volume_m3,
            expected=expected,
            tip=self._tip(write.month(month.month), figures, style),
            link=f"{self._link}/days?month={_month_key(month.month)}"
            if style != "future"
            else None,
            label=write.short_months[month.month.month - 1],
            label_is_minor=month.month.month % 2 == 0,
        )

    def _style(self, quality: str | None, period: calendar.Period) -> str:
        if quality:
            return quality
        if self._now in period:
            return "running"
        return "future" if self._now < period.start else "missing"

    def _use(self, energy_kwh: Decimal | None, volume_m3: Decimal | None) -> list[str]:
        figures = [] if energy_kwh is None else [self._write.number(energy_kwh, 0, "kWh")]
        return figures + ([] if volume_m3 is None else [self._write.brief(volume_m3, "m³")])

    def _tip(self, when: str, figures: list[str], style: str) -> str:
        if style == "future":
            return ""
        remark = [] if style == "measured" else [self._language.name("style", style)]
        return f"{when}\n{' · '.join(figures + remark)}"


def _has_energy(rows: Sequence[Day] | Sequence[Month]) -> bool:
    """Until a factor is published there are only volumes."""
    return all(each.energy_kwh is not None for each in rows if each.volume_m3 is not None)


def _month_key(month: date) -> str:
    return f"{month:%Y-%m}"
