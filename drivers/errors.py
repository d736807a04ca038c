"""The ways in which an exchange with a device fails."""

from drivers.device import DeviceError


class PortError(DeviceError):
    """The serial port or the connection cannot be opened, or was lost."""


class NoAnswer(DeviceError):
    """Nothing came back in time."""


class BadFrame(DeviceError):
    """Bytes came back, but they are not the answer."""


class Refused(DeviceError):
    """The device, or a converter before it, understood the request and declined it."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class NotAValue(Exception):
    """One value of a sound reply stands for nothing that a gas meter could show."""
