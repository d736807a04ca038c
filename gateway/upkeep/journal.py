"""The service's log: one that journald can grade, and that does not repeat itself."""

import logging
import os
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import TextIO

ALWAYS = {"always": True}
"""As `extra`: the line answers something that a person did, so it is never held back."""

_REPEATS_SHOWN = 3
_LINES_FROM_ONE_PLACE = 1000
_FIRST_WINDOW_S = 3600
_LONGEST_WINDOW_S = 86_400
_MOST_REMEMBERED = 2000
_LONGEST_MESSAGE = 2000
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


@dataclass(slots=True)
class _Window:
    ends: float
    allowed: int
    length_s: float = _FIRST_WINDOW_S
    held: int = 0
    last: tuple[float, int, str] = (0, logging.INFO, "")
    """When the last line was held back, with its level and text."""


class Journal(logging.Handler):
    """A line is shown three times, and a traceback once. Then they are counted, and the count is
    told after an hour, after two more, and so on up to once a day.
    """

    def __init__(self, stream: TextIO, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._stream = stream
        self._monotonic = monotonic
        self._graded = _is_journald(stream)
        self._windows: dict[object, _Window] = {}

    def emit(self, record: logging.LogRecord) -> None:
        try:
            message = _one_line(record.getMessage())
            error = record.exc_info[1] if record.exc_info else None
            if getattr(record, "always", False) or self._lets_through(record, message, error):
                trace = "".join(traceback.format_exception(error)) if error else ""
                self._write(record.levelno, message, *trace.splitlines())
        except Exception:
            self.handleError(record)

    def tell_counts(self, everything: bool = False) -> None:
        """Of the windows that have ended, in the order of their last lines."""
        assert self.lock is not None
        with self.lock:
            now = self._monotonic()
            ended = [(k, w) for k, w in self._windows.items() if everything or w.ends <= now]
            for key, window in sorted(ended, key=lambda each: each[1].last):
                del self._windows[key]
                if window.held:
                    _, level, message = window.last
                    self._write(level, f"{message} ({window.held} more like this were not shown)")
                    length_s = min(2 * window.length_s, _LONGEST_WINDOW_S)
                    # What goes on and on is only counted. What came a few times is news again.
                    if window.held > _REPEATS_SHOWN:
                        self._windows[key] = _Window(now + length_s, 0, length_s)

    def _lets_through(self, record: logging.LogRecord, message: str, error: object) -> bool:
        """The second limit catches a line that differs each time, by a number in it."""
        now = self._monotonic()
        place = (record.pathname, record.lineno)
        limits = {
            (message, type(error)): 1 if error else _REPEATS_SHOWN,
            place: _LINES_FROM_ONE_PLACE,
        }
        for key, allowed in limits.items():
            window = self._windows.get(key) or _Window(now + _FIRST_WINDOW_S, allowed)
            if key == place or len(self._windows) < _MOST_REMEMBERED:
                self._windows[key] = window
            if not window.allowed:
                window.held += 1
                window.last = (now, record.levelno, message)
                return False
            window.allowed -= 1
        return True

    def _write(self, level: int, *lines: str) -> None:
        if self._graded:
            head = f"<{_PRIORITIES.get(level, 7)}>"
        else:
            head = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {logging.getLevelName(level).lower()}: "
        try:
            self._stream.write("".join(f"{head}{line}\n" for line in lines))
            self._stream.flush()
        except OSError:
            pass  # A log file on a full card, or a closed pipe, must not stop the measuring.


def install(level: int = logging.INFO) -> Journal:
    journal = Journal(sys.stderr)
    logging.basicConfig(level=logging.WARNING, handlers=[journal], force=True)
    for package in ("gateway", "drivers"):
        logging.getLogger(package).setLevel(level)
    logging.captureWarnings(True)
    return journal


def _one_line(message: str) -> str:
    """Text from a device or a broker cannot pass for another line, or steer a terminal."""
    short = message[:_LONGEST_MESSAGE]
    return "".join(each if each.isprintable() else " " for each in short)


def _is_journald(stream: TextIO) -> bool:
    """As systemd.exec(5) says to tell, under $JOURNAL_STREAM."""
    try:
        status = os.fstat(stream.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
