"""How `gasgate status` asks the running service: a Unix socket in the data folder."""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path

import msgspec

from gateway.errors import Failure
from gateway.state import GatewayStatus

log = logging.getLogger(__name__)

_NAME = "status.sock"
_LONGEST_ADDRESS = 100
_PATIENCE_S = 30


@asynccontextmanager
async def serving(
    folder: Path, status: Callable[[], Awaitable[GatewayStatus]]
) -> AsyncIterator[None]:
    """Only for the holder of the folder's lock. Each connection is sent the status and closed."""

    async def answer(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            writer.write(msgspec.json.encode(await status()))

    server = None
    try:
        with _address(folder) as address:
            server = await asyncio.start_unix_server(answer, address)
    except OSError as error:
        log.warning("`gasgate status` will show stored figures only: %s", error)
    try:
        yield
    finally:
        if server:
            server.close()
            with suppress(OSError):
                (folder / _NAME).unlink()


def ask(folder: Path) -> GatewayStatus | None:
    """None when no service runs."""
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(_PATIENCE_S)
        try:
            with _address(folder) as address:
                line.connect(address)
            return msgspec.json.decode(line.makefile("rb").read(), type=GatewayStatus)
        except (FileNotFoundError, ConnectionRefusedError):
            return None
        except PermissionError:
            raise Failure(f"{folder}: permission denied. Run this as the service's user.") from None
        except (TimeoutError, msgspec.DecodeError):
            raise Failure("the service runs but gives no status. See its log.") from None


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's address is short, so a deep folder is named through a descriptor."""
    if len(os.fsencode(folder / _NAME)) <= _LONGEST_ADDRESS:
        yield str(folder / _NAME)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{_NAME}"
    finally:
        os.close(descriptor)
