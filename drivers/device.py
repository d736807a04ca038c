"""What every protocol gives the gateway: live readings and hourly archive records."""

from collections.abc import AsyncGenerator
from datetime import datetime
from decimal import Decimal
from typing import Protocol

from msgspec import Struct

Value = Decimal | str | datetime


class DeviceError(Exception):
    """An exchange failed. The message says what happened and what to check."""


class Reading(Struct, frozen=True):
    """One poll. A value that is not a number (NaN, all ones, a denormal) is absent, never zero."""

    values: dict[str, Value]
    """By the profile's names. `clock` is in UTC and `serial` is text."""
    resolution_m3: Decimal
    """The smallest step that `index_m3` can make at its present size."""
    alarms: frozenset[str] = frozenset()
    """The profile's named status bits that are set."""
    refused: dict[str, str] = {}
    """Why each absent value is absent."""


class ArchiveRecord(Struct, frozen=True):
    """One hour of a device's archive, with either its closing index or its use."""

    end: datetime
    """The top of the hour, in UTC by the device's own clock."""
    resolution_m3: Decimal
    index_m3: Decimal | None = None
    volume_m3: Decimal | None = None


class Identity(Struct, frozen=True):
    """What a scan learns of a device."""

    address: int | str
    profiles: list[str]
    """The shipped ones that fit."""
    description: str = ""
    battery: bool = False
    """Whether it answered only after being woken."""


class Device(Protocol):
    @property
    def has_archive(self) -> bool: ...

    @property
    def modulus_m3(self) -> Decimal | None:
        """Where `index_m3` wraps to zero, if the profile declares it."""

    async def read(self) -> Reading: ...

    def archive(self, since: datetime) -> AsyncGenerator[list[ArchiveRecord], None]:
        """The records that end at or after `since`, oldest first.

        Each step holds the line only briefly and may yield nothing. Between steps the line is
        free, so that this device and others can be polled during a long backfill.
        """
