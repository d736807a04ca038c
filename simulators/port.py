"""Serves simulated devices on a pseudo-terminal or a loopback TCP port, with the line's faults."""

import asyncio
import json
import os
import socket
import tempfile
import tty
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, Protocol

from drivers.line_settings import Framing, LineSettings
from gateway.clock import Clock, SystemClock
from simulators.faults import LINE_FAULTS, Faults
from simulators.modbus import ModbusResponder, Unit

_BITS_PER_BYTE = 11
_NOISE = b"\x00\xff\x01\x03\xf0"


class Responder(Protocol):
    def feed(self, data: bytes) -> bytes:
        """Takes bytes in any pieces, and returns what the devices send back, if anything."""


class Port:
    def __init__(
        self,
        connect: Callable[[], Responder],
        *,
        tcp: bool | int = False,
        path: Path | None = None,
        baud: int | None = None,
        framing: Framing | None = None,
        timeout: timedelta = timedelta(seconds=1),
        clock: Clock | None = None,
    ) -> None:
        """`connect` makes the devices' side of one connection.

        `tcp` is True for any free port, or a port's number. Otherwise `path` becomes a link to a
        pseudo-terminal. With `baud`, replies take as long as on a wire. `clock` times the faults.
        """
        self.faults = Faults(clock or SystemClock(), LINE_FAULTS)
        self._connect = connect
        self._tcp_port = None if tcp is False else 0 if tcp is True else tcp
        self._path = path or Path()
        self._terminal: Path | None = None
        self._baud = baud
        self._framing = framing
        self._timeout = timeout
        self._tasks: set[asyncio.Task[None]] = set()
        self._descriptors: set[int] = set()
        self._listener: socket.socket | None = None
        self._replugging: asyncio.Task[None] | None = None

    @property
    def settings(self) -> LineSettings:
        return LineSettings(
            serial=str(self._path) if self._tcp_port is None else None,
            tcp=None if self._tcp_port is None else f"127.0.0.1:{self._tcp_port}",
            baud=self._baud,
            framing=self._framing,
            timeout=self._timeout,
        )

    @property
    def is_plugged(self) -> bool:
        return bool(self._listener or self._descriptors)

    def toml(self, bus: str) -> str:
        """The site file's table for this port."""
        keys = {key: getattr(self.settings, key) for key in ("serial", "tcp", "baud", "framing")}
        keys["timeout"] = f"{self._timeout // timedelta(milliseconds=1)}ms"
        lines = [f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in keys.items() if v]
        return f"[buses.{bus}]\n" + "".join(lines)

    def plug(self) -> None:
        if self._tcp_port is None:
            ours, theirs = os.openpty()
            tty.setraw(theirs)
            self._descriptors.add(theirs)  # Held open, or the terminal hangs up between clients.
            if self._path.is_symlink():
                self._path.unlink()
            self._terminal = Path(os.ttyname(theirs))
            self._path.symlink_to(self._terminal)
            self._attend(ours)
        else:
            self._listener = socket.create_server(("127.0.0.1", self._tcp_port), backlog=256)
            self._listener.setblocking(False)
            self._tcp_port = self._listener.getsockname()[1]
            asyncio.get_running_loop().add_reader(self._listener, self._accept, self._listener)

    def unplug(self) -> None:
        for task in self._tasks:
            task.cancel()
        for descriptor in list(self._descriptors):
            self._drop(descriptor)
        if self._listener:
            asyncio.get_running_loop().remove_reader(self._listener)
            self._listener.close()
            self._listener = None
        if self._path.is_symlink() and self._path.readlink() == self._terminal:
            self._path.unlink()

    async def close(self) -> None:
        if self._replugging:
            self._replugging.cancel()
        self.unplug()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            connection, _ = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._attend(connection.detach())

    def _attend(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._descriptors.add(descriptor)
        heard: asyncio.Queue[bytes] = asyncio.Queue(maxsize=1000)
        task = self._start(self._converse(descriptor, heard))

        def hear() -> None:
            try:
                data = os.read(descriptor, 4096)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                task.cancel()
                self._drop(descriptor)
            elif not heard.full():
                heard.put_nowait(data)

        asyncio.get_running_loop().add_reader(descriptor, hear)

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _drop(self, descriptor: int) -> None:
        asyncio.get_running_loop().remove_reader(descriptor)
        self._descriptors.remove(descriptor)
        os.close(descriptor)

    async def _converse(self, descriptor: int, heard: asyncio.Queue[bytes]) -> None:
        responder = self._connect()
        while True:
            request = await heard.get()
            if self.faults.strikes("unplug"):
                self._replugging = asyncio.create_task(self._replug())
                self.unplug()
                return
            if self.faults.strikes("echo"):
                for start in range(0, len(request), 3):
                    _write(descriptor, request[start : start + 3])
                    await asyncio.sleep(0.001)
            reply = responder.feed(request)
            if reply:
                await self._send(descriptor, len(request), reply)

    async def _send(self, descriptor: int, request_bytes: int, reply: bytes) -> None:
        if late := self.faults.strikes("late-reply"):
            await asyncio.sleep(late.amount or 1.5 * self._timeout.total_seconds())
        if self.faults.strikes("bad-check"):
            middle = len(reply) // 2
            reply = reply[:middle] + bytes([reply[middle] ^ 1]) + reply[middle + 1 :]
        if self.faults.strikes("noise"):
            reply = _NOISE + reply + _NOISE
        if not self._baud:
            _write(descriptor, reply)
            return
        now = asyncio.get_running_loop().time
        began = now()
        for start in range(0, len(reply), 32):
            piece = reply[start : start + 32]
            passed_bits = (request_bytes + start + len(piece)) * _BITS_PER_BYTE
            await asyncio.sleep(began + passed_bits / self._baud - now())
            _write(descriptor, piece)

    async def _replug(self) -> None:
        while self.faults.active("unplug"):
            await asyncio.sleep(0.01)
        self.plug()


def _write(descriptor: int, data: bytes) -> None:
    with suppress(OSError):  # As on a wire, what nobody takes is lost.
        os.write(descriptor, data)


@asynccontextmanager
async def serve(connect: Callable[[], Responder], **options: Any) -> AsyncIterator[Port]:
    """Takes the options of Port."""
    with tempfile.TemporaryDirectory(prefix="gasgate-") as folder:
        port = Port(connect, **{"path": Path(folder, "port"), **options})
        try:
            port.plug()
            yield port
        finally:
            await port.close()


@asynccontextmanager
async def serve_modbus(units: Mapping[int, Unit], **options: Any) -> AsyncIterator[Port]:
    """Several devices on one bus, by address. Takes the options of Port."""
    on_tcp = options.get("tcp", False) is not False
    framing = options.get("framing") or ("tcp" if on_tcp else "rtu")
    async with serve(lambda: ModbusResponder(units, framing), **options) as port:
        yield port
