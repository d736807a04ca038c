"""The words and figures of the overrun alarms."""

from collections.abc import Sequence
from datetime import datetime
from decimal import ROUND_FLOOR, Decimal

from gateway.accounting.capacity.outlook import HourLimit, Overrun
from gateway.accounting.capacity.projection import Projection
from gateway.alarms import Alarm
from tariffs.calendar import wall_text
from tariffs.live import Capacity

_LIMITS = {
    "booking": "capacity",
    "agreed-excess": "agreed excess",
    "commissioning": "commissioning ceiling",
    "curtailment": "curtailed capacity",
    "restriction": "restriction",
}
_GROUP = " It is charged only if the point's overrun group is over as a whole."


def occasion(hour: datetime) -> str:
    return f"{hour:%Y-%m-%dT%H:%M:%SZ}"


def safe_flow(hour: Projection, limit: HourLimit) -> Decimal:
    """Rounded down, and a pulse short, since the index may be that far behind the gas."""
    room_m3 = limit.cautious_m3 - hour.so_far_m3 - max(hour.resolution_m3, hour.uncounted_m3)
    return (max(room_m3, Decimal(0)) / hour.left_h).quantize(Decimal("0.01"), ROUND_FLOOR)


def expected(hour: Projection, limit: HourLimit, charged: int, grouped: bool) -> Alarm:
    capacity = limit.capacity
    power = limit.power(hour.projected_m3 or hour.so_far_m3)
    minutes, flow = hour.minutes_to(limit.cautious_m3), safe_flow(hour, limit)
    details = _details(hour.hour, capacity) | {
        "projected_kwh": str(power),
        "minutes_left": str(minutes),
        "safe_flow_m3_per_h": f"{flow:f}",
    }
    if power > capacity.kwh_per_h:
        text = f"This hour is heading for {power} kWh, over {_limit(capacity)}."
    else:
        text = f"This hour is heading for {power} kWh, too near {_limit(capacity)} to be safe."
        if not limit.factor.final:
            text += f" The month's factor may yet be {limit.highest_factor} kWh/m³."
        power = limit.power(limit.ceiling_m3)
    if flow:
        text += f" {minutes} min left: keep the flow under {flow:f} m³/h."
    cost, figures = _cost("An overrun would add", capacity, power, charged)
    if hour.estimated:
        cost += " The hour's first minutes are estimated."
    return Alarm(text + cost + _GROUP * grouped, details | figures, occasion(hour.hour))


def happening(hour: Projection, limit: HourLimit, charged: int, grouped: bool) -> Alarm:
    capacity, drawn = limit.capacity, limit.power(hour.proven_m3)
    power = max(limit.power(hour.projected_m3 or hour.so_far_m3), drawn)
    text = f"This hour has taken {drawn} kWh, over {_limit(capacity)}, and is heading for {power}."
    cost, figures = _cost("That would add", capacity, power, charged)
    details = _details(hour.hour, capacity) | {"hour_kwh": str(drawn), "projected_kwh": str(power)}
    return Alarm(text + cost + _GROUP * grouped, details | figures, occasion(hour.hour))


def found(untold: Sequence[Overrun], told: Sequence[Overrun], grouped: bool) -> Alarm:
    """One alarm for all the stored hours that no poll showed, named for the worst of them."""
    worst = max(untold, key=lambda each: each.capacity.added_pln(each.kwh_per_h))
    capacity, since = worst.capacity, wall_text(worst.hour, clock=True)
    took = f"The hour from {since} took {worst.kwh_per_h} kWh"
    if not worst.measured:
        took = f"The unmeasured hours from {since} took {worst.kwh_per_h} kWh each on average"
    text = f"{took}, over {_limit(capacity)}."
    if len(untold) > 1:
        text += f" It is the worst of {len(untold)} overruns found in the stored hours."
    alike = (each.excess_kwh_per_h for each in told if each.capacity.cause == capacity.cause)
    cost, figures = _cost("It adds", capacity, worst.kwh_per_h, max(alike, default=0))
    details = _details(worst.hour, capacity)
    details |= {"hour_kwh": str(worst.kwh_per_h), "hours": str(len(untold))}
    return Alarm(text + cost + _GROUP * grouped, details | figures, occasion(worst.hour))


def _limit(capacity: Capacity) -> str:
    return f"the {_LIMITS[capacity.cause]} of {capacity.kwh_per_h} kWh/h"


def _details(hour: datetime, capacity: Capacity) -> dict[str, str]:
    return {
        "hour": occasion(hour),
        "limit_kwh_per_h": str(capacity.kwh_per_h),
        "limit_cause": capacity.cause,
    }


def _cost(adds: str, capacity: Capacity, power: int, charged: int) -> tuple[str, dict[str, str]]:
    added_pln = capacity.added_pln(power, charged)
    figures = {"added_pln": f"{added_pln:f}", "charged_excess_kwh_per_h": str(charged)}
    if power - capacity.kwh_per_h <= charged:
        peak = f"the month already has a peak as high or higher, {charged} kWh/h over"
        return f" {adds} nothing: {peak}.", figures
    return f" {adds} {added_pln:f} zł net to the month.", figures
