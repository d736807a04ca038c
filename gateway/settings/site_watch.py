"""A running gateway's site, read again when a monthly file changes."""

from collections.abc import Sequence
from pathlib import Path

from gateway.errors import InputError
from gateway.settings.monthly_file import read_monthly
from gateway.settings.site import Site, load_site, with_monthly
from tariffs.monthly import MonthlyValue

Stamp = tuple[int, int, int] | None


class SiteWatch:
    def __init__(self, path: Path) -> None:
        """Raises an InputError for any mistake but a monthly file's, which `mistakes` holds."""
        self.mistakes: dict[Path, InputError] = {}
        self._stamps: dict[Path, Stamp] = {}
        self.site: Site = load_site(path, self._read)
        self._seen = dict(self._stamps)

    def check(self) -> bool:
        """Returns whether a file was read again. One that is still being written is left alone."""
        before, self._seen = self._seen, {path: file_stamp(path) for path in self._stamps}
        changed = [p for p, stamp in self._seen.items() if self._stamps[p] != stamp == before[p]]
        for path in changed:
            values = self._read(path)
            if path not in self.mistakes:
                self.site = with_monthly(self.site, dict.fromkeys(self.points_of(path), values))
        return bool(changed)

    def points_of(self, path: Path) -> list[str]:
        folder, points = self.site.path.parent, self.site.file.points
        return [n for n, each in points.items() if each.monthly and folder / each.monthly == path]

    def _read(self, path: Path) -> Sequence[MonthlyValue]:
        self._stamps[path] = file_stamp(path)
        self.mistakes.pop(path, None)
        try:
            return read_monthly(path)
        except InputError as error:
            self.mistakes[path] = error
            return ()


def file_stamp(path: Path) -> Stamp:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns
