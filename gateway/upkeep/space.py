"""Watches the room left on the card: a warning early, and a reserve for when it is full.

The reserve is a file that is given up when nothing else is left. It lets the alarm be stored and
sent, and a small site go on for weeks.
"""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from gateway.alarms import Alarm, Findings
from gateway.store import backups, damage, files
from gateway.store.database import FILE_NAME

log = logging.getLogger(__name__)

MEGABYTE = 10**6
FULL_BYTES = MEGABYTE
_RESERVE_NAME = "gasgate.reserve"
_RESERVE_BYTES = 8 * MEGABYTE
_LOW_BYTES = 500 * MEGABYTE
_LOW_SHARE = 10
_CURE = "Make room on the card: `journalctl --vacuum-size=50M` and `apt clean` are a start."


def database_bytes(data: Path) -> int:
    """Of the file, without its log."""
    with suppress(FileNotFoundError):
        return (data / FILE_NAME).stat().st_size
    return 0


def make_room(data: Path) -> None:
    """Gives up the reserve, and every automatic backup but the newest."""
    with suppress(OSError):
        backups.thin_out(data, 1)
        (data / _RESERVE_NAME).unlink()
        log.warning("The card is full. The gateway goes on in its reserve.")


def look(data: Path, error: Exception | None) -> Findings:
    """`error` is why the latest attempt to store failed, if it did."""
    total, _, free = shutil.disk_usage(data)
    low = max(min(total // _LOW_SHARE, _LOW_BYTES), 2 * database_bytes(data), 2 * FULL_BYTES)
    left = f"{free // MEGABYTE} MB are free for {data}."
    findings: dict[str, Alarm | None] = {}
    if free < low:
        findings["disk-low"] = Alarm(f"Only {left} {_CURE}", {"free_bytes": str(free)})
    elif free > low + low // 10:
        findings["disk-low"] = None
    if free < FULL_BYTES or (error and damage.is_out_of_room(error)):
        make_room(data)
        findings["disk-full"] = Alarm(f"The card is full, and storing may stop. {_CURE}")
    elif free > min(3 * _RESERVE_BYTES, total // 2):
        findings["disk-full"] = None
        if free > 3 * _RESERVE_BYTES:
            _hold_reserve(data / _RESERVE_NAME)
    return findings


def _hold_reserve(path: Path) -> None:
    """The room is claimed, not written, so it wears nothing."""
    if hasattr(os, "posix_fallocate") and not (path.exists() and path.stat().st_size):
        with suppress(OSError), path.open("wb") as file:
            files.hand_over(path)
            os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)
