"""The devices that `gasgate simulate` can be."""

from collections.abc import Callable, Mapping
from functools import partial

from msgspec import Struct

from drivers.line_settings import Framing
from simulators.gazmodem import GazModemCorrector
from simulators.lis200 import Elster
from simulators.lis200_archive import HOURS_KEPT
from simulators.mbus import MbusMeter
from simulators.meter import SimulatedMeter
from simulators.modbus import ModbusResponder
from simulators.modbus_devices import Corrector, Recorder
from simulators.port import Responder

Connect = Callable[[], Responder]
Meters = Mapping[int, SimulatedMeter]

_OF_MODBUS = ("word-order", "torn", "exception-11")
_OF_ARCHIVES = ("late-record", "missing-hour")
_OF_CLOCKS = ("clock-year-out", "clock-drift")
_OF_ALL = ("zero", "spike", "exchange", "coarse", "all-ones", "silent", "power-off")
_OF_RECORDERS = (*_OF_ALL, *_OF_ARCHIVES, *_OF_CLOCKS, "low-battery")


class Kind(Struct, frozen=True):
    profile: str
    serve: Callable[[Meters, Framing], Connect]
    """Puts the meters on one line, by address. Only Modbus takes more than one."""
    faults: tuple[str, ...]
    """The meter's faults that a reader of the profile can see."""
    is_modbus: bool = False
    archive_hours: int = 0
    poll: str = "10s"


def _modbus(device: type[Corrector | Recorder], meters: Meters, framing: Framing) -> Connect:
    units = {address: device(meter) for address, meter in meters.items()}
    return lambda: ModbusResponder(units, framing)


KINDS = {
    "corrector": Kind(
        Corrector.profile,
        partial(_modbus, Corrector),
        (*_OF_RECORDERS, *_OF_MODBUS, "nan", "bad-pressure"),
        is_modbus=True,
        archive_hours=Corrector.SLOTS,
    ),
    "recorder": Kind(
        Recorder.profile,
        partial(_modbus, Recorder),
        (*_OF_RECORDERS, *_OF_MODBUS, "wrap"),
        is_modbus=True,
        archive_hours=Recorder.SLOTS,
    ),
    "ek280": Kind(
        "elster-ek2x0",
        lambda meters, _: Elster(meters[1]).connect,
        (*_OF_RECORDERS, "bad-pressure"),
        archive_hours=HOURS_KEPT,
    ),
    "dl230": Kind(
        "elster-dl2x0",
        lambda meters, _: Elster(meters[1], input=1, battery=True).connect,
        _OF_RECORDERS,
        archive_hours=HOURS_KEPT,
        poll="60s",
    ),
    "mbus": Kind(
        "mbus-gas",
        lambda meters, _: partial(MbusMeter, meters[1]),
        (*_OF_ALL, "low-battery"),
    ),
    "gazmodem": Kind(
        "gazmodem",
        lambda meters, _: partial(GazModemCorrector, meters[1]),
        (*_OF_ALL, "nan", "bad-pressure"),
    ),
}
