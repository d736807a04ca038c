"""A LIS-200 device's profile: which address holds which value."""

import re
from datetime import timedelta
from decimal import Decimal

from msgspec import field

from drivers.device import Device
from drivers.line import Line
from drivers.lis200.answers import plain_address
from drivers.profile_base import BaseProfile, Now, check_modulus

_DEVICE_ADDRESS = re.compile(r"[0-9A-Za-z ]{0,32}")  # IEC 62056-21, 6.3.14
_KEY = re.compile(r"[0-9A-Fa-f]{1,8}")


class Lis200Profile(BaseProfile, frozen=True, kw_only=True, tag="lis200"):
    usual_address = 0

    values: dict[str, str]
    """Addresses such as "2:302". In "n:202", n is the `input`."""
    alarms: dict[str, int] = field(default_factory=dict)
    """Numbers of the device's messages."""
    archive: int | str | None = None
    """The hourly archive's number, or "2n" for twice the `input`."""
    input: int = 1
    battery: bool = False
    """Whether the device sleeps, and must be woken for each session."""
    modulus_m3: Decimal | None = None
    pause: timedelta = timedelta(milliseconds=200)
    """Before each of our turns."""
    least_timeout: timedelta = timedelta(milliseconds=1600)
    """The standard gives a device 1.5 s to answer, whatever the bus's timeout."""
    poll: timedelta = timedelta(minutes=5)
    timezone: str = "Europe/Warsaw"

    def __post_init__(self) -> None:
        super().__post_init__()
        if "index_m3" not in self.values:
            raise ValueError('values needs index_m3, the billing counter, such as "2:302"')
        if not 1 <= self.input <= 4:
            raise ValueError(f"input is {self.input}; a recorder's inputs are 1 to 4")
        for name in self.values:
            self.address_of(name)
        numbered = isinstance(self.archive, int) and self.archive > 0
        if not numbered and self.archive not in (None, "2n"):
            raise ValueError('archive is a number, such as 3, or "2n" for twice the input')
        check_modulus(self.modulus_m3)

    @property
    def archive_number(self) -> int | None:
        return 2 * self.input if isinstance(self.archive, str) else self.archive

    def address_of(self, name: str) -> str:
        address = plain_address(re.sub("^n:", f"{self.input}:", self.values[name]))
        if address is None:
            raise ValueError(f'{name} is "{self.values[name]}"; expected an address like "2:302"')
        return address

    def check_address(self, address: int | str) -> None:
        if not _DEVICE_ADDRESS.fullmatch(str(address)):
            raise ValueError(
                f"address is {address!r}; a LIS-200 address is up to 32 letters and digits, "
                "or 0 for the only device on its line"
            )

    def check_key(self, key: str | None) -> None:
        if key is not None and not _KEY.fullmatch(key):
            raise ValueError('key is the customer key: up to 8 digits or A to F, such as "0"')

    def open(self, line: Line, address: int | str, key: str | None, now: Now) -> Device:
        from drivers.lis200.device import Lis200Device
        from drivers.lis200.session import Session

        return Lis200Device(Session(line, self, str(address or ""), key), self, now)
