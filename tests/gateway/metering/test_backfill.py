"""How long polls wait for an archive that is behind."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from drivers.device import ArchiveRecord
from gateway.metering.backfill import Backfill

TOP = datetime(2026, 1, 14, 9, tzinfo=UTC)
HOUR = timedelta(hours=1)


class Recorder:
    def __init__(self, newest):
        self._newest = newest

    async def archive(self, since):
        yield [ArchiveRecord(self._newest, Decimal(1), Decimal(100))]


@pytest.mark.parametrize(("hours_behind", "awaited"), [(0, False), (1, True), (2, False)])
async def test_polls_wait_for_a_late_record_but_not_for_an_archive_that_stopped(
    hours_behind, awaited
):
    backfill = Backfill(Recorder(TOP - hours_behind * HOUR), TOP - 24 * HOUR)
    now = TOP + timedelta(minutes=1)
    backfill.begin_if_due(now)
    while backfill.running:
        await backfill.step(now)
    assert backfill.is_awaited(now) == awaited
