"""What follows a point from poll to poll: its capacity, or its prepaid balance."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Protocol

from msgspec import Struct
from sqlite_utils import Database

from gateway.alarms import Findings
from gateway.store.worker import Store

if TYPE_CHECKING:
    from gateway.polling import SharedBus


class Moment(Struct, frozen=True, gc=False):
    """A point as the latest polls of its meters show it."""

    now: datetime
    time_is_trusted: bool
    steady_s: float
    """Monotonic seconds at the newest poll."""
    total_m3: Decimal | None
    """The meters' last believed indexes with all that they carry, summed as in `total_at`."""
    flow_m3_per_h: Decimal | None
    """As the devices report it, if they all do."""
    resolution_m3: Decimal
    checked: bool
    """Every meter answered its latest poll and was believed, and no long backfill is running."""
    hour_start_m3: Decimal | None
    """The total at the top of this hour, if polls or the archive measured it."""
    oldest_s: float = 0.0
    """Monotonic seconds at the oldest of the meters' latest polls."""
    first_step_m3: Decimal = Decimal(0)
    """Gas that meters new from zero had counted before they gave a total."""


class Outputs(Struct, frozen=True):
    store: Store
    buses: Mapping[str, "SharedBus"]


class Watch(Protocol):
    def refresh(self, db: Database, now: datetime) -> None:
        """Reads what it needs, at the start and after every write.

        It runs on the store's thread while polls go on, so it swaps in what it read all at once.
        """

    def observe(self, moment: Moment) -> Findings:
        """On every poll, failed ones too, and after every refresh. No I/O."""

    @property
    def state(self) -> Struct | None:
        """What the live state shows of it. A new value each time that it changes."""

    async def act(self, outputs: Outputs) -> bool:
        """After `observe`: works outputs and stores what must last. Returns whether it stored."""
