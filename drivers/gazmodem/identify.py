"""Finds a Gaz-Modem device for `gasgate scan`."""

from drivers.device import Identity
from drivers.errors import BadFrame, NoAnswer, Refused
from drivers.gazmodem.device import USUAL, GazModemDevice
from drivers.gazmodem.framing import BROADCAST
from drivers.gazmodem.profile import GazModemProfile
from drivers.line import Line, SerialFormat

FORMATS = [USUAL, SerialFormat(19200), SerialFormat(115200)]


async def identify(line: Line) -> Identity | None:
    """Asks by broadcast. Several devices on one line garble each other, and are not found."""
    device = GazModemDevice(line, GazModemProfile(values={"index_m3": "Vb"}), BROADCAST)
    try:
        address, names = await device.identify()
    except Refused:
        return Identity(BROADCAST, [], "it does not tell its name")
    except (NoAnswer, BadFrame):
        return None
    return Identity(address, ["gazmodem"], " ".join(names[:2]))
