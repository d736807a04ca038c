"""A site file's `[web]` table."""

from typing import NamedTuple
from urllib.parse import urlsplit

from tariffs.table import Table


class Address(NamedTuple):
    host: str
    port: int


class WebSettings(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"

    @property
    def address(self) -> Address:
        parts = urlsplit(f"//{self.listen}")
        return Address(parts.hostname or "127.0.0.1", parts.port or 0)
