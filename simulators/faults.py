"""The faults that can be injected into a simulated meter, its line or a gateway's clock."""

from datetime import UTC, datetime, timedelta

from msgspec import Struct

from gateway.clock import Clock

METER_FAULTS = {
    "zero": "the index reads 0",
    "spike": "the index is 10,000 m³ too high, and then comes back",
    "wrap": "the index wraps to 0, six counts after the fault starts",
    "exchange": "the meter is exchanged for one at 0, with a new serial",
    "all-ones": "the index reads all ones",
    "nan": "every float reads NaN",
    "word-order": "the words of every number are swapped",
    "coarse": "the index moves in whole m³, as a large float32 does",
    "torn": "in one read of five, the index's words are torn by a carry",
    "silent": "the device does not answer, but goes on counting",
    "exception-11": "a converter answers that the device does not respond",
    "power-off": "the device is silent, and its archive lacks those hours",
    "late-record": "an hour reaches the archive only when the fault ends",
    "missing-hour": "the archive lacks the hours that end meanwhile",
    "clock-year-out": "the device's clock, and so its stamps, are a year behind",
    "clock-drift": "the device's clock is 10 minutes ahead",
    "low-battery": "the battery is nearly flat",
    "bad-pressure": "the pressure shown is half the one used for correction",
}
LINE_FAULTS = {
    "late-reply": "a reply comes one and a half timeouts after its request",
    "echo": "the adapter echoes each request, in pieces",
    "noise": "stray bytes surround each reply",
    "bad-check": "one bit of each reply is flipped",
    "unplug": "the adapter is unplugged, or the connection refused",
}
CLOCK_FAULTS = {
    "boot-1970": "the gateway's clock starts from 1970",
    "boot-last-week": "the gateway's clock is a week behind",
    "step": "the gateway's clock is an hour ahead; a negative amount puts it behind",
}
_FOREVER = datetime.max.replace(tzinfo=UTC)


class Fault(Struct):
    name: str
    start: datetime
    end: datetime
    times: int | None
    """How many more replies it spoils, if it is counted."""
    amount: float | None


class Faults:
    def __init__(self, clock: Clock, known: dict[str, str]) -> None:
        self._clock = clock
        self._known = known
        self._faults: list[Fault] = []

    def inject(
        self,
        name: str,
        *,
        at: datetime | None = None,
        lasting: timedelta | None = None,
        times: int | None = None,
        amount: float | None = None,
    ) -> None:
        """From now until cleared, unless told otherwise. The past may be given too.

        `amount` replaces the size in the fault's description: m³ or seconds.
        """
        if name not in self._known:
            raise ValueError(f'no fault "{name}" here; there are {", ".join(self._known)}')
        start = at or self._clock.now()
        end = _FOREVER if lasting is None else start + lasting
        self._faults.append(Fault(name, start, end, times, amount))

    def clear(self, name: str | None = None) -> None:
        """Ends it now. What it did to the archive stays."""
        for fault in self._faults:
            if name in (None, fault.name):
                fault.end = min(fault.end, self._clock.now())

    def active(self, name: str, at: datetime | None = None) -> Fault | None:
        for fault in self._faults:
            is_live = fault.name == name and fault.times != 0
            if is_live and fault.start <= (at or self._clock.now()) < fault.end:
                return fault
        return None

    def strikes(self, name: str) -> Fault | None:
        """Like `active`, but uses up one of a counted fault's times."""
        fault = self.active(name)
        if fault and fault.times:
            fault.times -= 1
        return fault

    def starts(self, name: str, until: datetime) -> list[datetime]:
        return sorted(f.start for f in self._faults if f.name == name and f.start <= until)


class FaultyClock:
    """A gateway's clock that can be wrong while the meters keep the true time."""

    def __init__(self, true: Clock) -> None:
        self._true = true
        self.faults = Faults(true, CLOCK_FAULTS)

    def now(self) -> datetime:
        now = self._true.now()
        if boot := self.faults.active("boot-1970"):
            return datetime.fromtimestamp(0, UTC) + (now - boot.start)
        if step := self.faults.active("step"):
            now += timedelta(seconds=3600 if step.amount is None else step.amount)
        return now - timedelta(weeks=1) if self.faults.active("boot-last-week") else now

    def monotonic(self) -> float:
        return self._true.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._true.sleep(seconds)
