"""Tells whether a Modbus device is at an address, and which shipped profiles fit it."""

from functools import partial

from drivers.device import DeviceError
from drivers.errors import NoAnswer
from drivers.line import Line
from drivers.modbus import framing
from drivers.modbus.profile import ModbusProfile
from drivers.profile import load_shipped, shipped_profiles
from drivers.profile_base import Now

_ANY_READ = framing.read_registers("holding", 0, 1)
_FROM_A_CONVERTER = (10, 11)


async def is_present(line: Line, address: int) -> bool | None:
    """A refusal shows a device as well as data does. None is silence; False, a converter's no."""
    kind = line.settings.modbus_framing
    await line.send(framing.frame(kind, address, address + 1, _ANY_READ))
    try:
        find = partial(framing.find_reply, kind, address, address + 1, _ANY_READ)
        pdu = await line.receive(find, drain=False)
    except NoAnswer:
        return None
    return not (pdu[0] & framing.EXCEPTION and pdu[1] in _FROM_A_CONVERTER)


async def fitting_profiles(line: Line, address: int, now: Now) -> list[str]:
    """Those whose every value can be read and makes sense."""
    fitting = []
    for id in shipped_profiles():
        profile = load_shipped(id)
        if isinstance(profile, ModbusProfile):
            try:
                reading = await profile.open(line, address, None, now).read()
            except DeviceError:
                continue
            if not reading.refused:
                fitting.append(id)
    return fitting
