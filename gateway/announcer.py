"""Puts each point's state and alarms on the uplink, and the alarms in the log."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from gateway.points import LivePoint
from gateway.records import AlarmRecord
from gateway.state import PointAlarms

if TYPE_CHECKING:
    from gateway.feed.uplink import Uplink

log = logging.getLogger(__name__)

_TIMER_SLACK_S = 0.002


class Announcer:
    def __init__(self, uplink: "Uplink | None", state_every: timedelta) -> None:
        self._uplink = uplink
        self._every_s = state_every.total_seconds()
        self._last: dict[str, tuple[float, bool]] = {}

    def state(self, point: LivePoint, now_s: float, at_once: bool = False) -> None:
        """Once in each interval, and whenever the readings cease or begin to be believed."""
        if self._uplink is None:
            return
        slot = (now_s + _TIMER_SLACK_S) // self._every_s if self._every_s else now_s
        last, this = self._last.get(point.name), (slot, point.is_checked)
        if (at_once or last != this) and (last or point.has_news):
            self._last[point.name] = this
            self._uplink.publish_state(point.name, point.state())

    def alarms(
        self,
        points: Mapping[str, LivePoint],
        active: Sequence[AlarmRecord],
        changes: Iterable[AlarmRecord] = (),
    ) -> None:
        for change in changes:
            name = " of ".join(filter(None, (change.name, change.meter or change.point)))
            if change.active:
                log.warning("Alarm %s: %s", name, change.message)
            else:
                log.info("Alarm %s is over.", name)
        if self._uplink is None:
            return
        by_subject: dict[tuple[str, str | None], list[AlarmRecord]] = {}
        for each in active:
            subject = ("meter", each.meter) if each.meter else ("point", each.point)
            by_subject.setdefault(subject, []).append(each)
        everyones = by_subject.get(("point", None), [])
        self._uplink.publish_alarms(None, PointAlarms(None, everyones))
        for name, point in points.items():
            subjects = [("point", name), *(("meter", meter.name) for meter in point.meters)]
            own = [each for subject in subjects for each in by_subject.get(subject, ())]
            self._uplink.publish_alarms(name, PointAlarms(name, own + everyones))
