"""When an overrun counts as expected.

While there is time to wait, the projection must be over by more than the flow's own wandering
could explain: a steady flow needs no margin, and warns at once. As the time to act runs out the
margin shrinks, and then turns the other way, since a missed overrun costs more than a false alarm.
"""

from decimal import Decimal

from gateway.accounting.capacity.projection import Projection

_PATIENT_UNTIL_H = Decimal(22) / 60
_LAST_CALL_H = Decimal(11) / 60
_PATIENT_WANDERS = Decimal("2.5")
_LAST_CALL_WANDERS = Decimal("-0.6")
_CLEAR_BY = Decimal("0.02")
_CLEAR_FOR_H = Decimal(3) / 60
_MOST_RAISES = 2


def is_expected(hour: Projection, ceiling_m3: Decimal) -> bool:
    flow = hour.flow_m3_per_h
    if hour.so_far_m3 >= ceiling_m3:
        return True
    if not flow or hour.flow_is_old:
        return False
    highest_m3 = hour.so_far_m3 + hour.uncounted_m3 + (flow + hour.wander_m3_per_h) * hour.left_h
    if highest_m3 < ceiling_m3:
        return False
    room_m3 = hour.room_m3(ceiling_m3)
    time_h = min(room_m3 / flow, hour.left_h)
    spare_h = min(max(time_h, _LAST_CALL_H), _PATIENT_UNTIL_H) - _LAST_CALL_H
    patience = spare_h / (_PATIENT_UNTIL_H - _LAST_CALL_H)
    wanders = _LAST_CALL_WANDERS + (_PATIENT_WANDERS - _LAST_CALL_WANDERS) * patience
    margin = wanders * hour.wander_m3_per_h + patience * hour.doubt_m3_per_h
    return (flow - margin) * hour.left_h >= room_m3


class HourWarning:
    """One hour's warning. It is withdrawn at most once, so it cannot flap."""

    def __init__(self, active: bool = False) -> None:
        self.active = active
        self._raises = int(active)
        self._clear_since_h: Decimal | None = None

    def follow(self, hour: Projection, ceiling_m3: Decimal) -> None:
        if not self.active:
            self.active = is_expected(hour, ceiling_m3)
            self._raises += self.active
        elif self._raises >= _MOST_RAISES or not _is_clear(hour, ceiling_m3):
            self._clear_since_h = None
        elif self._clear_since_h is None:
            self._clear_since_h = hour.left_h
        elif self._clear_since_h - hour.left_h >= _CLEAR_FOR_H:
            self.active, self._clear_since_h = False, None


def _is_clear(hour: Projection, ceiling_m3: Decimal) -> bool:
    if hour.flow_m3_per_h is None:
        return False
    highest = hour.flow_m3_per_h + hour.wander_m3_per_h + hour.doubt_m3_per_h
    return highest * hour.left_h + _CLEAR_BY * ceiling_m3 < hour.room_m3(ceiling_m3)
