"""The site as its files give it, with the commands that were applied laid over it.

No file is read or written: a command lives in the database, and outranks the files.
"""

from typing import NamedTuple

from sqlite_utils import Database

from gateway.settings.site import Site
from gateway.store import commands


class Overlay(NamedTuple):
    site: Site
    set_aside: dict[str, str]
    """The commands that no longer fit the site's files, by id, each with the reason."""


def amended(db: Database, site: Site) -> Site:
    return overlay(db, site).site


def overlay(db: Database, site: Site) -> Overlay:
    stored = commands.amendments(db)
    if not stored:
        return Overlay(site, {})
    from gateway.feed.layering import lay_over

    return Overlay(*lay_over(site, stored))
