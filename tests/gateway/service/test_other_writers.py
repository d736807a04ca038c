import sqlite3
from contextlib import closing
from datetime import timedelta

from gateway.other_writers import OtherWriters
from gateway.store import notes
from gateway.store.worker import Store
from simulators.clock import SteppedClock
from tests.gateway.rig import START


async def test_another_process_is_noticed_at_the_next_tick_and_our_own_writes_never(tmp_path):
    clock = SteppedClock(START)
    with closing(Store(tmp_path)) as store:
        others = OtherWriters(store, clock)

        async def ticks(count):
            seen = []
            for _ in range(count):
                await clock.advance(timedelta(seconds=1))
                seen.append(await others.have_written())
            return seen

        await store.write(notes.keep, "ours", 1)
        assert not any(await ticks(10))
        with closing(sqlite3.connect(store.path)) as other, other:
            other.execute("INSERT INTO notes VALUES ('theirs', '1')")
        assert await ticks(3) == [True, False, False]
        await store.write(notes.keep, "ours", 2)
        assert not any(await ticks(30))
