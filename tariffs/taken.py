"""The whole m³ that a period is billed for: metered or estimated, and this user's share of it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct

from tariffs.calendar import Period
from tariffs.events import Allocation, BillingAllocation
from tariffs.rounding import half_up
from tariffs.rules import Split
from tariffs.statement import Estimate
from tariffs.usage import Index, Usage, interpolate


class Share(Struct, frozen=True):
    """A piece's whole m³ and, unless indexes gave them, how they were worked out."""

    volume_m3: Decimal
    working: str = ""


class Given(Struct, frozen=True):
    """A stretch whose kWh are stated, so that its m³ are not converted."""

    period: Period
    energy_kwh: Decimal
    source: str


class Taken:
    """Every volume is the difference of two rounded running totals, so no m³ is ever lost.

    The volumes leave out the stretches whose energy is `given`.
    """

    def __init__(
        self,
        usage: Usage,
        period: Period,
        estimates: Sequence[Estimate] = (),
        allocations: Sequence[Allocation] = (),
        allocated: Sequence[BillingAllocation] = (),
    ) -> None:
        self._usage, self._period = usage, period
        self._estimates, self._allocations = estimates, allocations
        self.given = [Given(each.period, each.energy_kwh, "allocated") for each in allocated]
        self.given += [
            Given(Period(each.start, each.until), each.energy_kwh, "estimated from the capacity")
            for each in estimates
            if each.energy_kwh is not None
        ]

    def given_kwh(self, given: Given, until: datetime, decimals: int) -> Decimal:
        """Its running total: as the meters ran or, where they cannot tell, evenly."""
        whole = given.period
        part = Period(whole.start, min(max(until, whole.start), whole.end))
        guessed = any(Period(each.start, each.until).overlap(whole) for each in self._estimates)
        if not guessed and self._usage.covers(whole) and (m3 := self._usage.volume_m3(whole)):
            return half_up(given.energy_kwh * self._usage.volume_m3(part) / m3, decimals)
        elapsed, length = (
            (each.end - each.start) // timedelta.resolution for each in (part, whole)
        )
        return half_up(given.energy_kwh * elapsed / length, decimals)

    def volume_m3(self, period: Period) -> Decimal:
        return self._running_m3(period.end) - self._running_m3(period.start)

    def split(self, pieces: Sequence[Period], how: Split) -> list[Share]:
        """The volume of each of the period's pieces: as recorded where it can be, or by days."""
        shares: list[Share] = []
        run: list[Period] = []
        for piece in pieces:
            run.append(piece)
            if piece is pieces[-1] or (how == "recorded" and self._recorded(piece.end)):
                shares += _by_days(self.volume_m3(Period(run[0].start, piece.end)), run)
                run = []
        return shares

    def _recorded(self, at: datetime) -> bool:
        estimated = any(estimate.start < at < estimate.until for estimate in self._estimates)
        return not estimated and self._usage.recorded(at)

    def _running_m3(self, at: datetime) -> Decimal:
        so_far = Period(self._period.start, at)
        volume = self._point_m3(so_far)
        for allocation in self._allocations:
            if part := allocation.period.overlap(so_far):
                volume -= (1 - allocation.share) * self._point_m3(part)
        return half_up(volume)

    def _point_m3(self, period: Period) -> Decimal:
        parts = filter(None, (given.period.overlap(period) for given in self.given))
        return self._metered_m3(period) - sum(map(self._metered_m3, parts))

    def _metered_m3(self, period: Period) -> Decimal:
        volume = self._usage.volume_m3(period)
        for estimate in self._estimates:
            if part := Period(estimate.start, estimate.until).overlap(period):
                ends = Index(estimate.start, Decimal(0)), Index(estimate.until, estimate.volume_m3)
                opening, closing = (interpolate(*ends, at) for at in (part.start, part.end))
                volume += closing.index_m3 - opening.index_m3 - self._usage.volume_m3(part)
        return volume


def _by_days(volume_m3: Decimal, pieces: Sequence[Period]) -> list[Share]:
    """The last piece takes the remainder."""
    days = sum(piece.days for piece in pieces) or 1
    shares, left = [], volume_m3
    for piece in pieces[:-1]:
        working = f"{piece.days} of {days} days of {volume_m3:f} m³"
        shares.append(Share(min(half_up(volume_m3 * piece.days / days), left), working))
        left -= shares[-1].volume_m3
    return [*shares, Share(left, f"the rest of {volume_m3:f} m³" if shares else "")]
