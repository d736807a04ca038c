"""Devices on one Modbus TCP port, each with ten 32-bit values that change on every poll."""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager

PROFILE = """
protocol = "modbus"
[values]
index_m3 = { register = 0, type = "uint32", scale = 0.001 }
measured_m3 = { register = 2, type = "uint32", scale = 0.001 }
flow_m3_per_h = { register = 4, type = "uint32", scale = 0.01 }
pressure_kpa = { register = 6, type = "uint32", scale = 0.01 }
temperature_c = { register = 8, type = "uint32", scale = 0.01 }
""" + "".join(f'other_{n} = {{ register = {10 + 2 * n}, type = "uint32" }}\n' for n in range(5))


def _registers():
    """About 36 m³/h, at a pressure and a temperature that convert by 3."""
    seconds = int(time.monotonic())
    litres, wobble = 40_000_000 + 10 * seconds, seconds % 7
    others = (1000 * n + wobble for n in range(5))
    return struct.pack(
        ">10I", litres, litres // 3, 3597 + wobble, 31040 + wobble, 630 + wobble, *others
    )


class _Conversation(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        while len(request := self.rfile.read(12)) == 12:
            transaction, _, _, unit, function, first, count = struct.unpack(">3H2B2H", request)
            data = _registers()[2 * first : 2 * (first + count)]
            head = struct.pack(">3H3B", transaction, 0, len(data) + 3, unit, function, len(data))
            self.server.polls += 1
            self.wfile.write(head + data)


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 256
    polls = 0

    def handle_error(self, request, client_address):
        """Clients end by being killed."""


@contextmanager
def serving():
    with _Server(("127.0.0.1", 0), _Conversation) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
