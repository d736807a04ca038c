"""Makes the present format's sample: what a real gateway leaves after two days at a month's end.

    python -m tests.gateway.store.make_sample

Run it once, as a format is released. Every later gasgate must open that sample whole.
"""

import asyncio
import shutil
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.accounting.prepaid.credit import top_up
from gateway.store import outbox
from gateway.store.database import FORMAT
from tests.gateway.rig import HOUR, MINUTE, TERMS, Rig
from tests.gateway.upkeep.served import PREPAID

SAMPLES = Path(__file__).parent / "samples"
FIRST_HOUR = datetime(2026, 1, 31, 5, tzinfo=UTC)
"""The last gas day of January begins."""


async def make(folder: Path, sample: Path) -> None:
    rig = Rig(folder, FIRST_HOUR)
    rig.add_meter(30, poll="5m")
    rig.add_meter(2, poll="5m")
    with (folder / "monthly.csv").open("a") as monthly:
        monthly.write("2026-01,11.250,2026-02-01\n")
    points = "".join(
        f'[points.{point}]\nmeters = ["{meter}"]\nmonthly = "monthly.csv"{terms}'
        for point, meter, terms in (("plant", "m1", TERMS), ("flat", "m2", PREPAID))
    )
    rig.write_site(point=None, more=points.replace("2025-10-01", "2026-01-31"))
    await rig.start(tick=5 * MINUTE)
    await rig.run(minutes=30)
    site, now = rig.gateway.site, rig.clock.now()
    await rig.store.write(top_up, site, "flat", "first", Decimal(400), now, via="command")
    await rig.run(hours=12)
    stream = await rig.store.read(outbox.read_stream)
    await rig.store.write(outbox.mark_delivered, stream.name, 10, rig.clock.now(), 2160 * HOUR)
    await rig.run(hours=18)
    await rig.stop()
    sample.mkdir(parents=True, exist_ok=True)
    for path in (rig.path, folder / "monthly.csv", folder / "data" / "gasgate.db"):
        shutil.copyfile(path, sample / path.name)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        asyncio.run(make(Path(scratch), SAMPLES / f"format-{FORMAT}"))
