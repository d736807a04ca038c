from contextlib import closing

import pytest

from gateway.store.database import open_database, transaction
from gateway.store.worker import Store
from tests.brokers import broker, mosquitto, subscriber  # noqa: F401
from tests.gateway.feed.rig import write_site


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "data")) as opened:
        yield opened


@pytest.fixture
def db(tmp_path):
    """A gateway's database, inside a transaction."""
    with closing(open_database(tmp_path / "data")) as opened, transaction(opened):
        yield opened


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path)
