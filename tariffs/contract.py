"""What a point has agreed to: its terms, its bookings and the events that bear on them."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Literal, TypeVar

from msgspec import field

from tariffs.calendar import FOREVER, Period, hour_start
from tariffs.events import Event, Lasting, OneOff
from tariffs.table import Gas, Table

ProductName = Literal[
    "annual", "short-term", "quarterly", "monthly", "daily", "within-day", "commissioning"
]
Firmness = Literal["firm", "interruptible", "conditionally-firm", "reverse-flow"]
_L = TypeVar("_L", bound=Lasting)
_O = TypeVar("_O", bound=OneOff)


class Network(Table, frozen=True, kw_only=True):
    tariff: str
    group: str


class Sale(Table, frozen=True, kw_only=True):
    """A tariff's group, or the contract's own prices, which outrank the group's."""

    tariff: str | None = None
    group: str | None = None
    excise: Literal["exempt", "heating"] = "exempt"
    price_gr_per_kwh: Decimal | None = None
    subscription_pln: Decimal | None = None

    def __post_init__(self) -> None:
        self.need_amounts("price_gr_per_kwh", "subscription_pln")
        if (self.tariff is None) != (self.group is None):
            raise ValueError("give `tariff` and `group` together")
        if self.tariff is None and self.price_gr_per_kwh is None:
            raise ValueError("give `tariff` and `group`, or the contract's own `price_gr_per_kwh`")


class Terms(Table, frozen=True, kw_only=True):
    start: datetime = field(name="from")
    network: Network | None = None
    bundled: Network | None = None
    sale: Sale | None = None

    def __post_init__(self) -> None:
        if self.network is None and self.sale is None:
            raise ValueError("give `network`, `sale` or both")
        if self.bundled is not None and self.network is None:
            raise ValueError("`bundled` is a second network tariff: give `network` too")
        _need_whole_hours(self.start)


class Booking(Table, frozen=True, kw_only=True):
    kwh_per_h: int
    start: datetime = field(name="from")
    until: datetime | None = None
    product: ProductName = "annual"
    firmness: Firmness = "firm"
    level: int | None = None
    rate_gr_per_kwh_per_h: Decimal | None = None
    ceiling_kwh_per_h: int | None = None

    def __post_init__(self) -> None:
        self.need_positive("kwh_per_h", "level", "ceiling_kwh_per_h")
        self.need_amounts("rate_gr_per_kwh_per_h")
        _need_whole_hours(self.start, self.until)
        if self.until is None and self.product != "annual":
            raise ValueError(f"a {self.product} booking needs `until`")
        if self.until is not None and self.until <= self.start:
            raise ValueError("`until` must be later than `from`: it is the first instant left out")
        if self.ceiling_kwh_per_h is not None and self.product != "commissioning":
            raise ValueError('ceiling_kwh_per_h belongs to product = "commissioning"')
        if self.level is not None and self.firmness == "firm":
            raise ValueError('level belongs to firmness = "interruptible"')

    @property
    def period(self) -> Period:
        return Period(self.start, self.until or FOREVER)


class VatRate(Table, frozen=True, kw_only=True):
    start: datetime = field(name="from")
    percent: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("percent")
        _need_whole_hours(self.start)
        if 0 < self.percent < 1 or self.percent > 100:
            raise ValueError(f"percent is {self.percent}: write 23 for 23 %")


class Contract(Table, frozen=True, kw_only=True):
    gas: Gas = "E"
    terms: tuple[Terms, ...]
    capacity: tuple[Booking, ...] = ()
    events: tuple[Event, ...] = ()
    until: datetime | None = None
    connection_kwh_per_h: int | None = None
    household: bool | None = None
    declared_m3_per_year: Decimal | None = None
    declared_kwh_per_h: int | None = None
    analyser: bool = False
    overrun_group: str | None = None
    billing_months: int | None = None
    billing_year_starts: int | None = None
    vat: tuple[VatRate, ...] = ()
    vat_per_line: bool = False

    def __post_init__(self) -> None:
        self.need_positive("connection_kwh_per_h", "declared_kwh_per_h")
        self.need_amounts("declared_m3_per_year")
        if not self.terms:
            raise ValueError("terms is empty: give at least one entry")
        for name, entries in (("terms", self.terms), ("vat", self.vat)):
            if any(a >= b for a, b in pairwise(entry.start for entry in entries)):
                raise ValueError(f"list {name} oldest first, each with a later `from`")
        _need_whole_hours(self.until)
        if self.until is not None and self.until <= self.start:
            raise ValueError("`until` must be later than the first terms' `from`")
        if self.billing_months not in (None, 1, 2, 3, 4, 6, 12):
            raise ValueError("billing_months must be 1, 2, 3, 4, 6 or 12")
        if self.billing_year_starts not in (None, *range(1, 13)):
            raise ValueError("billing_year_starts is a month's number, from 1 to 12")

    @property
    def start(self) -> datetime:
        return self.terms[0].start

    @property
    def period(self) -> Period:
        return Period(self.start, self.until or FOREVER)

    @property
    def is_prepaid(self) -> bool:
        """Only a site's point, which may keep a balance, can say that it is."""
        return False

    def terms_at(self, instant: datetime) -> Terms:
        """Before the contract starts, its first terms."""
        return next((t for t in reversed(self.terms) if t.start <= instant), self.terms[0])

    def tariff_references(self) -> Iterator[tuple[str, str]]:
        """Each use of a tariff: the key's path, and the id or file that it names."""
        for number, terms in enumerate(self.terms):
            for side in ("network", "bundled", "sale"):
                choice: Network | Sale | None = getattr(terms, side)
                if choice is not None and choice.tariff is not None:
                    yield f"terms[{number}].{side}.tariff", choice.tariff

    def during(self, kind: type[_L], period: Period) -> list[_L]:
        """The events of one kind that overlap the period."""
        return [e for e in self.events if isinstance(e, kind) and e.period.overlap(period)]

    def within(self, kind: type[_O], period: Period) -> list[_O]:
        """The one-off events of one kind that fall in the period."""
        return [e for e in self.events if isinstance(e, kind) and e.at in period]


def _need_whole_hours(*instants: datetime | None) -> None:
    if any(at is not None and at != hour_start(at) for at in instants):
        raise ValueError("give a date, or a time on the hour")
