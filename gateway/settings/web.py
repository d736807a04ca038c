"""A site file's `[web]` table, and the secrets in the files that it names."""

import re
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from gateway.errors import InputError
from gateway.settings.text import decode, read_bytes
from tariffs.table import Table

LanguageCode = Literal["pl", "en"]


class Address(NamedTuple):
    host: str
    port: int


class Secrets(NamedTuple):
    password: str | None
    valve_pin: str | None


class WebSettings(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"
    language: LanguageCode | None = None
    """Until a visitor chooses. Without it, the browser's."""
    password_file: str | None = None
    valve_pin_file: str | None = None
    hosts: tuple[str, ...] = ()
    """Names by which the page is reached, besides addresses and the machine's own name."""

    def __post_init__(self) -> None:
        _address(self.listen)
        for host in self.hosts:
            if not re.fullmatch(r"[A-Za-z0-9_.-]+", host):
                raise ValueError(f'hosts holds "{host}": give a bare name, as "gas.example.pl"')

    @property
    def address(self) -> Address:
        return _address(self.listen)

    def secrets(self, folder: Path) -> Secrets:
        """Raises an InputError for a file that is missing or unfit."""
        return Secrets(
            _secret(folder, self.password_file, r".{8,200}", "a password of 8 to 200 characters"),
            _secret(folder, self.valve_pin_file, r"[0-9]{4,12}", "a PIN of 4 to 12 digits"),
        )


def _address(listen: str) -> Address:
    try:
        parts = urlsplit(f"//{listen}")
        if (
            parts.hostname
            and parts.port is not None
            and parts.netloc == listen
            and "@" not in listen
        ):
            parts.hostname.encode("idna")
            return Address(parts.hostname, parts.port)
    except ValueError:
        pass
    raise ValueError(
        f'listen is "{listen}": give an address and a port, as "127.0.0.1:8080" for this '
        'machine alone or "0.0.0.0:8080" for its whole network'
    )


def _secret(folder: Path, name: str | None, pattern: str, wanted: str) -> str | None:
    if name is None:
        return None
    path = folder / name
    secret = decode(read_bytes(path, limit_mb=1), path).strip()
    if not re.fullmatch(pattern, secret):
        raise InputError(f"{path}: write one line in it, {wanted}.")
    return secret
