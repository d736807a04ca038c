"""One point in the running gateway: its meters' polls summed, watched, and shown as its state."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from sqlite_utils import Database

from gateway.accounting.books import unpriced
from gateway.accounting.capacity.watch import CapacityWatch
from gateway.accounting.prepaid.watch import PrepaidWatch
from gateway.accounting.running import Running, load_running
from gateway.accounting.stored_usage import load_usage
from gateway.accounting.watch import Moment, Outputs, Watch
from gateway.alarms import Alarm, Findings
from gateway.metering.cutting import HOUR_S
from gateway.metering.meter import LiveMeter
from gateway.settings.site import Site
from gateway.state import PointState
from gateway.timekeeper import Timekeeper
from tariffs import reviews
from tariffs.calendar import gas_day, hour_start

_ZERO = Decimal(0)


class LivePoint:
    def __init__(
        self, site: Site, name: str, meters: Sequence[LiveMeter], time: Timekeeper
    ) -> None:
        self.name = name
        self.meters = meters
        self.running: Running | None = None
        self._site = site
        self._time = time
        self._capacity = CapacityWatch(site, name) if meters else None
        self._prepaid = PrepaidWatch(site, name) if site.file.points[name].prepaid else None
        self._watches: list[Watch] = [each for each in (self._capacity, self._prepaid) if each]
        self._moment: Moment | None = None
        self._acting = False

    @property
    def is_checked(self) -> bool:
        return bool(self._moment and self._moment.checked)

    @property
    def has_news(self) -> bool:
        """Whether each meter has given a believed index, or has failed to."""
        return all(each.counter.latest or each.problem for each in self.meters)

    def lags(self, now: datetime) -> bool:
        until = self.running.read_until if self.running else None
        return until is not None and until < hour_start(now)

    def refresh(self, db: Database, books: bool, terms: bool) -> Findings:
        """On the store's thread. `books` says that they changed, and `terms` asks for a review."""
        now = self._time.now()
        for watch in self._watches:
            watch.refresh(db, now)
        findings: dict[str, Alarm | None] = {}
        if books and self._time.trusted:
            self.running = load_running(db, self._site, self.name, now)
            missing = next(iter(unpriced(db, self.name).values()), self.running.unpriced)
            message = f"Volumes are kept, but cannot be priced: {missing}"
            findings["unpriced"] = Alarm(message) if missing else None
        if terms and self._time.trusted:
            findings |= self._review_terms(db, now)
        return findings

    def observe(self) -> Findings:
        self._moment = moment = self._look()
        findings: dict[str, Alarm | None] = {}
        for watch in self._watches:
            findings |= watch.observe(moment)
        return findings

    async def act(self, outputs: Outputs) -> bool:
        """Returns whether anything was stored. Of two tasks that come at once, one acts."""
        stored = False
        if not self._acting:
            self._acting = True
            try:
                for watch in self._watches:
                    stored |= await watch.act(outputs)
            finally:
                self._acting = False
        return stored

    def state(self) -> PointState:
        moment = self._moment or self._look()
        running = self.running if moment.time_is_trusted else None
        day_m3 = month_m3 = None
        if running:
            day_m3, month_m3 = running.used_m3(moment.now, moment.total_m3, moment.hour_start_m3)
        month = running if running and moment.now in running.month else None
        capacity = self._capacity.state if self._capacity else None
        prepaid = self._prepaid.state if self._prepaid else None
        meters = self.meters
        flow_m3_per_h = moment.flow_m3_per_h
        if flow_m3_per_h is None and moment.checked and capacity:
            flow_m3_per_h = capacity.recent_flow_m3_per_h
        return PointState(
            point=self.name,
            at=self._time.stamp(),
            checked=moment.checked,
            index_m3=sum_known(each.index_m3 for each in meters),
            total_m3=moment.total_m3,
            flow_m3_per_h=flow_m3_per_h,
            hour_projected_kwh=capacity.hour_projected_kwh if capacity else None,
            balance_pln=prepaid.balance_pln if prepaid else None,
            day_m3=day_m3,
            day_kwh=running.energy_kwh(day_m3) if running else None,
            month_from=month.month.start if month else None,
            month_m3=month_m3,
            month_kwh=running.energy_kwh(month_m3) if running else None,
            month_cost_pln=month.cost_pln if month else None,
            month_forecast_kwh=month.forecast_kwh if month else None,
            month_forecast_pln=month.forecast_pln if month else None,
            capacity=capacity,
            prepaid=prepaid,
            meters={m.name: m.reading.values for m in meters if m.reading and not m.trouble},
        )

    def _review_terms(self, db: Database, now: datetime) -> Findings:
        pricing, today = self._site.pricings[self.name], gas_day(now)
        span = reviews.review_needs(pricing, today)
        usage = load_usage(db, self._site, self.name, span) if span else None
        found = reviews.reviews(pricing, usage, today)
        return {name: Alarm(found[name]) if name in found else None for name in reviews.NAMES}

    def _look(self) -> Moment:
        time, meters = self._time, self.meters
        now = time.now()
        top_s = int(now.timestamp()) // HOUR_S * HOUR_S
        return Moment(
            now=now,
            time_is_trusted=time.trusted,
            steady_s=max([each.answered_s for each in meters], default=0.0),
            oldest_s=min([each.answered_s for each in meters], default=0.0),
            total_m3=sum_known([each.total_m3 for each in meters]),
            flow_m3_per_h=sum_known([each.flow_m3_per_h for each in meters]),
            resolution_m3=sum([m.reading.resolution_m3 for m in meters if m.reading], _ZERO),
            checked=bool(meters) and all(m.is_checked and not m.is_far_behind for m in meters),
            hour_start_m3=sum_known([each.counter.total_at(top_s) for each in meters]),
            first_step_m3=sum([each.counter.first_step_m3 for each in meters], _ZERO),
        )


def sum_known(parts: Iterable[Decimal | None]) -> Decimal | None:
    """Unknown if any part is, or if there are none."""
    total = None
    for part in parts:
        if part is None:
            return None
        total = part if total is None else total + part
    return total
