"""A tariff as a command names it: a shipped one's id, or the path of a file."""

from pathlib import Path

from gateway.errors import InputError
from gateway.settings.toml_file import read_toml
from tariffs.errors import unknown
from tariffs.library import shipped, shipped_ids
from tariffs.tariff import Tariff


def named_tariff(reference: str) -> Tariff:
    if reference in shipped_ids():
        return shipped(reference)
    path = Path(reference)
    if not (path.suffix or "/" in reference or path.is_file()):
        complaint = unknown("there is no tariff", reference, shipped_ids())
        raise InputError(f"{complaint}. Or give the path of a tariff file.")
    return read_toml(path, Tariff)
