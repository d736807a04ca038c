"""A month of one point that has a year stored: what it sends, and what it writes to the card."""

import asyncio

from tests.benchmarks import lived_in
from tests.benchmarks.measuring import Row, written_bytes
from tests.gateway.upkeep.served import PREPAID

_DAYS = 31
_STATES = _DAYS * 24 * 60
_STATUSES = _DAYS * 24 * (12 + 2)  # Every five minutes, and as each backlog comes and goes.
_KEEPALIVE_BYTES = 4 * _DAYS * 86_400 // 53


def measure(folder):
    for kind, point in (("ordinary", None), ("prepaid", PREPAID)):
        tally, day_bytes = asyncio.run(live(folder / kind, point))
        size = {leaf: total / 1e6 for leaf, total in tally.size.items()}
        # On a stepped clock these are gathered, so their number is worked out.
        size["state"] *= _STATES / tally.count["state"]
        size["status"] *= _STATUSES / tally.count["status"]
        size["keepalive"] = _KEEPALIVE_BYTES / 1e6
        records = size.pop("records")
        yield Row(f"Records in a month, {kind}", f"{records:.2f} MB", "< 1 MB", records < 1)
        parts = ", ".join(f"{leaf} {size[leaf]:.2f}" for leaf in sorted(size, key=size.get)[::-1])
        total = records + sum(size.values())
        yield Row(f"All traffic in a month, {kind}", f"{total:.1f} MB: {parts}")
        yield Row(f"Written in a day, {kind}", f"{day_bytes / 1e6:.2f} MB")


async def live(folder, point=None):
    """Returns the feed's tally, and the bytes written in a mean day."""
    await lived_in.fill(folder, 1, point)
    with lived_in.visiting(folder, lived_in.after_years(1), point=point) as (site, tally):
        await site.start()
        await site.live(1)
        tally.count.clear()
        tally.size.clear()
        before = written_bytes()
        await site.live(24 * _DAYS)
        day_bytes = (written_bytes() - before) / _DAYS
        await site.stop()
    return tally, day_bytes
