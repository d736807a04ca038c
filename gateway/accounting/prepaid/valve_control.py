"""Works a point's valve and reads it back.

An order to close is stored before the coil is written. The coil is written to open only for a
confirmation that came while this controller ran, and only for a short time after it, so a valve
never opens when its person has gone. A valve found closed stays so until someone confirms.
"""

import logging
from datetime import datetime, timedelta

from msgspec import Struct
from msgspec.structs import replace
from sqlite_utils import Database

from drivers.device import DeviceError
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.standing import Standing
from gateway.accounting.prepaid.valve_orders import Order, keep_order, recall_order
from gateway.accounting.watch import Moment, Outputs
from gateway.alarms import Alarm
from gateway.settings.prepaid import ValveSettings
from gateway.settings.site import Site

log = logging.getLogger(__name__)

ALARMS = ("valve-failed", "valve-leak")
_CONFIRMATION_LASTS = timedelta(minutes=1)
_LOOK_EVERY = timedelta(seconds=30)
_SILENCES = 3


class Situation(Struct, frozen=True):
    moment: Moment
    standing: Standing
    has_credit: bool
    may_close: bool


class _Seen(Struct, frozen=True):
    coil_open: bool
    is_open: bool


class ValveControl:
    def __init__(self, site: Site, point: str, settings: ValveSettings) -> None:
        self._site = site
        self._point = point
        self._settings = settings
        self._looked: tuple[datetime, object] | None = None
        self._may_confirm = False
        self._confirmed: datetime | None = None
        self._moved: datetime | None = None
        self._astray: datetime | None = None
        self._silences = 0
        self._was_released = False
        self.findings: dict[str, Alarm | None] = {}
        """Empty until the valve has been looked at, so that a restart clears no alarm."""

    def notice(self, order: Order, now: datetime) -> None:
        """After every refresh, so that a confirmation's time runs from when it was given."""
        if order.position != "confirmed":
            self._confirmed, self._may_confirm = None, True
        elif self._may_confirm:
            self._confirmed, self._may_confirm = now, False

    async def act(self, outputs: Outputs, situation: Situation) -> bool:
        """Returns whether it stored anything."""
        order, now = situation.standing.order, situation.moment.now
        assert order is not None
        self.notice(order, now)
        self._moved = self._moved or now
        if not self._is_time_to_look(order, situation):
            return False
        try:
            new = await self._follow(outputs, situation, order)
            self._silences = 0
        except DeviceError as error:
            self._silences += 1
            self._was_released = False
            if self._silences >= _SILENCES:
                self.findings["valve-failed"] = Alarm(f"The valve cannot be reached: {error}")
            lapsed = order.position == "confirmed" and not self._is_confirmed(now)
            new = replace(order, position="closed") if lapsed else order
        if new.position != "open":
            new = self._watch_for_flow(new, situation.moment)
        else:
            self.findings["valve-leak"] = None
        if new == order:
            return False
        self._looked = None
        await outputs.store.write(self._change, order, new, situation.standing.account.entries)
        return True

    def _is_time_to_look(self, order: Order, situation: Situation) -> bool:
        """At once when something changed, on every poll while it matters, and else seldom."""
        now, key = situation.moment.now, (order, situation.may_close, situation.has_credit)
        if self._looked and self._looked[1] == key:
            armed = order.position != "open" and situation.has_credit
            urgent = (armed or self._astray) and self._silences < _SILENCES
            if abs(now - self._looked[0]) < (timedelta(milliseconds=50) if urgent else _LOOK_EVERY):
                return False
        self._looked = now, key
        return True

    async def _follow(self, outputs: Outputs, situation: Situation, order: Order) -> Order:
        """Returns the order that should stand now."""
        now, seen = situation.moment.now, await self._read(outputs)
        if order.position == "open":
            self._was_released = False
            if not seen.coil_open:
                return self._closing(now, "it was found closed")
            if situation.may_close:
                return self._closing(now, "the credit ran out")
            self._judge(seen.is_open, now, "The valve should be open, but reads closed.")
            return order
        may_be_open = order.position == "confirmed" or not order.seen_closed
        if may_be_open and situation.has_credit and seen.coil_open and seen.is_open:
            return Order()  # It never closed, or it opened just before a crash.
        if order.position == "confirmed":
            return await self._open(outputs, situation, order)
        if seen.coil_open and (situation.may_close or not seen.is_open):
            await self._write(outputs, to_open=False)
            self._moved = now
            seen = await self._read(outputs)
        is_closed = not (seen.coil_open or seen.is_open)
        self._judge(is_closed, now, "The valve should be closed, but reads open.")
        if await self._button_pressed(outputs, situation.has_credit):
            return replace(order, position="confirmed")
        return replace(order, seen_closed=order.seen_closed or is_closed)

    def _closing(self, now: datetime, why: str) -> Order:
        self._moved, self._astray = now, None
        return Order("closed", why)

    async def _open(self, outputs: Outputs, situation: Situation, order: Order) -> Order:
        if not (situation.has_credit and self._is_confirmed(situation.moment.now)):
            return replace(order, position="closed")
        await self._write(outputs, to_open=True)
        self._confirmed = self._astray = None
        log.info("The valve of %s is opened, as confirmed on site.", self._point)
        return Order()

    def _is_confirmed(self, now: datetime) -> bool:
        return self._confirmed is not None and abs(now - self._confirmed) <= _CONFIRMATION_LASTS

    def _judge(self, as_ordered: bool, now: datetime, complaint: str) -> None:
        if as_ordered:
            self._astray = self.findings["valve-failed"] = None
            return
        self._astray = self._astray or now
        if abs(now - self._astray) >= self._settings.travel:
            self.findings["valve-failed"] = Alarm(complaint)

    def _watch_for_flow(self, order: Order, moment: Moment) -> Order:
        if not moment.checked or moment.total_m3 is None:
            return order
        if order.closed_at_m3 is None or moment.total_m3 < order.closed_at_m3:
            at_rest = self._moved and abs(moment.now - self._moved) >= self._settings.travel
            return replace(order, closed_at_m3=moment.total_m3) if at_rest else order
        passed_m3 = moment.total_m3 - order.closed_at_m3
        alarm = Alarm(
            f"{passed_m3:f} m³ has passed the meter while the valve should be closed.",
            {"volume_m3": f"{passed_m3:f}"},
        )
        leaks = passed_m3 > max(self._settings.leak_m3, moment.resolution_m3)
        self.findings["valve-leak"] = alarm if leaks else None
        return order

    async def _button_pressed(self, outputs: Outputs, armed: bool) -> bool:
        """It must be seen released first, so that a stuck or wedged one opens nothing."""
        valve = self._settings
        was_released, self._was_released = self._was_released, False
        if valve.button_input is None or not armed:
            return False
        address = valve.button_address or valve.address
        pressed = await outputs.buses[valve.bus].read_bit(address, "discrete", valve.button_input)
        self._was_released = not pressed
        return pressed and was_released

    async def _read(self, outputs: Outputs) -> _Seen:
        valve = self._settings
        bus = outputs.buses[valve.bus]
        coil = await bus.read_bit(valve.address, "coil", valve.coil)
        is_open = coil_open = coil == (valve.open_when == "on")
        if valve.position_input is not None:
            position = await bus.read_bit(valve.address, "discrete", valve.position_input)
            is_open = position == (valve.position_open_when == "on")
        return _Seen(coil_open, is_open)

    async def _write(self, outputs: Outputs, to_open: bool) -> None:
        valve = self._settings
        on = to_open == (valve.open_when == "on")
        await outputs.buses[valve.bus].write_coil(valve.address, valve.coil, on)

    def _change(self, db: Database, old: Order, new: Order, entries: int) -> None:
        """Not if a payment or a confirmation has come since the decision. An opening is a fact."""
        unchanged = recall_order(db, self._point) == old
        if new == Order() or (
            unchanged and Journal(db, self._site, self._point).account.entries == entries
        ):
            keep_order(db, self._point, new)
