"""A device's clock shows wall time with no zone; its profile says which zone that is."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_OFFSET = re.compile(r"(?:UTC)?([+-])(0\d|1[0-4]):([0-5]\d)")
_SECOND = timedelta(seconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WALL_EPOCH = _EPOCH.replace(tzinfo=None)


def zone_named(name: str) -> tzinfo:
    if name.upper() == "UTC":
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'timezone is "{name}"; expected "UTC", "Europe/Warsaw" for a clock that follows '
            'summer time, or "+01:00" for one that stays on winter time'
        ) from None


def instants(wall: datetime, zone: tzinfo) -> list[datetime]:
    """What the wall time can mean, in order: two instants around a change of clocks, else one."""
    return sorted({wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)})


def nearest_instant(wall: datetime, zone: tzinfo, now: Callable[[], datetime]) -> datetime:
    """Runs on every poll, so the usual case, a time with one meaning, is kept short."""
    offset = zone.utcoffset(wall)
    if offset is not None and (zone is UTC or offset == zone.utcoffset(wall.replace(fold=1))):
        return _EPOCH + (wall - _WALL_EPOCH - offset)
    return min(instants(wall, zone), key=lambda instant: abs(instant - now()))


def hour_ends(wall: datetime, zone: tzinfo) -> list[datetime]:
    """What an hour's closing stamp can mean, in order.

    A device may stamp the hour that ends at a change of clocks just before or just after it moves
    its clock, so autumn reads either 02:00, 02:00, 03:00 or 02:00, 03:00, 03:00.
    """
    return sorted({*_shown(wall, zone), *(at + _SECOND for at in _shown(wall - _SECOND, zone))})


def _shown(wall: datetime, zone: tzinfo) -> list[datetime]:
    return [at for at in instants(wall, zone) if at.astimezone(zone).replace(tzinfo=None) == wall]
