"""The devices that `gasgate simulate` can be."""

from collections.abc import Callable, Mapping
from functools import partial

from msgspec import Struct

from drivers.line_settings import Framing
from simulators.meter import SimulatedMeter
from simulators.modbus import ModbusResponder
from simulators.modbus_devices import Corrector, Recorder
from simulators.port import Responder

Connect = Callable[[], Responder]


class Kind(Struct, frozen=True):
    profile: str
    serve: Callable[[Mapping[int, SimulatedMeter], Framing], Connect]
    """Puts the meters on one line, by address."""
    is_modbus: bool = False
    archive_hours: int = 0
    timezone: str = "UTC"
    """The one that the profile expects."""


def _modbus(
    device: type[Corrector | Recorder], meters: Mapping[int, SimulatedMeter], framing: Framing
) -> Connect:
    units = {address: device(meter) for address, meter in meters.items()}
    return lambda: ModbusResponder(units, framing)


KINDS = {
    "corrector": Kind(Corrector.profile, partial(_modbus, Corrector), True, Corrector.SLOTS),
    "recorder": Kind(Recorder.profile, partial(_modbus, Recorder), True, Recorder.SLOTS),
}
