"""Follows a prepaid balance from poll to poll, raises its alarms and decides on the valve."""

from datetime import datetime
from decimal import Decimal

from msgspec import structs
from sqlite_utils import Database

from gateway.accounting.prepaid import valve_control
from gateway.accounting.prepaid.journal import Journal, Opening
from gateway.accounting.prepaid.protection import protected_until
from gateway.accounting.prepaid.refusal import settings_of
from gateway.accounting.prepaid.standing import Outlook, Polled, keep_polled
from gateway.accounting.prepaid.state import PrepaidState
from gateway.accounting.prepaid.typed_codes import FREE_GUESSES, wrong_codes
from gateway.accounting.prepaid.valve_control import Situation, ValveControl
from gateway.accounting.watch import Moment, Outputs
from gateway.alarms import Alarm, Findings
from gateway.settings.site import Site
from tariffs.calendar import hour_start
from tariffs.errors import RatingError
from tariffs.events import MeterFault

_OWN_ALARMS = (
    "low-credit",
    "no-credit",
    "emergency-credit",
    "prepaid-unpriced",
    "code-guessing",
    "valve-closed",
    "valve-armed",
)
ALARMS = _OWN_ALARMS + valve_control.ALARMS
_LIKELY_M3_PER_H = Decimal(1000)


