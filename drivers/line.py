"""One serial port or TCP connection, taking turns: a request goes out, then its reply comes in.

The line opens when first used and again, by its path, after it was lost. What arrived before a
request is never part of its reply. Its waits are the wire's, so they use the event loop's time.
"""

import asyncio
import os
import socket
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from drivers import ports
from drivers.errors import BadFrame, NoAnswer, PortError
from drivers.line_settings import LineSettings, SerialFormat

if TYPE_CHECKING:
    from serial import Serial

__all__ = ["Line", "LineSettings", "SerialFormat"]

T = TypeVar("T")

_MOST_KEPT_BYTES = 65536
_LEAST_CONNECT_SECONDS = 3.0
_FRAME_GAP_BYTES = 3.5  # Modbus over serial line, 2.5.1.1; it harms no other protocol.


class Line:
    def __init__(self, settings: LineSettings) -> None:
        self.settings = settings
        self.timeout = settings.timeout.total_seconds()
        self.echoed = settings.echo
        """Whether the last request came back before its reply. None until that is known."""
        self.received = b""
        """What has come since the last request, less its echo."""
        self.frames: list[tuple[bytes, bytes]] | None = None
        """Set it to a list to record each request with its reply."""
        self._format = settings.format(SerialFormat())
        self._byte_seconds = self._format.byte_seconds
        self._pause = settings.pause.total_seconds()
        self._port: Serial | socket.socket | None = None
        self._descriptor = -1
        self._has_wire = False
        self._echo = b""
        self._heard_at = 0.0
        self._sent_until = 0.0
        self._silence_owed = 0.0
        self._unanswered = 0
        self._waiter: asyncio.Future[None] | None = None

    def set_format(self, format: SerialFormat) -> None:
        """Changes speed or parity at once. On a connection it only scales the timeouts."""
        if format == self._format:
            return
        self._format, self._byte_seconds = format, format.byte_seconds
        if self._port is not None and not isinstance(self._port, socket.socket):
            try:
                ports.set_serial_format(self._port, format)
            except PortError:
                self.close()
                raise

    async def exchange(
        self,
        request: bytes,
        parse: Callable[[bytes], T | None],
        *,
        timeout: float | None = None,
        most_bytes: int = 4096,
    ) -> T:
        await self.send(request)
        return await self.receive(parse, timeout=timeout, most_bytes=most_bytes)

    async def send(self, request: bytes, *, mirrored: bool = False) -> None:
        """`mirrored` says that the reply is a copy of the request, which looks like an echo."""
        if self._port is None:
            await self.open()
        if self._silence_owed or self._has_wire or self._pause:
            await self._await_silence()
        self.received = b""
        may_echo = self.echoed if mirrored else self.settings.echo is not False
        self._echo = request if may_echo else b""
        try:
            written = os.write(self._descriptor, request)
        except OSError:
            written = 0
        if written < len(request):
            self.close()
            raise self._lost()
        self._sent_until = self._loop.time() + len(request) * self._byte_seconds
        if self.frames is not None:
            self.frames.append((request, b""))

    async def sent(self) -> None:
        """Waits until the last request has left the wire, as a change of speed must."""
        await asyncio.sleep(self._sent_until - self._loop.time())

    async def receive(
        self,
        parse: Callable[[bytes], T | None],
        *,
        timeout: float | None = None,
        most_bytes: int = 4096,
        drain: bool = True,
    ) -> T:
        """Gives `parse` all that came since the request, again and again until it returns a result.

        The timeout does not count the time that bytes spend on the wire. After any failure, the
        next request first waits for a timeout's length of silence, unless `drain` is off.
        """
        timeout = timeout or self.timeout
        deadline = self._sent_until + timeout
        try:
            while True:
                if self.received and self._echo_is_over():
                    self._unanswered = 0
                    if self.received and (result := parse(self.received)) is not None:
                        return result
                if self._port is None:
                    raise self._lost()
                size = len(self.received)
                until = deadline + 2 * size * self._byte_seconds
                if size > most_bytes or not await self._await_bytes(until):
                    raise self._unanswered_error(timeout)
        except BaseException:
            if drain:
                self._silence_owed = timeout
                self._heard_at = self._loop.time()
            raise
        finally:
            if self.frames:
                self.frames[-1] = (self.frames[-1][0], self.received)

    def close(self) -> None:
        if self._port is not None:
            port, self._port = self._port, None
            self._loop.remove_reader(self._descriptor)
            self._descriptor = -1
            port.close()

    async def open(self) -> None:
        if self._port is not None:
            return
        self._loop = asyncio.get_running_loop()
        place = self.settings.place
        if self.settings.serial:
            self._port = ports.open_serial(place, self._format)
            self._has_wire = not ports.is_pseudo_terminal(place)
        else:
            self._port = await ports.connect(place, max(self.timeout, _LEAST_CONNECT_SECONDS))
        self._descriptor = self._port.fileno()
        self._unanswered = 0
        self._loop.add_reader(self._descriptor, self._take_bytes)

    def _take_bytes(self) -> None:
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
        elif len(self.received) <= _MOST_KEPT_BYTES:
            self.received += data
        self._heard_at = self._loop.time()
        self._wake()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    async def _await_bytes(self, deadline: float) -> bool:
        size = len(self.received)
        self._waiter = self._loop.create_future()
        timer = self._loop.call_at(deadline, self._wake)
        try:
            await self._waiter
        finally:
            timer.cancel()
        return len(self.received) > size or self._port is None

    async def _await_silence(self) -> None:
        gap = _FRAME_GAP_BYTES * self._byte_seconds if self._has_wire else 0
        silence = max(self._silence_owed, self._pause, gap)
        # A line that never falls silent still gets its request, which then fails by name.
        give_up = self._loop.time() + 2 * silence + self.timeout
        while (wait := min(self._heard_at + silence, give_up) - self._loop.time()) > 0:
            await asyncio.sleep(wait)
        self._silence_owed = 0
        await self.open()

    def _echo_is_over(self) -> bool:
        if self._echo:
            self.echoed = self.received.startswith(self._echo)
            if self.echoed:
                self.received = self.received[len(self._echo) :]
            elif self._echo.startswith(self.received):
                return False
            self._echo = b""
        return True

    def _unanswered_error(self, timeout: float) -> NoAnswer | BadFrame:
        place = self.settings.place
        check = f"baud and parity (now {self._format})" if self.settings.serial else "framing"
        if self.received:
            return BadFrame(
                f"{place}: what came back is not an answer. Check the protocol and the {check}, "
                "the line's termination, and that no two devices share an address"
            )
        self._unanswered += 1
        if self.settings.tcp and self._unanswered >= 2:
            self.close()  # A connection can die without either end being told.
        wiring = ", and the wires (try swapping A and B)" if self.settings.serial else ""
        return NoAnswer(
            f"{place}: no answer within {timeout:g} s. "
            f"Check the device's power and address, the {check}{wiring}"
        )

    def _lost(self) -> PortError:
        what = "the adapter and its cable" if self.settings.serial else "the device and the network"
        return PortError(f"{self.settings.place}: the line was lost. Check {what}")
