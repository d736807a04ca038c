"""The tables and keys of a site file."""

from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from drivers.line_settings import LineSettings
from gateway.settings.mqtt import MqttSettings
from gateway.settings.prepaid import PrepaidSettings
from gateway.settings.shedding import SheddingSettings
from gateway.settings.web import WebSettings
from tariffs.contract import Contract
from tariffs.table import Table

_FASTEST_POLL = timedelta(milliseconds=50)
_LONGEST_NAME = 64


class GatewaySettings(Table, frozen=True, kw_only=True):
    id: str
    data: Annotated[str, Meta(min_length=1)] = "data"
    trust_clock: bool = False
    tariffs: tuple[str, ...] = ()
    """The site's own tariff files, or folders of them."""


class MeterExchange(Table, frozen=True, kw_only=True):
    at: datetime
    closing_m3: Decimal
    opening_m3: Decimal

    def __post_init__(self) -> None:
        self.need_amounts("closing_m3", "opening_m3")


class MeterSettings(Table, frozen=True, kw_only=True):
    bus: str
    profile: str
    address: int | str | None = None
    poll: timedelta | None = None
    max_m3_per_h: Decimal | None = None
    exchanges: tuple[MeterExchange, ...] = ()
    key: str | None = None
    pulse_m3: Decimal | None = None
    timezone: str | None = None
    word_order: Literal["big", "little"] | None = None
    battery: bool | None = None
    input: int | None = None

    def __post_init__(self) -> None:
        self.need_positive("max_m3_per_h", "pulse_m3")
        if self.poll is not None and not _FASTEST_POLL <= self.poll <= timedelta(days=1):
            raise ValueError('poll must be from "50ms" to "1d"')
        if any(one.at >= other.at for one, other in pairwise(self.exchanges)):
            raise ValueError("list exchanges oldest first, each with a later `at`")

    @property
    def overrides(self) -> dict[str, object]:
        """The keys that take the place of the profile's own."""
        names = ("pulse_m3", "timezone", "word_order", "battery", "input")
        return {name: getattr(self, name) for name in names}


class PointSettings(Contract, frozen=True, kw_only=True):
    meters: tuple[str, ...] = ()
    monthly: str | None = None
    prepaid: PrepaidSettings | None = None
    shedding: SheddingSettings | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.meters)) < len(self.meters):
            raise ValueError("meters names one meter twice, which would bill its gas twice")

    @property
    def is_prepaid(self) -> bool:
        return self.prepaid is not None


class SiteFile(Table, frozen=True, kw_only=True):
    gateway: GatewaySettings
    mqtt: MqttSettings | None = None
    web: WebSettings | None = None
    buses: dict[str, LineSettings] = {}
    meters: dict[str, MeterSettings] = {}
    points: dict[str, PointSettings] = {}


def name_mistake(name: str) -> str | None:
    """Names become levels of MQTT topics, where some characters mean more than text."""
    if not 0 < len(name) <= _LONGEST_NAME or name != name.strip():
        return f"a name has 1 to {_LONGEST_NAME} characters, with no space at either end."
    if not name.isprintable() or set(name) & set("/+#"):
        return "a name cannot hold /, + or #. Use letters, digits and hyphens."
    return None