class PrepaidWatch:
    def __init__(self, site: Site, point: str) -> None:
        self._site = site
        self._point = point
        self._settings = settings_of(site, point)
        valve = self._settings.valve
        self._valve = ValveControl(site, point, valve) if valve else None
        self._outlook: Outlook | None = None
        self._wrong_codes = 0
        self._seen: tuple[Moment, Outlook] | None = None
        self._first: Moment | None = None
        self._was_checked = False
        self._inputs: object = None
        self._findings: dict[str, Alarm | None] = {}
        self._protection: tuple[datetime, datetime | None] | None = None
        self._out_since_s: float | None = None
        self._state: PrepaidState | None = None

    @property
    def state(self) -> PrepaidState | None:
        return self._state

    def refresh(self, db: Database, now: datetime) -> None:
        self._wrong_codes = wrong_codes(db, self._point)
        self._outlook = Outlook(Journal(db, self._site, self._point))

    def observe(self, moment: Moment) -> Findings:
        outlook = self._outlook
        if outlook is None:
            return {}
        self._seen = moment, outlook
        if self._valve and outlook.order:
            self._valve.notice(outlook.order, moment.now)
        if self._first is None and moment.total_m3 is not None and moment.resolution_m3:
            self._first = moment
        # Until a poll is believed after a start, the meters know only the last hour stored.
        self._was_checked |= moment.checked
        total_m3, stored_m3 = moment.total_m3, outlook.stored_m3
        if total_m3 is None or (not self._was_checked and stored_m3 and stored_m3 > total_m3):
            total_m3 = stored_m3
        hour = hour_start(_pricing_time(moment, outlook))
        hour_start_m3 = moment.hour_start_m3 if moment.time_is_trusted else None
        until = self._protected_until(moment)
        inputs = outlook, total_m3, hour, hour_start_m3, until
        if inputs != self._inputs:
            self._inputs = inputs
            state = outlook.state(outlook.exact_pln(total_m3, hour, hour_start_m3), hour)
            state = structs.replace(state, protected_until=until)
            if state != self._state:
                self._state = state
            self._findings = self._alarms(state, outlook, hour)
        return self._findings | self._valve.findings if self._valve else self._findings

    async def act(self, outputs: Outputs) -> bool:
        if self._seen is None or self._state is None:
            return False
        (moment, outlook), state = self._seen, self._state
        stored = False
        if self._is_news(moment, outlook, state):
            await outputs.store.write(self._keep, moment, outlook.base_m3)
            stored = True
        if self._valve is None:
            return stored
        may_close = self._may_close(moment, outlook, state)
        situation = Situation(moment, outlook, state.credit_pln > 0, may_close)
        if not await self._valve.act(outputs, situation):
            return stored
        # The order is stored: carry it out now, rather than a poll later.
        await outputs.store.read(self.refresh, moment.now)
        assert self._outlook is not None
        if self._outlook.account == outlook.account:
            await self._valve.act(outputs, structs.replace(situation, standing=self._outlook))
        return True

    def _protected_until(self, moment: Moment) -> datetime | None:
        if not moment.time_is_trusted:
            return None
        now, known = moment.now, self._protection
        if not (known and known[1] and known[0] <= now < known[1]):
            self._protection = known = now, protected_until(self._settings.protected, now)
        return known[1]

    def _is_news(self, moment: Moment, outlook: Outlook, state: PrepaidState) -> bool:
        """The ledger's opening, and a threshold crossed: all that a poll ever writes."""
        opening = outlook.opening
        if opening and opening.at is None and moment.time_is_trusted:
            return True
        if not moment.checked or moment.total_m3 is None:
            return False
        if opening is None:
            return True
        if outlook.base_m3 is None or moment.total_m3 == outlook.stored_m3:
            return False
        stored_pln = outlook.stored_pln(_pricing_time(moment, outlook))
        return self._band(outlook, state.balance_pln) != self._band(outlook, stored_pln)

    def _band(self, outlook: Outlook, balance_pln: Decimal) -> tuple[bool, bool, bool]:
        is_out = outlook.account.credit_pln(balance_pln) <= 0
        return balance_pln < self._settings.low_credit_pln, balance_pln <= 0, is_out

    def _keep(self, db: Database, moment: Moment, base_m3: Decimal | None) -> None:
        journal = Journal(db, self._site, self._point)
        opening = journal.opening
        moment = moment if opening else self._first_poll(moment)
        at = moment.now.replace(microsecond=0) if moment.time_is_trusted else None
        if opening is None:
            start = journal.pricing.contract.start
            journal.open(Opening(start) if at and at < start else Opening(at, moment.total_m3))
        elif opening.at is None and at:
            journal.open(Opening(at, opening.total_m3, dated_late=True))
        elif base_m3 is not None and moment.total_m3 is not None:
            keep_polled(db, self._point, Polled(base_m3, moment.total_m3))

    def _first_poll(self, checked: Moment) -> Moment:
        """An archive read in between may have added an old wrap or exchange to the total."""
        first, meters = self._first or checked, self._site.file.meters
        assert first.total_m3 is not None and checked.total_m3 is not None
        names = self._site.file.points[self._point].meters
        most_m3_per_h = sum(meters[name].max_m3_per_h or _LIKELY_M3_PER_H for name in names)
        most_m3 = most_m3_per_h * Decimal(int(checked.steady_s - first.steady_s) + 60) / 3600
        opening = first if 0 <= checked.total_m3 - first.total_m3 <= most_m3 else checked
        assert opening.total_m3 is not None
        return structs.replace(opening, total_m3=opening.total_m3 - opening.first_step_m3)

    def _may_close(self, moment: Moment, outlook: Outlook, state: PrepaidState) -> bool:
        valve, contract = self._settings.valve, self._site.pricings[self._point].contract
        assert valve is not None
        # An empty ledger may be a replaced database that has yet to get its top-ups back.
        is_sure = moment.time_is_trusted and outlook.account.ever_credited
        if state.credit_pln > 0 or not is_sure:
            self._out_since_s = None
            return False
        if not moment.checked or outlook.base_m3 is None:
            return False
        if self._out_since_s is None:
            self._out_since_s = moment.steady_s
        faults = (each for each in contract.events if isinstance(each, MeterFault))
        return (
            moment.steady_s - self._out_since_s >= valve.warning.total_seconds()
            and state.protected_until is None
            and moment.now in contract.period
            and not any(moment.now in fault.period for fault in faults)
        )

    def _alarms(
        self, state: PrepaidState, outlook: Outlook, hour: datetime
    ) -> dict[str, Alarm | None]:
        found: dict[str, Alarm | None] = dict.fromkeys(_OWN_ALARMS if self._valve else ALARMS)
        figures = structs.asdict(state)
        names = ("balance_pln", "left_m3", "days_left")
        details = {name: f"{figures[name]:f}" for name in names if figures[name] is not None}
        if state.balance_pln < self._settings.low_credit_pln:
            found["low-credit"] = Alarm(f"Credit is low: {state.balance_pln} zł. Top up.", details)
        if state.credit_pln <= 0:
            offer = " or take emergency credit" if state.emergency == "offered" else ""
            found["no-credit"] = Alarm(f"The credit has run out. Top up{offer}.", details)
        if state.emergency == "taken":
            message = f"{outlook.account.emergency_pln} zł of emergency credit was taken."
            found["emergency-credit"] = Alarm(f"{message} The next top-up repays it.", details)
        if outlook.since:
            priced = (outlook.rates(at) for at in (hour, outlook.since))
            if error := next((each for each in priced if isinstance(each, RatingError)), None):
                found["prepaid-unpriced"] = Alarm(f"Gas is counted but not yet charged: {error}")
        if self._wrong_codes >= FREE_GUESSES:
            found["code-guessing"] = Alarm(f"{self._wrong_codes} wrong codes were typed in a row.")
        if outlook.order and state.valve != "open":
            found["valve-closed"] = Alarm(f"The valve is closed: {outlook.order.why}.")
        if state.valve in ("armed", "opening"):
            found["valve-armed"] = Alarm(
                "There is credit. Turn every appliance off, then confirm on site to open the valve."
            )
        return found


def _pricing_time(moment: Moment, outlook: Outlook) -> datetime:
    """On an untrusted clock, the prices of the last hour charged go on."""
    return (
        moment.now if moment.time_is_trusted else outlook.since or outlook.likely_time(moment.now)
    )
