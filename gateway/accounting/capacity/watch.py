"""Follows a point's running hour against its limit, and tells each overrun once.

Both alarms belong to an hour and end with it. An overrun that only the stored hours show stands
until the end of the hour in which it was found.
"""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, structs
from sqlite_utils import Database

from gateway.accounting.capacity import messages
from gateway.accounting.capacity.outlook import HourLimit, Outlook, Overrun
from gateway.accounting.capacity.projection import Projection, Projector
from gateway.accounting.capacity.shedding import Shedder
from gateway.accounting.capacity.state import CapacityState
from gateway.accounting.capacity.warning import HourWarning
from gateway.accounting.stored_usage import load_usage
from gateway.accounting.watch import Moment, Outputs
from gateway.alarms import Alarm, Findings
from gateway.records import AlarmRecord
from gateway.settings.site import Site
from gateway.store import alarms, notes
from gateway.store.database import to_seconds
from tariffs import calendar
from tariffs.calendar import FOREVER, HOUR, Period
from tariffs.rating import usage_needed
from tariffs.rounding import half_up

EXPECTED, OVERRUN = "overrun-expected", "overrun"
_LAST_MONTH_MATTERS_FOR = 2 * HOUR
_TOLD_IS_KEPT_FOR = timedelta(days=35)


class _Stored(Struct, frozen=True):
    """What `refresh` hands from the store's thread to the polls, in one piece."""

    version: object
    outlook: Outlook
    overruns: list[Overrun]


