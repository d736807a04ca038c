"""A Gaz-Modem device's profile: what the device calls each value."""

from datetime import timedelta
from decimal import Decimal

from drivers.device import Device
from drivers.gazmodem.framing import BROADCAST
from drivers.line import Line
from drivers.profile_base import BaseProfile, Now, check_modulus


class GazModemProfile(BaseProfile, frozen=True, kw_only=True, tag="gazmodem"):
    usual_address = BROADCAST

    values: dict[str, str]
    """Names in the device's parameter table, such as "Vb". Their indexes differ by device."""
    own_address: int = 100
    """The gateway's address on the line."""
    modulus_m3: Decimal | None = None
    least_timeout: timedelta = timedelta(milliseconds=1600)
    """The standard gives a device 1.5 s to answer, whatever the bus's timeout."""
    poll: timedelta = timedelta(minutes=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if "index_m3" not in self.values:
            raise ValueError('values needs index_m3, the billing counter, such as "Vb"')
        if "clock" in self.values:
            raise ValueError("leave clock out: how Gaz-Modem gives the time is not known")
        if not 0 <= self.own_address <= BROADCAST:
            raise ValueError(f"own_address is {self.own_address}; expected 0 to 65535")
        check_modulus(self.modulus_m3)

    def check_address(self, address: int | str) -> None:
        if not isinstance(address, int) or not 0 <= address <= BROADCAST:
            raise ValueError(
                f"address is {address!r}; a Gaz-Modem address is a number from 1 to 65534, "
                "or 65535 for the only device on its line"
            )

    def open(self, line: Line, address: int | str, key: str | None, now: Now) -> Device:
        from drivers.gazmodem.device import GazModemDevice

        return GazModemDevice(line, self, int(address))
