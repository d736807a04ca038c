import pytest

from gateway.store.worker import Store
from tests.brokers import broker, mosquitto, subscriber  # noqa: F401


@pytest.fixture
def store(tmp_path):
    opened = Store(tmp_path / "data")
    yield opened
    opened.close()
