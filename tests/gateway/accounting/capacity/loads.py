"""Flows by the minute, and what the rig's terms make of them.

700 kWh/h at 11.250 kWh/m³ allows 62 m³ (698 kWh/h) and not 63 (709). Each kWh/h over costs
6 × 0.4300 gr × 744 h = 19.1952 zł in January (G.EN. Operator pt 4.2.7).
"""

from datetime import datetime
from decimal import Decimal

from tests.gateway.rig import MINUTE, START


def by_minute(flows):
    """`flows` maps a minute after START to the m³/h from then on. Before the first, 20."""

    def flow(at):
        since = [minute for minute in flows if START + minute * MINUTE <= at]
        return Decimal(flows[max(since)] if since else 20)

    return flow


def changes(rig, name):
    """Each record of the alarm: its minute after START, and whether it raises it."""
    return [
        ((datetime.fromisoformat(each["at"]) - START) / MINUTE, each["active"])
        for each in rig.records("alarm")
        if each["name"] == name
    ]


def raised(rig, name):
    return [each for each in rig.records("alarm") if each["name"] == name and each["active"]]
