"""Numbers, money and times as Polish and English write them. What is unknown is a dash."""

import re
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import DAY, HOUR, Period, day_start, gas_day, instants_at, local
from tariffs.rounding import half_up

UNKNOWN = "—"
SPACE = "\N{NO-BREAK SPACE}"
Number = Decimal | int | None
_LOOSE = re.compile(r"(?<=\b[iouwzOUWZ])(?<!\S\S) |(?<=, a) |(?<=\d) (?=kWh|m³|min|zł|mies|godz)")


def tied(text: str) -> str:
    """No line may end between a figure and its unit, or after one of Polish's one-letter words."""
    return _LOOSE.sub(SPACE, text)


class Notation(Struct, frozen=True, kw_only=True):
    thousands: str
    point: str
    money_form: str
    months: list[str]
    months_in_dates: list[str]
    short_months: list[str]
    weekdays: list[str]

    def number(self, value: Number, decimals: int | None = None, unit: str = "") -> str:
        """With no `decimals`, exactly as it is held."""
        if value is None:
            return UNKNOWN
        exact = Decimal(value) if decimals is None else half_up(Decimal(value), decimals)
        whole, _, fraction = f"{abs(exact):,f}".partition(".")
        digits = whole.replace(",", self.thousands) + (self.point + fraction if fraction else "")
        return ("−" if exact < 0 else "") + digits + (SPACE + unit if unit else "")

    def brief(self, value: Number, unit: str = "") -> str:
        """For a glance: a kitchen's 0.35 m³ keeps its decimals, a kiln's 350 m³ needs none."""
        size = abs(Decimal(value or 0))
        return self.number(value, 0 if size >= 100 or not size else 1 if size >= 10 else 2, unit)

    def money(self, pln: Number, decimals: int = 2, signed: bool = False) -> str:
        if pln is None:
            return UNKNOWN
        shown = half_up(Decimal(pln), decimals)
        sign = "−" if shown < 0 else "+" if signed and shown else ""
        return sign + self.money_form.format(self.number(abs(shown)))

    def size(self, count_bytes: int) -> str:
        if count_bytes >= 10**9:
            return self.number(Decimal(count_bytes) / 10**9, 1, "GB")
        return self.number(Decimal(count_bytes) / 10**6, 1, "MB")

    def span(self, seconds: int) -> str:
        for unit_s, unit in ((86400, "d"), (3600, "h"), (60, "min")):
            if abs(seconds) >= 2 * unit_s:
                return self.number(Decimal(seconds) / unit_s, 0, unit)
        return self.number(seconds, 0, "s")

    def month(self, month: date) -> str:
        return f"{self.months[month.month - 1]} {month.year}"

    def day(self, day: date) -> str:
        return f"{day.day}{SPACE}{self.months_in_dates[day.month - 1]} {day.year}"

    def short_day(self, day: date) -> str:
        return f"{day.day}{SPACE}{self.short_months[day.month - 1]}"

    def weekday(self, day: date) -> str:
        return f"{self.weekdays[day.weekday()]} {self.short_day(day)}"

    def days(self, first: date, until: date) -> str:
        """A half-open period, by its first and its last gas day."""
        last = max(first, until - DAY)
        form = self.month if first.day == until.day == 1 else self.day
        start, end = form(first), form(last)
        return end if start == end else f"{start.removesuffix(f' {last.year}')} – {end}"

    def period(self, period: Period) -> str:
        first, until = gas_day(period.start), gas_day(period.end)
        if period == Period(day_start(first), day_start(until)):
            return self.days(first, until)
        start = local(period.start).date()
        if local(period.end).date() == start:
            return f"{self.moment(period.start)}–{self.time(period.end)}"
        return f"{self.moment(period.start)} – {self.moment(period.end)}"

    def time(self, instant: datetime) -> str:
        """The hour that autumn repeats is told apart by its zone."""
        wall = local(instant)
        repeated = len(instants_at(wall.replace(tzinfo=None))) > 1
        return f"{wall:%H:%M}" + (f"{SPACE}{wall:%Z}" if repeated else "")

    def hour(self, start: datetime) -> str:
        return f"{self.time(start)}–{self.time(start + HOUR)}"

    def moment(self, instant: datetime | None, seconds: bool = False) -> str:
        if instant is None:
            return UNKNOWN
        wall = local(instant)
        time = f"{wall:%H:%M:%S}" if seconds else self.time(instant)
        return f"{self.short_day(wall.date())} {wall.year}, {time}"


_ENGLISH_MONTHS = (
    "January February March April May June July August September October November December"
)
_POLISH_MONTHS = (
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień"
)
_POLISH_GENITIVES = (
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada "
    "grudnia"
)
ENGLISH = Notation(
    thousands=",",
    point=".",
    money_form=f"PLN{SPACE}{{}}",
    months=_ENGLISH_MONTHS.split(),
    months_in_dates=_ENGLISH_MONTHS.split(),
    short_months=[name[:3] for name in _ENGLISH_MONTHS.split()],
    weekdays=["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
)
POLISH = Notation(
    thousands=SPACE,
    point=",",
    money_form=f"{{}}{SPACE}zł",
    months=_POLISH_MONTHS.split(),
    months_in_dates=_POLISH_GENITIVES.split(),
    short_months=[name[:3] for name in _POLISH_MONTHS.split()],
    weekdays=["pon.", "wt.", "śr.", "czw.", "pt.", "sob.", "niedz."],
)
