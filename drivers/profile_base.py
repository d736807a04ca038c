"""What a profile holds whatever its protocol."""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import ClassVar, Literal

from msgspec import Struct

from drivers.device import Device
from drivers.line import Line
from drivers.line_settings import Framing
from drivers.zones import zone_named

Now = Callable[[], datetime]


class Exchange(Struct, frozen=True, forbid_unknown_fields=True):
    """A request and its reply, each as hex bytes. A request may have no reply."""

    ask: str
    answer: str = ""

    def __post_init__(self) -> None:
        try:
            asked, _ = bytes.fromhex(self.ask), bytes.fromhex(self.answer)
        except ValueError:
            asked = b""
        if not asked:
            raise ValueError('ask and answer are hex bytes, such as "01 03 00 64 00 02 85 D4"')


class Sample(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The frames of one poll and what they mean. `gasgate probe --record` writes one."""

    frames: list[Exchange]
    values: dict[str, str] = {}
    """Numbers and text as `probe` prints them, and times in RFC 3339."""
    alarms: list[str] = []
    address: int | str = 1
    framing: Framing | None = None
    key: str | None = None
    origin: str = ""
    """Whether the frames were captured or composed, and from what."""


class BaseProfile(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="protocol"
):
    usual_address: ClassVar[int] = 1
    """The one that any device answers, where the protocol has such."""

    name: str = ""
    source: str = ""
    """The document or driver that the profile's facts come from."""
    confirmed: Literal["on-device", "from-documents", "experimental", "simulated"] | None = None
    notes: str = ""
    poll: timedelta = timedelta(seconds=10)
    """How often to poll, unless the site file says otherwise."""
    timezone: str = "UTC"
    samples: list[Sample] = []

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        if self.poll <= timedelta(0):
            raise ValueError('poll must be above zero, such as "10s"')

    def check_address(self, address: int | str) -> None:
        """Raises a ValueError, worded with the cure, if no such device can have the address."""
        raise NotImplementedError

    def check_key(self, key: str | None) -> None:
        """Raises a ValueError if no such device can have the key."""
        if key is not None:
            raise ValueError("key opens the lock of a LIS-200 device only: leave it out")

    def open(self, line: Line, address: int | str, key: str | None, now: Now) -> Device:
        """The driver, with nothing sent yet. `now` only settles autumn's doubled hour."""
        raise NotImplementedError


def check_modulus(modulus_m3: Decimal | None) -> None:
    if modulus_m3 is not None and not (modulus_m3.is_finite() and modulus_m3 > 0):
        raise ValueError("modulus_m3 is where the index wraps to zero, such as 100000000")
