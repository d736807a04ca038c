"""The charges that stored hours call for and the ledger lacks.

Days follow the readings and not the clock, and everything is taken in the order of time. So the
entries are the same whether the hours came one by one or all at once after an outage.
"""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from sqlite_utils import Database

from gateway.accounting.prepaid.account import ZERO, after
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.rates import rates_in_hour
from gateway.settings.site import Site
from gateway.store import ledger, totals
from gateway.store.ledger import OWN_ID, FactorStep, LedgerRecord
from tariffs import calendar
from tariffs.calendar import HOUR, Period, hour_start
from tariffs.errors import RatingError
from tariffs.live import fixed_fees
from tariffs.rounding import half_up, to_grosz


class DueCharges:
    """Works them out and writes nothing."""

    def __init__(self, journal: Journal, now: datetime) -> None:
        self._journal = journal
        self._now = now
        self._account = journal.account
        self.drafts: list[LedgerRecord] = []
        self.through = journal.through
        """How far the drafts reach. They stop at the first hour that cannot be priced."""
        end = totals.hours_end(journal.db, journal.point)
        if journal.opened and end and end > journal.opened:
            self._work_out(Period(self.through or journal.opened, end))

    def _work_out(self, new: Period) -> None:
        volumes = self._uncharged()
        days = {day.end - HOUR: day for day in self._ended_days(new)}
        for start in sorted(volumes.keys() | days.keys()):
            account, count = self._account, len(self.drafts)
            try:
                if start in volumes:
                    self._charge_gas(start, volumes[start])
                if start in days:
                    self._charge_day(days[start])
            except RatingError:
                self._account = account
                del self.drafts[count:]
                self.through = max(start, new.start)
                return
        self.through = new.end

    def _add(self, draft: LedgerRecord) -> None:
        self._account = after(self._account, draft)
        self.drafts.append(draft)

    def _uncharged(self) -> dict[datetime, Decimal]:
        """A change to an hour of a squared month comes with its statement's next revision."""
        journal, squared = self._journal, self._account.squared_until
        opening = journal.opening
        assert opening is not None
        whole = opening.first_whole_hour
        volumes = ledger.uncharged_hours(journal.db, journal.point, max(whole, squared or whole))
        if opening.total_m3 is not None and (squared is None or squared < whole):
            closing_m3 = journal.total_at(whole)
            for hour in totals.hours(journal.db, journal.point, Period(whole - HOUR, whole)):
                used_m3 = max((closing_m3 or opening.total_m3) - opening.total_m3, Decimal(0))
                volumes[hour.start] = (
                    used_m3 if opening.dated_late else min(used_m3, hour.volume_m3)
                )
        return volumes

    def _charge_gas(self, start: datetime, hour_m3: Decimal) -> None:
        journal, account = self._journal, self._account
        charged_m3 = ledger.charged_m3(journal.db, journal.point, start)
        volume_m3 = hour_m3 - (charged_m3 or 0)
        if not volume_m3:
            return
        rates = rates_in_hour(journal.pricing, account, start)
        closing_m3 = journal.total_at(start + HOUR) or Decimal(0)
        if is_late := charged_m3 is not None or start < (journal.through or start):
            closing_m3 = max(closing_m3, account.total_m3 or closing_m3)
        steps, factor, total_m3 = [], account.factor_in_use, closing_m3 - volume_m3
        for portion_m3, its_factor in rates.portions(volume_m3):
            if its_factor != factor:
                steps.append(FactorStep(half_up(total_m3, 6), its_factor))
            total_m3, factor = total_m3 + portion_m3, its_factor
        name = f"{start:%Y-%m-%dT%HZ}"
        self._add(
            journal.draft(
                "revision" if is_late else "use",
                f"{OWN_ID}revision:{name}:{account.entries + 1}"
                if is_late
                else f"{OWN_ID}use:{name}",
                self._now,
                exact_pln=ZERO - rates.cost_pln(volume_m3),
                reason="better readings changed the hour" if is_late else None,
                start=start,
                until=start + HOUR,
                volume_m3=volume_m3,
                total_m3=closing_m3,
                price_pln_per_kwh=rates.price_pln_per_kwh,
                factor_kwh_per_m3=factor,
                factor_steps=tuple(steps),
            )
        )

    def _ended_days(self, new: Period) -> Iterator[Period]:
        charged = charged_period(self._journal)
        for day in calendar.days_in(new):
            part = charged and charged.overlap(calendar.day_period(day))
            if part and new.start < part.end <= new.end:
                yield part

    def _charge_day(self, day: Period) -> None:
        journal, name = self._journal, calendar.gas_day(day.start)
        if fee_pln := day_fee(journal, day):
            id = f"{OWN_ID}fee:{name}"
            self._add(journal.draft("fee", id, self._now, -fee_pln, start=day.start, until=day.end))
        # An instalment takes only what is there: it never spends emergency credit.
        account = self._account
        due_pln = min(journal.settings.debt_per_day_pln, account.debt_pln, account.balance_pln)
        if due_pln > 0:
            self._add(
                journal.draft(
                    "debt-instalment",
                    f"{OWN_ID}instalment:{name}",
                    self._now,
                    -due_pln,
                    debt_change_pln=-due_pln,
                    start=day.start,
                    until=day.end,
                )
            )


def enter_charges(journal: Journal, now: datetime) -> None:
    due = DueCharges(journal, now)
    for draft in due.drafts:
        journal.enter(draft, now)
    if due.through:
        journal.reach(due.through)


def charge_hours(db: Database, site: Site, point: str, now: datetime) -> None:
    """Called after each month of a long batch, it spares its statements working them out again."""
    if site.file.points[point].prepaid:
        enter_charges(Journal(db, site, point), now)


def charged_period(journal: Journal) -> Period | None:
    """The contract, from the hour in which the ledger opened."""
    if journal.opened is None:
        return None
    return journal.pricing.contract.period.overlap(
        Period(hour_start(journal.opened), calendar.FOREVER)
    )


def day_fee(journal: Journal, day: Period) -> Decimal:
    """The month's fixed charges, spread evenly so that its days add up to them."""
    charged = charged_period(journal)
    month = charged and charged.overlap(calendar.month_period(calendar.gas_month(day.start)))
    if not month:
        return ZERO
    fees_pln, days = fixed_fees(journal.pricing, month), list(calendar.days_in(month))
    before = sum(each < calendar.gas_day(day.start) for each in days)
    return to_grosz(fees_pln * (before + 1) / len(days)) - to_grosz(fees_pln * before / len(days))
