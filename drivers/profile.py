"""Device profiles of every protocol, and the ones that ship with gasgate."""

import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec

from drivers.gazmodem.profile import GazModemProfile
from drivers.lis200.profile import Lis200Profile
from drivers.mbus.profile import MbusProfile
from drivers.modbus.profile import ModbusProfile

Profile = ModbusProfile | Lis200Profile | MbusProfile | GazModemProfile

_SHIPPED = Path(__file__).with_name("profiles")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600}


def shipped_profiles() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_shipped(id: str) -> Profile:
    """Raises a KeyError for an id that `shipped_profiles` does not list."""
    if id not in shipped_profiles():
        raise KeyError(id)
    table = tomllib.loads((_SHIPPED / f"{id}.toml").read_text("utf-8"), parse_float=Decimal)
    if poll := table.get("poll"):
        table["poll"] = f"PT{int(poll[:-1]) * _UNIT_SECONDS[poll[-1]]}S"
    profile: Profile = msgspec.convert(table, Profile)
    return profile


def adjust(profile: Profile, **overrides: Any) -> Profile:
    """The profile with one meter's own settings, such as `pulse_m3`, `timezone` or `word_order`.

    An override of None changes nothing. One that does not suit the profile is a ValueError.
    """
    changes = {name: value for name, value in overrides.items() if value is not None}
    if not changes:
        return profile
    for name in changes.keys() - set(profile.__struct_fields__):
        raise ValueError(f"{name} does not apply to this meter's protocol: leave it out")
    if "timezone" in changes and isinstance(profile, ModbusProfile) and profile.archive:
        changes["archive"] = msgspec.structs.replace(profile.archive, timezone=None)
    return type(profile)(**msgspec.structs.asdict(profile) | changes)
