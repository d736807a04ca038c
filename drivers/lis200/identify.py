"""Finds an Elster device for `gasgate scan`. It signs on and off, and reads nothing."""

from drivers.device import Identity
from drivers.errors import BadFrame, NoAnswer
from drivers.line import Line, SerialFormat
from drivers.lis200.profile import Lis200Profile
from drivers.lis200.session import OPENING, Session

FORMATS = [
    OPENING,
    SerialFormat(19200, "even", 7),
    SerialFormat(19200, "none"),
    SerialFormat(9600, "even", 7),
    SerialFormat(9600, "none"),
]

_PROFILES = {"EK2": ["elster-ek2x0"], "DL2": ["elster-dl2x0"]}


async def identify(line: Line) -> Identity | None:
    """Asks with no address, which any device answers. A sleeping one is woken at 300 baud only."""
    at_opening_speed = line.settings.format(OPENING).baud == OPENING.baud
    for battery in (False, True) if at_opening_speed else (False,):
        profile = Lis200Profile(values={"index_m3": "2:302"}, battery=battery)
        try:
            async with Session(line, profile, "", None).opened() as found:
                profiles = _PROFILES.get(found.model[:3], [])
                return Identity(0, profiles, f"{found.maker} {found.model}", battery)
        except (NoAnswer, BadFrame):
            continue
    return None
