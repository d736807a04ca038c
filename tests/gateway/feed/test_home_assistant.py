import re
from decimal import Decimal

from jinja2 import StrictUndefined, Template

from gateway.feed.home_assistant import discovery
from gateway.records import AlarmRecord
from gateway.state import PointAlarms, PointState
from tests.brokers import eventually
from tests.gateway.feed.rig import START, uplink

# Home Assistant's MQTT discovery: <prefix>/<component>/[<node_id>/]<object_id>/config
TOPIC = re.compile(r"homeassistant/(binary_)?sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")


def render(template, message):
    return Template(template, undefined=StrictUndefined).render(value_json=message)


async def test_each_entity_finds_its_value_in_the_real_messages(store, site, broker, subscriber):
    figures = {
        "index_m3": "12.5",
        "total_m3": "112.5",
        "month_cost_pln": "81.30",
        "balance_pln": "9",
    }
    figures = {name: Decimal(value) for name, value in figures.items()}
    alarm = AlarmRecord(name="low-credit", active=True, at=START, message="")
    async with uplink(store, broker.url, site=site, home_assistant=True) as feed:
        feed.publish_state("flat", PointState(point="flat", at=START, month_from=START, **figures))
        feed.publish_alarms("flat", PointAlarms("flat", [alarm]))
        await eventually(lambda: len(dict(subscriber.messages)) == 10)
        heard = dict(subscriber.messages)
    configs = {config["name"]: config for config in subscriber.on("config")}
    shown = {n: render(c["value_template"], heard[c["state_topic"]]) for n, c in configs.items()}
    assert shown == {
        "Gas used": "112.5",
        "Index": "12.5",
        "Flow": "None",
        "Cost this month": "81.30",
        "Forecast for the month": "None",
        "Balance": "9",
        "Alarms": "ON",
    }
    cost = configs["Cost this month"]
    reset = render(cost["last_reset_value_template"], heard[cost["state_topic"]])
    assert reset == "2026-01-01T05:00:00Z"
    assert render(cost["availability_template"], heard[cost["availability_topic"]]) == "online"


def test_any_names_give_valid_and_distinct_topics():
    topics = [
        t for name in ("łąka", "żąka") for t in discovery("homeassistant", "a b", name, False)
    ]
    assert len(set(topics)) == len(topics) == 12
    assert all(map(TOPIC.fullmatch, topics))