class CapacityWatch:
    def __init__(self, site: Site, point: str) -> None:
        settings = site.file.points[point]
        self._site, self._point, self._pricing = site, point, site.pricings[point]
        self._grouped = settings.overrun_group is not None
        poll = max(site.poll(meter) for meter in settings.meters)
        self._projector = Projector(poll, site.most_m3_per_h(point))
        shedding = settings.shedding
        self._shedder = Shedder(point, shedding, self._projector.gauge) if shedding else None
        self._up_to_peak = shedding is not None and shedding.up_to_peak
        self._note = f"overruns told of {point}"
        self._stored: _Stored | None = None
        self._seen: _Stored | None = None
        self._resumed: list[AlarmRecord] = []
        self._told = self._told_stored = frozenset[datetime]()
        self._hour = Period(FOREVER, FOREVER)
        self._outlook: Outlook | None = None
        self._limit: HourLimit | None = None
        self._charged = 0
        self._unstored_peak: tuple[datetime, int] | None = None
        """The last hour that was polled, and the largest excess as of its end."""
        self._projection: Projection | None = None
        self._warning = HourWarning()
        self._alarms: dict[str, Alarm | None] = {EXPECTED: None, OVERRUN: None}
        self._state: CapacityState | None = None
        self._is_current = False
        if shedding is None:
            self._alarms["shedding-failed"] = None

    def refresh(self, db: Database, now: datetime) -> None:
        if self._stored is None:
            self._resume(db)
        lately = now - _LAST_MONTH_MATTERS_FOR
        version = self._version(db, lately, now)
        if self._stored is None or self._stored.version != version:
            outlook = self._look(db, now)
            earlier = [] if lately in outlook.period else self._look(db, lately).overruns
            self._stored = _Stored(version, outlook, earlier + outlook.overruns)

    def observe(self, moment: Moment) -> Findings:
        now, stored, self._state = moment.now, self._stored, None
        if not moment.time_is_trusted or stored is None:
            self._projection, self._hour = None, Period(FOREVER, FOREVER)
            return self._shed(now, {})
        if now not in self._hour:
            self._begin_hour(now, stored)
        if stored is not self._seen:
            self._take_stored(now, stored)
        self._is_current = moment.checked
        if moment.checked and moment.total_m3 is not None:
            hour = self._projector.take(moment, moment.total_m3)
            if hour.hour == self._hour.start:
                self._projection = hour
                if self._limit:
                    self._judge(hour, self._limit)
        return self._shed(now, self._alarms)

    @property
    def state(self) -> CapacityState | None:
        if self._state is None and self._hour.start != FOREVER:
            self._state = self._describe()
        return self._state

    async def act(self, outputs: Outputs) -> bool:
        told, stored = self._told, False
        if self._shedder:
            stored, self._state = await self._shedder.act(outputs), None
        if told is not self._told_stored and await outputs.store.write(
            self._keep_told, told, self._alarms[OVERRUN]
        ):
            self._told_stored, stored = told, True
        return stored

    def _keep_told(self, db: Database, told: frozenset[datetime], alarm: Alarm | None) -> bool:
        """Only once the alarm itself is stored: a crash in between would lose it."""
        raised = {each.occasion for each in self._stored_alarms(db) if each.name == OVERRUN}
        if alarm and alarm.occasion not in raised:
            return False
        notes.keep(db, self._note, sorted(told))
        return True

    def _stored_alarms(self, db: Database) -> list[AlarmRecord]:
        own = (each for each in alarms.active(db) if each.point == self._point)
        return [each for each in own if each.name in (EXPECTED, OVERRUN)]

    def _resume(self, db: Database) -> None:
        self._resumed = self._stored_alarms(db)
        self._told_stored = notes.recall(db, self._note, frozenset[datetime]) or frozenset()
        self._told = self._told_stored
        for record in self._resumed:
            hour = record.at and calendar.hour_start(record.at)
            if hour and record.name == OVERRUN and record.occasion == messages.occasion(hour):
                self._tell([hour], hour)
        if self._shedder:
            self._shedder.resume(db)

    def _version(self, db: Database, lately: datetime, now: datetime) -> object:
        """Changes whenever the outlook may. Most writes close no hour."""
        contract = self._pricing.contract
        if not (contract.capacity or contract.analyser):
            return calendar.gas_day(now)
        since = calendar.day_start(calendar.gas_month(lately))
        hours = db.execute(
            "SELECT count(*), sum(revision) FROM hours WHERE point = ? AND start >= ?",
            [self._point, to_seconds(since)],
        ).fetchone()
        return tuple(hours), calendar.hour_start(now)

    def _look(self, db: Database, at: datetime) -> Outlook:
        contract = self._pricing.contract
        if not (contract.capacity or contract.analyser):
            return Outlook(self._pricing, at)
        needed = usage_needed(self._pricing, calendar.month_period(calendar.gas_month(at)))
        return Outlook(self._pricing, at, load_usage(db, self._site, self._point, needed))

    def _begin_hour(self, now: datetime, stored: _Stored) -> None:
        start = calendar.hour_start(now)
        ended, self._projection = self._projection, None
        if ended and self._limit:
            excess = self._limit.power(ended.final_m3) - self._limit.capacity.kwh_per_h
            self._unstored_peak = (ended.hour, max(excess, self._charged))
        self._hour, self._seen = Period(start, start + HOUR), None
        self._alarms[EXPECTED] = self._alarms[OVERRUN] = None
        for record in self._resumed:
            if record.at and record.at in self._hour:
                self._alarms[record.name] = Alarm(record.message, record.details, record.occasion)
        self._resumed = []
        self._warning = HourWarning(active=self._alarms[EXPECTED] is not None)
        if now not in stored.outlook.period:
            self._outlook = Outlook(self._pricing, now)

    def _take_stored(self, now: datetime, stored: _Stored) -> None:
        if now in stored.outlook.period or self._outlook is None:
            self._outlook = stored.outlook
        outlook, peak = self._outlook, self._unstored_peak
        self._limit, self._charged = outlook.limit(now), outlook.charged_excess(now)
        if peak and outlook.awaits(peak[0]) and outlook.stretch(peak[0]) == outlook.stretch(now):
            self._charged = max(self._charged, peak[1])
        self._seen = stored
        if self._limit is None:
            self._alarms[EXPECTED] = None
        if untold := [each for each in stored.overruns if each.hour not in self._told]:
            told = [each for each in stored.overruns if each.hour in self._told]
            self._alarms[OVERRUN] = messages.found(untold, told, self._grouped)
            self._tell([each.hour for each in untold], now)

    def _judge(self, hour: Projection, limit: HourLimit) -> None:
        self._warning.follow(hour, limit.cautious_m3)
        if not self._warning.active:
            self._alarms[EXPECTED] = None
        elif self._alarms[EXPECTED] is None:
            self._alarms[EXPECTED] = messages.expected(hour, limit, self._charged, self._grouped)
        is_over = hour.proven_m3 >= limit.ceiling_m3
        if is_over and hour.hour not in self._told and self._told is self._told_stored:
            self._alarms[OVERRUN] = messages.happening(hour, limit, self._charged, self._grouped)
            self._tell([hour.hour], hour.hour)

    def _tell(self, hours: list[datetime], now: datetime) -> None:
        if not self._told.issuperset(hours):
            oldest = now - _TOLD_IS_KEPT_FOR
            self._told = frozenset([*hours, *(each for each in self._told if each >= oldest)])

    def _shed(self, now: datetime, findings: Findings) -> Findings:
        if self._shedder is None:
            return dict(findings)
        limit = self._limit
        ceiling_m3 = limit.cautious_m3 if limit else None
        if limit and self._up_to_peak and self._charged and limit.capacity.cause == "booking":
            ceiling_m3 = limit.cautious_above(self._charged)
        self._shedder.follow(now, self._projection, ceiling_m3)
        return {**findings, **self._shedder.findings}

    def _describe(self) -> CapacityState:
        hour, limit = self._projection, self._limit
        state = CapacityState(
            hour_start=self._hour.start,
            limit_kwh_per_h=limit.capacity.kwh_per_h if limit else None,
            limit_cause=limit.capacity.cause if limit else None,
            charged_excess_kwh_per_h=self._charged if limit else None,
            shedding=self._shedder.shedding if self._shedder else None,
        )
        if hour is None or (hour.estimated and hour.flow_m3_per_h is None):
            return state
        factor = self._outlook.factor if self._outlook else None
        kwh_per_m3 = factor.kwh_per_m3 * (limit.share if limit else 1) if factor else None
        state = structs.replace(
            state,
            hour_m3=half_up(hour.so_far_m3, 3),
            hour_kwh=_energy(hour.so_far_m3, kwh_per_m3),
            hour_estimated=hour.estimated or not self._is_current,
            hour_projected_kwh=_energy(hour.projected_m3, kwh_per_m3),
            recent_flow_m3_per_h=_rounded(hour.flow_m3_per_h),
        )
        if limit is None:
            return state
        power = limit.power(hour.projected_m3 or hour.so_far_m3)
        return structs.replace(
            state,
            safe_flow_m3_per_h=messages.safe_flow(hour, limit),
            minutes_to_limit=hour.minutes_to(limit.cautious_m3) if self._warning.active else None,
            overrun_adds_pln=limit.capacity.added_pln(power, self._charged),
        )


def _energy(volume_m3: Decimal | None, kwh_per_m3: Decimal | None) -> Decimal | None:
    return None if volume_m3 is None or kwh_per_m3 is None else half_up(volume_m3 * kwh_per_m3)


def _rounded(flow: Decimal | None) -> Decimal | None:
    return None if flow is None else half_up(flow, 2)
