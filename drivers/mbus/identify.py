"""Finds an M-Bus meter for `gasgate scan`."""

from datetime import UTC, datetime

from drivers.device import DeviceError, Identity
from drivers.errors import BadFrame, NoAnswer, PortError
from drivers.line import Line, SerialFormat
from drivers.mbus import telegram
from drivers.mbus.device import USUAL, fetch
from drivers.mbus.framing import ANY
from drivers.mbus.profile import GAS, MbusProfile

FORMATS = [USUAL, SerialFormat(9600, "even"), SerialFormat(300, "even")]


async def identify(line: Line) -> Identity | None:
    """Asks whichever meter is there. Several on one line garble each other, and are not found."""
    try:
        telegrams = await fetch(line, ANY)
    except (NoAnswer, BadFrame):
        return None
    except PortError:
        raise
    except DeviceError as error:
        return Identity(ANY, [], str(error))
    first = telegrams[0]
    medium = "gas" if first.medium == GAS else f"medium {first.medium}"
    description = f"{first.maker} {first.identification}, {medium}"
    if first.medium != GAS:
        return Identity(first.address, [], description)
    values = telegram.reading(telegrams, MbusProfile(), datetime.now(UTC)).values
    only_uncorrected = "measured_m3" in values and "index_m3" not in values
    profile = "mbus-gas-uncorrected" if only_uncorrected else "mbus-gas"
    return Identity(first.address, [profile], description)
