"""A site's database for a command that only reads it, beside the running service or not."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from sqlite_utils import Database

from gateway.errors import InputError
from gateway.feed.amendments import amended
from gateway.settings.site import Site
from gateway.store.database import FILE_NAME, open_database, snapshot


def has_database(site: Site) -> bool:
    return (site.data_folder / FILE_NAME).is_file()


@contextmanager
def stored_site(site: Site, cure: str = "") -> Iterator[tuple[Database, Site]]:
    """The database as of one moment, and the site with the billing centre's commands laid over it.

    `cure` is a sentence on what else the user can do where nothing is stored.
    """
    if not has_database(site):
        raise InputError(
            f"{site.data_folder}: nothing is stored here yet. Start the gateway with `gasgate run`"
            f", or load a file with `gasgate import`. {cure}".rstrip()
        )
    with closing(open_database(site.data_folder)) as db, snapshot(db):
        yield db, amended(db, site)
