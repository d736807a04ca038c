"""Finds each group's cheapest bookings, and has the rating function price them month by month."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from tariffs import calendar
from tariffs.advice import cautions
from tariffs.advice.bookings import Shortest, cheapest_bookings, judged_draws
from tariffs.advice.options import Option, options
from tariffs.advice.prices import Prices
from tariffs.advice.result import Advice, CurvePoint, MonthPeak, Plan
from tariffs.calendar import Period, gas_day
from tariffs.contract import Booking
from tariffs.errors import RatingError
from tariffs.factor import period_factor
from tariffs.groups import DAYS_A_YEAR, Customer
from tariffs.power import Draw
from tariffs.pricing import Choice, Pricing
from tariffs.rating import rate
from tariffs.rounding import half_up
from tariffs.statement import total
from tariffs.usage import Usage

MOST_MONTHS = 36
_CURVE_STEPS = 16


def advised_months(pricing: Pricing, read: Period | None, asked: Period | None) -> list[Period]:
    """The whole gas months that were asked for, or else the last twelve that were read."""
    span = read and read.overlap(pricing.contract.period)
    span = span and span.overlap(asked or span)
    months = [calendar.month_period(month) for month in calendar.months_in(span)] if span else []
    months = [month for month in months if span and span.covers(month)]
    if not months:
        readings = f"Its readings run {read}" if read else "It has no readings"
        raise RatingError(
            f"point {pricing.point} has no whole gas month to advise on{f' {asked}' * bool(asked)}"
            f". {readings}, and its terms begin on {gas_day(pricing.contract.start)}: advice needs "
            "a month, and better a year, that has both"
        )
    if asked and len(months) > MOST_MONTHS:
        raise RatingError(f"advice covers at most {MOST_MONTHS} months, not {len(months)}")
    return months if asked else months[-cautions.YEAR_MONTHS :]


def advise(
    pricing: Pricing,
    usage: Usage,
    months: Sequence[Period],
    today: date,
    shortest: Shortest = "monthly",
    on_progress: Callable[[], None] = lambda: None,
) -> Advice:
    """`on_progress` is called after each plan that has been priced."""
    return _Adviser(pricing, usage, months, today, on_progress).advise(shortest)


class _Adviser:
    def __init__(
        self,
        pricing: Pricing,
        usage: Usage,
        months: Sequence[Period],
        today: date,
        on_progress: Callable[[], None],
    ) -> None:
        self._pricing, self._usage, self._months, self._today = pricing, usage, months, today
        self._on_progress = on_progress
        self._period = Period(months[0].start, months[-1].end)
        self._last_change = pricing.last_change(self._period)
        self._warnings: list[str] = []
        self._current_pln: Decimal | None = None

    def advise(self, shortest: Shortest) -> Advice:
        pricing, draws = self._pricing, self._draws(self._pricing)
        hourly = any(draw.measured for month in draws for draw in month)
        network = self._network(hourly)
        current = self._plan(pricing)
        self._current_pln = current.net_pln
        peaks = [_peak(month, each) for month, each in zip(self._months, draws, strict=True)]
        highest = max((draw.kwh_per_h for month in draws for draw in month), default=0)
        fitting = options(pricing, self._period, self._customer(), highest)
        candidates = (option for option in fitting if hourly or not option.by_capacity)
        usable, annuals, bests = self._search(candidates, shortest)
        best = _cheapest([current, *bests])
        if all(plan.saving_pln < 0 for plan in bests):
            self._warnings.append(
                "nothing that fits the tariff's groups is as cheap as the present terms: check "
                "that the point still qualifies for them"
            )
        self._warnings += cautions.about_readings(pricing, self._usage, self._months, self._today)
        self._warnings += cautions.about_contract(pricing, self._period)
        self._warnings += cautions.about_plan(network, current, best)
        return Advice(
            point=pricing.point,
            tariff=network.tariff.id,
            start=gas_day(self._period.start),
            until=gas_day(self._period.end),
            current=current,
            best=best,
            best_annual=_cheapest(annuals or [current]),
            saving_pln=best.saving_pln,
            groups=tuple(sorted(bests, key=lambda plan: plan.net_pln)),
            curve=tuple(self._curve(usable, highest, [current, *annuals])),
            peaks=tuple(peaks),
            warnings=tuple(self._warnings),
        )

    def _network(self, hourly: bool) -> Choice:
        """Refuses a point on which no advice can be given."""
        point, network = self._pricing.point, self._pricing.network_at(self._last_change)
        if network is None:
            raise RatingError(
                f"point {point} has no network tariff, which is what charges for capacity: "
                "add `network` to its terms"
            )
        if network.group.entry:
            raise RatingError(
                f"point {point} is an entry point ({network}), which has no overrun charge to "
                "weigh its capacity against: book what it is to carry"
            )
        if not hourly and not network.group.small:
            raise RatingError(
                f"point {point} has no hourly readings {self._period}, and capacity is judged by "
                "the hour: give a file of hours, such as the recorder's or the operator's"
            )
        return network

    def _search(
        self, candidates: Iterable[Option], shortest: Shortest
    ) -> tuple[list[Option], list[Plan], list[Plan]]:
        """Those that can be priced, with the best annual plan and the best of all in each."""
        usable, annuals, bests = [], [], []
        for option in candidates:
            try:
                annual, best = self._best_in(option, shortest)
            except RatingError as error:
                self._warnings.append(f"{option.group} is left out: {error}")
            else:
                usable.append(option)
                annuals.append(annual)
                bests.append(best)
        return usable, annuals, bests

    def _best_in(self, option: Option, shortest: Shortest) -> tuple[Plan, Plan]:
        """With an annual booking alone, and with short-term ones too."""
        if not option.by_capacity:
            plan = self._plan(option.pricing)
            return plan, plan
        prices, draws = Prices(option, self._months, self._today), self._draws(option.pricing)
        annual, best = (
            self._plan(option.booking(cheapest_bookings(option, self._months, draws, prices, each)))
            for each in ("annual", shortest)
        )
        return annual, _cheapest([annual, best])

    def _draws(self, pricing: Pricing) -> list[list[Draw]]:
        return [judged_draws(pricing, self._usage, month, self._today) for month in self._months]

    def _customer(self) -> Customer:
        """A yearly quantity sorts small points. Part of a year is scaled up, as tariffs do."""
        contract, period = self._pricing.contract, self._period
        m3_per_year = half_up(self._usage.volume_m3(period) * DAYS_A_YEAR / period.days)
        factor = period_factor(self._pricing, self._usage, period, self._today).kwh_per_m3
        return Customer(
            gas=contract.gas,
            m3_per_year=m3_per_year,
            kwh_per_year=half_up(m3_per_year * factor),
            household=contract.household,
        )

    def _plan(self, pricing: Pricing) -> Plan:
        statements = [rate(pricing, self._usage, month, self._today) for month in self._months]
        self._on_progress()
        overruns = [each.charges["overrun"] for each in statements if "overrun" in each.charges]
        terms = pricing.contract.terms_at(self._last_change)
        assert terms.network is not None
        bookings = [b for b in pricing.contract.capacity if b.period.overlap(self._period)]
        last_hour = self._period.end - calendar.HOUR
        annual = [b for b in bookings if b.product == "annual" and last_hour in b.period]
        net_pln = total(each.net_pln for each in statements)
        return Plan(
            group=terms.network.group,
            sale_group=terms.sale.group if terms.sale else None,
            kwh_per_h=sum(booking.kwh_per_h for booking in annual) or None,
            short_term=tuple(b for b in bookings if b.product != "annual"),
            fixed_pln=total(each.charges.get("network-fixed", Decimal(0)) for each in statements),
            overrun_pln=total(overruns),
            overrun_months=len(overruns),
            net_pln=net_pln,
            gross_pln=total(each.gross_pln for each in statements),
            saving_pln=(net_pln if self._current_pln is None else self._current_pln) - net_pln,
        )

    def _curve(
        self, usable: Sequence[Option], highest: int, marked: Sequence[Plan]
    ) -> Iterator[CurvePoint]:
        """At round steps, at the plans' own capacities, and on both sides of a change of group."""
        booked = [option for option in usable if option.by_capacity]
        if not booked:
            return
        own = [plan.kwh_per_h for plan in marked if plan.kwh_per_h]
        near = [each for each in (marked[0].kwh_per_h, _cheapest(marked).kwh_per_h) if each]
        low = min([highest * 2 // 5, *near])
        high = max([highest * 6 // 5, *near, min(o.least_kwh_per_h for o in booked) * 3 // 2])
        step = _round_step((high - low) // _CURVE_STEPS)
        edges = [edge for o in booked for edge in (o.least_kwh_per_h, o.most_kwh_per_h) if edge]
        for kwh_per_h in sorted({*range(low + -low % step, high + 1, step), *own, *edges}):
            plans = [
                self._plan(o.booking([Booking(kwh_per_h=kwh_per_h, start=self._period.start)]))
                for o in booked
                if max(o.least_kwh_per_h, low) <= kwh_per_h <= min(o.most_kwh_per_h or high, high)
            ]
            if plans:
                plan = _cheapest(plans)
                yield CurvePoint(
                    kwh_per_h=kwh_per_h,
                    group=plan.group,
                    fixed_pln=plan.fixed_pln,
                    overrun_pln=plan.overrun_pln,
                    net_pln=plan.net_pln,
                )


def _cheapest(plans: Sequence[Plan]) -> Plan:
    return min(plans, key=lambda plan: plan.net_pln)


def _peak(month: Period, draws: Sequence[Draw]) -> MonthPeak:
    peak = max((d for d in draws if d.measured), key=lambda draw: draw.kwh_per_h, default=None)
    return MonthPeak(
        month=gas_day(month.start),
        kwh_per_h=peak.kwh_per_h if peak else None,
        at=peak.start if peak else None,
    )


def _round_step(least: int) -> int:
    scale: int = 10 ** (len(str(least)) - 1)
    return next(scale * each for each in (1, 2, 5, 10) if scale * each >= least)
