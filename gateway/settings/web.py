"""A site file's `[web]` table."""

from tariffs.table import Table


class WebSettings(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"
