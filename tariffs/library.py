"""The tariffs that a site can name: the shipped files and its own."""

import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files

import msgspec

from tariffs.errors import RatingError, unknown
from tariffs.tariff import Group, Tariff

_SHIPPED = files("tariffs") / "shipped"


class Edition(msgspec.Struct, frozen=True):
    """A tariff with its groups as they stand from one date."""

    start: date
    tariff: Tariff
    groups: dict[str, Group]

    def group(self, name: str) -> Group:
        if name not in self.groups:
            raise RatingError(unknown(f"{self.tariff.id} has no group", name, self.groups))
        return self.groups[name]


class Library:
    """Files that share an id are dated versions of one tariff. On one date, a user's own wins."""

    def __init__(
        self, own: Iterable[Tariff] = (), paths: Mapping[str, Tariff] | None = None
    ) -> None:
        self._own = tuple(own)
        self._paths = dict(paths or {})
        self._editions: dict[str, list[Edition]] = {}

    def extended(self, more: Iterable[Tariff]) -> "Library":
        return Library([*self._own, *more], self._paths)

    def ids(self) -> list[str]:
        return sorted({*shipped_ids(), *(tariff.id for tariff in self._own)})

    def editions(self, reference: str) -> list[Edition]:
        """Oldest first."""
        if reference not in self._editions:
            by_date = {
                start: Edition(start, tariff, groups)
                for tariff in self._files(reference)
                for start, groups in tariff.editions()
            }
            self._editions[reference] = [by_date[start] for start in sorted(by_date)]
        return self._editions[reference]

    def edition(self, reference: str, day: date) -> Edition:
        """The one in force on the day; before them all, the first."""
        editions = self.editions(reference)
        return next((e for e in reversed(editions) if e.start <= day), editions[0])

    def _files(self, reference: str) -> list[Tariff]:
        if reference in self._paths:
            return [self._paths[reference]]
        found = [tariff for tariff in self._own if tariff.id == reference]
        if reference in shipped_ids() and all(tariff.start for tariff in found):
            found.insert(0, shipped(reference))
        if not found:
            raise RatingError(unknown("there is no tariff", reference, self.ids()))
        return found


@cache
def shipped_ids() -> tuple[str, ...]:
    names = (entry.name for entry in _SHIPPED.iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


def shipped_text(tariff_id: str) -> str:
    return (_SHIPPED / f"{tariff_id}.toml").read_text(encoding="utf-8")


@cache
def shipped(tariff_id: str) -> Tariff:
    return msgspec.convert(tomllib.loads(shipped_text(tariff_id), parse_float=Decimal), Tariff)
