"""The balance between entries: the account, less the gas that the index has counted since."""

from contextlib import suppress
from datetime import datetime, timedelta
from decimal import ROUND_DOWN, Decimal
from functools import cached_property

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.accounting.prepaid.account import ZERO, in_grosze
from gateway.accounting.prepaid.charges import day_fee
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.protection import protected_until
from gateway.accounting.prepaid.rates import Rates, rates_in_hour
from gateway.accounting.prepaid.refusal import settings_of
from gateway.accounting.prepaid.state import PrepaidState
from gateway.accounting.prepaid.valve_orders import recall_order
from gateway.settings.site import Site
from gateway.store import notes, totals
from tariffs.calendar import HOUR, Period, day_period, gas_day, hour_start
from tariffs.errors import RatingError

_RECENT = timedelta(days=7)
_MOST_DAYS_LEFT = Decimal(9999)


class Polled(Struct, frozen=True):
    """A total kept when the balance crossed a threshold, so that commands see it crossed too."""

    base_m3: Decimal
    total_m3: Decimal


class Standing:
    """Read in one transaction. Nothing that it does afterwards touches the database."""

    def __init__(self, journal: Journal) -> None:
        db, point = journal.db, journal.point
        self.account = journal.account
        self.opening = journal.opening
        self.settings = journal.settings
        self.order = recall_order(db, point) if self.settings.valve else None
        self._pricing = journal.pricing
        through = journal.through
        self.since = through or journal.opened
        """From when gas has not been charged."""
        self.base_m3 = journal.total_at(through) if through else journal.opening_m3
        polled = notes.recall(db, f"polled total of {point}", Polled)
        self.stored_m3 = polled.total_m3 if polled and polled.base_m3 == self.base_m3 else None
        self._rates: dict[datetime, Rates | RatingError] = {}

    def likely_time(self, now: datetime) -> datetime:
        """For pricing by a clock that may have fallen back."""
        return max(now, self.since or self._pricing.contract.start)

    def rates(self, at: datetime) -> Rates | RatingError:
        hour = hour_start(at)
        if hour not in self._rates:
            if len(self._rates) > 2:
                self._rates.clear()
            try:
                self._rates[hour] = rates_in_hour(self._pricing, self.account, hour)
            except RatingError as error:
                self._rates[hour] = error
        return self._rates[hour]

    def exact_pln(
        self, total_m3: Decimal | None, now: datetime, hour_start_m3: Decimal | None = None
    ) -> Decimal:
        """Gas that cannot be priced is left out. Gas of an earlier hour keeps that hour's price."""
        exact_pln, since, rates = self.account.exact_pln, self.since or now, self.rates(now)
        if total_m3 is None or self.base_m3 is None or since not in self._pricing.contract.period:
            return exact_pln
        if isinstance(rates, RatingError):
            return exact_pln
        used_m3 = max(total_m3 - self.base_m3, Decimal(0))
        earlier = self.rates(since)
        if hour_start_m3 is None or isinstance(earlier, RatingError):
            return exact_pln - rates.cost_pln(used_m3)
        before_m3 = min(max(hour_start_m3 - self.base_m3, Decimal(0)), used_m3)
        this_hour_pln = rates.cost_pln(used_m3) - rates.cost_pln(before_m3)
        return exact_pln - earlier.cost_pln(before_m3) - this_hour_pln

    def stored_pln(self, now: datetime) -> Decimal:
        """The balance as far as the database knows it."""
        return in_grosze(self.exact_pln(self.stored_m3, self.likely_time(now)))

    def offers_emergency(self, balance_pln: Decimal) -> bool:
        is_low = balance_pln < self.settings.low_credit_pln or balance_pln <= 0
        return is_low and self.settings.emergency_credit_pln > 0 and not self.account.emergency_pln


class Outlook(Standing):
    """A standing that also knows how fast the credit goes."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal)
        db, point = journal.db, journal.point
        end = totals.hours_end(db, point)
        self._recent = totals.hours(db, point, Period(end - _RECENT, end)) if end else []
        self._fixed_pln = min(self.settings.debt_per_day_pln, max(self.account.debt_pln, ZERO))
        if end:
            with suppress(RatingError):
                self._fixed_pln += day_fee(journal, day_period(gas_day(end - HOUR)))

    @cached_property
    def _daily_m3(self) -> Decimal | None:
        if len(self._recent) < 24:
            return None
        return sum((hour.volume_m3 for hour in self._recent), Decimal(0)) * 24 / len(self._recent)

    def state(self, exact_pln: Decimal, now: datetime) -> PrepaidState:
        account, balance_pln = self.account, in_grosze(exact_pln)
        credit_pln = max(account.credit_pln(balance_pln), ZERO)
        left_m3 = days_left = None
        rates = self.rates(now)
        if isinstance(rates, Rates) and rates.price_pln_per_kwh:
            spent_m3 = rates.buys_m3(account.exact_pln - exact_pln)
            all_m3 = rates.buys_m3(max(account.credit_pln(account.exact_pln), ZERO))
            left_m3 = _down(max(all_m3 - spent_m3, Decimal(0)), "0.001")
            if self._daily_m3 is not None:
                per_m3 = rates.price_pln_per_kwh * rates.last_factor
                if daily_pln := self._daily_m3 * per_m3 + self._fixed_pln:
                    days_left = _down(min(credit_pln / daily_pln, _MOST_DAYS_LEFT), "0.1")
        offered = self.offers_emergency(balance_pln)
        return PrepaidState(
            balance_pln=balance_pln,
            credit_pln=credit_pln,
            left_m3=left_m3,
            days_left=days_left,
            debt_pln=account.debt_pln,
            emergency="taken" if account.emergency_pln else "offered" if offered else "none",
            emergency_left_pln=min(account.emergency_pln, credit_pln) + ZERO,
            valve=self.order.shown(credit_pln > 0) if self.order else None,
        )


def keep_polled(db: Database, point: str, polled: Polled) -> None:
    notes.keep(db, f"polled total of {point}", polled)


def stored_state(db: Database, site: Site, point: str, now: datetime) -> PrepaidState:
    """Without the service: as of the last hour, or the last threshold that a poll crossed."""
    settings = settings_of(site, point)
    outlook = Outlook(Journal(db, site, point))
    likely = outlook.likely_time(now)
    state = outlook.state(outlook.exact_pln(outlook.stored_m3, likely), likely)
    return structs.replace(state, protected_until=protected_until(settings.protected, now))


def _down(value: Decimal, step: str) -> Decimal:
    return value.quantize(Decimal(step), ROUND_DOWN)
