"""An M-Bus meter's profile. Its telegrams describe themselves, so there is little to say."""

import re
from datetime import timedelta
from decimal import Decimal

from drivers.device import Device
from drivers.line import Line
from drivers.mbus.framing import ANY
from drivers.profile_base import BaseProfile, Now, check_modulus

GAS = 3

_LAST_PRIMARY = 250
_IDENTIFICATION = re.compile(r"[0-9]{8}")


class MbusProfile(BaseProfile, frozen=True, kw_only=True, tag="mbus"):
    usual_address = ANY

    uncorrected: bool = False
    """Whether `index_m3` may be a volume that the meter marks as not corrected."""
    subunit: int = 0
    """Which counter, in an adapter that has several at one address."""
    medium: int = GAS
    clock: bool = False
    """Whether to report the meter's clock. Most are never set, and no archive depends on them."""
    modulus_m3: Decimal | None = None
    poll: timedelta = timedelta(minutes=15)
    timezone: str = "+01:00"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_modulus(self.modulus_m3)

    def check_address(self, address: int | str) -> None:
        primary = isinstance(address, int) and (0 <= address <= _LAST_PRIMARY or address == ANY)
        if not primary and not _IDENTIFICATION.fullmatch(str(address)):
            raise ValueError(
                f"address is {address!r}; an M-Bus address is 0 to 250, the meter's eight-digit "
                'number such as "01234567", or 254 for the only meter on its line'
            )

    def open(self, line: Line, address: int | str, key: str | None, now: Now) -> Device:
        from drivers.mbus.device import MbusDevice

        primary = isinstance(address, int) and address <= ANY
        return MbusDevice(line, self, address if primary else str(address), now)
