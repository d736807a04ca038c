"""The site as its files give it, with the commands that were applied laid over it."""

from sqlite_utils import Database

from gateway.settings.site import Site


def amended(db: Database, site: Site) -> Site:
    return site
