import pytest

from gateway import process
from tests.gateway.upkeep.served import Served


@pytest.fixture
async def served(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(process, "_TRY_AGAIN_S", 0.02)
    made = Served(tmp_path)
    yield made
    await made.stop()
    faults = [each for each in caplog.get_records("call") if each.exc_info]
    assert made.expects_faults or not faults, caplog.handler.format(faults[0])
