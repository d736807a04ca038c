"""Home Assistant's discovery messages for one point. They point at the feed's own topics."""

import hashlib
import re

from gateway.feed import topics

_NOT_FOR_IDS = re.compile(r"[^A-Za-z0-9_-]")

Config = dict[str, object]

# By field of the point's state: name, unit, device class and state class.
_SENSORS = {
    "total_m3": ("Gas used", "m³", "gas", "total"),
    "index_m3": ("Index", "m³", "gas", None),
    "flow_m3_per_h": ("Flow", "m³/h", "volume_flow_rate", "measurement"),
    "month_cost_pln": ("Cost this month", "PLN", "monetary", "total"),
    "month_forecast_pln": ("Forecast for the month", "PLN", "monetary", None),
    "balance_pln": ("Balance", "PLN", "monetary", None),
}


def discovery(prefix: str, gateway: str, point: str, prepaid: bool) -> dict[str, Config]:
    """By topic."""
    entities = {
        ("sensor", field): _sensor(field)
        | {"state_topic": topics.of_point(gateway, point, "state")}
        for field in _SENSORS
        if prepaid or field != "balance_pln"
    }
    alarms = topics.of_point(gateway, point, "alarms")
    entities["binary_sensor", "alarms"] = {
        "name": "Alarms",
        "device_class": "problem",
        "state_topic": alarms,
        "value_template": "{{ 'ON' if value_json.alarms else 'OFF' }}",
        "json_attributes_topic": alarms,
    }
    device = f"gasgate/{gateway}/{point}"
    shared = {
        "device": {"identifiers": [device], "name": point, "manufacturer": "gasgate"},
        "availability_topic": topics.of_gateway(gateway, "status"),
        "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
    }
    return {
        f"{prefix}/{component}/{_id(gateway)}/{_id(point)}-{field}/config": (
            config | shared | {"unique_id": f"{device}/{field}"}
        )
        for (component, field), config in entities.items()
    }


def _sensor(field: str) -> Config:
    name, unit, device_class, state_class = _SENSORS[field]
    config: Config = {
        "name": name,
        "unit_of_measurement": unit,
        "device_class": device_class,
        "value_template": f"{{{{ value_json.{field} }}}}",
    }
    if state_class:
        config["state_class"] = state_class
    if field == "month_cost_pln":
        config["last_reset_value_template"] = "{{ value_json.month_from or '' }}"
    return config


def _id(name: str) -> str:
    plain = _NOT_FOR_IDS.sub("_", name)
    return name if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
