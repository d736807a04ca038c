"""A file of recorded frames, in the form of a profile's `[[samples]]`, to be pasted into one."""

import json
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from drivers.device import Value
from drivers.profile_base import Sample


class Recording(Struct, frozen=True, forbid_unknown_fields=True):
    samples: list[Sample]

    def __post_init__(self) -> None:
        if not any(sample.frames for sample in self.samples):
            raise ValueError("holds no frames. Make one with `gasgate probe --record FILE`")


def value_text(value: Value) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return f"{value:f}" if isinstance(value, Decimal) else value


def sample_toml(sample: Sample) -> str:
    """The key of a lock is left out, though frames that opened one still spell it."""
    keys = {name: getattr(sample, name) for name in ("origin", "address", "framing", "alarms")}
    lines = ["[[samples]]"]
    lines += [f"{name} = {_toml(value)}" for name, value in keys.items() if value not in (None, [])]
    lines += ["", "[samples.values]"]
    lines += [f"{_toml(name)} = {_toml(value)}" for name, value in sample.values.items()]
    for frame in sample.frames:
        lines += ["", "[[samples.frames]]", f'ask = "{frame.ask}"', f'answer = "{frame.answer}"']
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
