"""Opens a serial port or a TCP connection, and says what to check when that fails."""

import asyncio
import errno
import os
import socket
import termios
from typing import TYPE_CHECKING

from drivers.errors import PortError
from drivers.line_settings import SerialFormat, split_host

if TYPE_CHECKING:
    from serial import Serial

_MISSING = "no such port. Check that the adapter is plugged in: `ls /dev/serial/by-id/` lists them"
_DENIED = (
    "permission denied. Add this user to the port's group, which `ls -lL` shows "
    "(`sudo usermod -aG dialout $USER`), and log in again"
)
_BUSY = (
    "port busy. Another program has it open: a running gasgate, ModemManager or a serial console. "
    "`sudo fuser -v` with the port's path names it"
)
_ADVICE = {
    errno.ENOENT: _MISSING,
    errno.ENODEV: _MISSING,
    errno.ENXIO: _MISSING,
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def is_pseudo_terminal(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def open_serial(path: str, format: SerialFormat) -> "Serial":
    from serial import Serial

    port = Serial(timeout=0, exclusive=True)
    port.port = path
    set_serial_format(port, format)
    try:
        port.open()
    except (OSError, termios.error, ValueError) as error:
        advice = _ADVICE.get(getattr(error, "errno", None) or 0)
        unusable = f"not a serial port that can do {format}. Check the path ({error})"
        raise PortError(f"{path}: {advice or unusable}") from None
    return port


def set_serial_format(port: "Serial", format: SerialFormat) -> None:
    # A pseudo-terminal has no bits on a wire, and some kernels refuse to pretend.
    framed = SerialFormat() if is_pseudo_terminal(port.port or "") else format
    try:
        port.apply_settings(
            {
                "baudrate": format.baud,
                "parity": framed.parity[0].upper(),
                "bytesize": framed.data_bits,
                "stopbits": framed.stop_bits,
            }
        )
    except (OSError, termios.error, ValueError) as error:
        raise PortError(f"{port.port}: cannot be set to {format} ({error})") from None


async def connect(place: str, timeout: float) -> socket.socket:
    try:
        async with asyncio.timeout(timeout):
            return await _connect(*split_host(place))
    except TimeoutError:
        reason = "no connection in time. Check the address, the cable and any firewall"
    except ConnectionRefusedError:
        reason = "connection refused. Check the port number, and that no other client holds it"
    except (socket.gaierror, UnicodeError):
        reason = "unknown host name. Check its spelling, or give the IP address"
    except OSError as error:
        reason = f"{os.strerror(error.errno or 0)}. Check the address and the network"
    raise PortError(f"{place}: {reason}")


async def _connect(host: str, port: int) -> socket.socket:
    loop = asyncio.get_running_loop()
    try:  # A numeric address needs no resolver, and so no thread.
        found = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM, 0, socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    failure = OSError(errno.EHOSTUNREACH, "")
    for family, kind, protocol, _, address in found:
        connection = socket.socket(family, kind, protocol)
        try:
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await loop.sock_connect(connection, address)
        except BaseException as error:
            connection.close()
            if not isinstance(error, OSError):
                raise
            failure = error
        else:
            return connection
    raise failure
