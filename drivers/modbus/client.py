"""Asks one Modbus device, and makes sure that each answer is to the question just asked.

On TCP a transaction id does that. On RTU and ASCII a reply that missed its timeout looks just like
the next one, and it can come even after the line was drained. A device answers in order, though.
So one that owes a reply is first sent a marker: a short read whose reply has a length that no owed
reply has. Once the marker is answered, nothing older is on its way.
"""

import time
from functools import partial
from weakref import WeakValueDictionary

from msgspec.structs import replace

from drivers.errors import BadFrame, NoAnswer, Refused
from drivers.line import Line, SerialFormat
from drivers.modbus import framing
from drivers.modbus.framing import Request

_OWED_FOR_TIMEOUTS = 30
"""After this long a reply is given up, so a device that ignores markers is not lost for good."""
_MOST_REPLY_BYTES = 2048
_ENRON_CLEAR_LOG_COIL = 32

_EXCEPTIONS = {
    1: "it has no such function. Check the table: holding or input",
    2: "it has no such register. Check the profile: registers are numbered as on the wire, from 0",
    3: "it does not take that quantity. Check the types, or lower max_registers",
    4: "it has failed. Check its display",
    5: "it needs more time",
    6: "it is busy",
    10: "the converter has no path to it. Check the converter's settings",
    11: "it does not answer the converter. Check its power, address, wires, baud and parity",
}


class Client:
    def __init__(self, line: Line, address: int) -> None:
        self.line = line
        self.address = address
        self.enron = False
        self.anchor = ("holding", 0, 2)
        """Where markers read: a table, a register and its bytes. A refusal serves as well."""
        self._framing = line.settings.modbus_framing
        self._format = line.settings.format(SerialFormat())
        self._transaction = 0
        self._owed_sizes: set[int] = set()
        self._owed_until = 0.0

    async def ask(self, request: Request) -> bytes:
        """The reply's data."""
        marker = None
        if self._owed_sizes and time.monotonic() < self._owed_until:
            marker = await self._send_marker(request)
        else:
            self._owed_sizes.clear()
        try:
            pdu = await self._exchange(request, drain=self._framing != "tcp")
        except BaseException:
            self._owe(request, marker)
            raise
        if pdu[0] & framing.EXCEPTION:
            if marker:  # The refusal may be the marker's, with this request's reply still to come.
                self._owe(request, marker)
            reason = _EXCEPTIONS.get(pdu[1], "see its manual")
            raise Refused(
                f"{self.line.settings.place}: device {self.address} answers exception {pdu[1]} "
                f"to {request.subject}: {reason}",
                pdu[1],
            )
        self._owed_sizes.clear()
        return pdu[2:]

    async def read_bit(self, table: str, number: int) -> bool:
        return bool((await self.ask(framing.read_bit(table, number)))[0] & 1)

    async def write_coil(self, number: int, on: bool) -> None:
        if self.enron and number == _ENRON_CLEAR_LOG_COIL:
            raise Refused(
                f"coil 32 of device {self.address} is never written: on an Enron device it clears "
                "the event log. Wire the output to another coil",
                code=0,
            )
        if self.address == 0 and self._framing != "tcp":
            raise Refused("address 0 would write to every device on the line: give one's own", 0)
        if self.line.echoed is None:  # The reply is a copy of the request, and so is an echo.
            await self.read_bit("coil", number)
        await self.ask(framing.write_coil(number, on))

    async def _exchange(self, request: Request, drain: bool) -> bytes:
        line, address = self.line, self.address
        self._transaction = transaction = self._transaction % 65000 + 1
        line.set_format(self._format)
        await line.send(
            framing.frame(self._framing, address, transaction, request),
            mirrored=request.pdu[0] == framing.WRITE_COIL,
        )
        find = partial(framing.find_reply, self._framing, address, transaction, request)
        try:
            return await line.receive(find, most_bytes=_MOST_REPLY_BYTES, drain=drain)
        except BadFrame:
            loose = replace(request, least_bytes=0, most_bytes=255)
            pdu = framing.find_reply(self._framing, address, transaction, loose, line.received)
            if pdu is None:
                raise
            raise WrongLength(
                f"{line.settings.place}: device {address} answers {request.subject} with "
                f"{len(pdu) - 2} bytes where {request.least_bytes} are expected. "
                "Check the profile's `enron` setting and its archive's fields",
                pdu[2:],
            ) from None
        except NoAnswer as error:
            raise NoAnswer(f"{error} (device {address})") from None

    def _owe(self, request: Request, marker: Request | None) -> None:
        if self._framing != "tcp":
            self._owed_sizes.update(asked.least_bytes for asked in (request, marker) if asked)
            self._owed_until = time.monotonic() + _OWED_FOR_TIMEOUTS * self.line.timeout

    async def _send_marker(self, request: Request) -> Request:
        table, register, width = self.anchor
        taken = self._owed_sizes | {request.least_bytes}
        count = next((count for count in range(1, 9) if count * width not in taken), 9)
        marker = framing.read_registers(table, register, count, width)
        await self._exchange(marker, drain=False)
        return marker


class WrongLength(BadFrame):
    """A sound reply that carries more or less data than the profile says."""

    def __init__(self, message: str, data: bytes) -> None:
        super().__init__(message)
        self.data = data


_CLIENTS: WeakValueDictionary[tuple[Line, int], Client] = WeakValueDictionary()


def client_of(line: Line, address: int) -> Client:
    """Two meters and an output may be one device, which owes its replies to all of them."""
    return _CLIENTS.setdefault((line, address), Client(line, address))
