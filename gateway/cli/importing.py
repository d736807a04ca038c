"""Stores a file's readings of one meter, unless they contradict what is already stored."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from sqlite_utils import Database

from gateway.errors import InputError
from gateway.metering.recording import CounterRules, record
from gateway.settings.readings.times import shown
from gateway.settings.readings_file import Column
from gateway.settings.sheets.words import quoted
from gateway.settings.site import Site
from gateway.store import indexes, readings
from gateway.store.indexes import StoredIndex
from gateway.store.readings import StoredReading
from tariffs.calendar import Period, hour_start
from tariffs.usage import Index

Stored = dict[datetime, StoredIndex]

_FROM_DEVICE = ("archive", "poll")
_EVERY_ONE = -1


class Imported(Struct, frozen=True, kw_only=True):
    """What became of each of a column's readings."""

    meter: str
    column: str
    first: datetime
    last: datetime
    added: int
    replaced: int
    unchanged: int
    outranked: int
    """The device's own reading of that instant differs, and stands."""
    left_out: int
    """Estimates, and readings that are not on the hour."""


class MeterImport:
    """Refuses what it can before any database is opened."""

    def __init__(self, path: Path, column: Column, meter: str, now: datetime) -> None:
        self._place = f"{path}, column {quoted(column.heading)}"
        self._column, self.meter = column, meter
        self._indexes = [i for i in column.indexes if i.at == hour_start(i.at) and not i.estimated]
        if not self._indexes:
            raise self._error(
                "no measured reading is on the hour, and only those are stored. Give the times "
                "as whole hours, or use the file with `gasgate bill --readings`."
            )
        if self._indexes[-1].at > now:
            raise self._error(
                f"{shown(self._indexes[-1].at)} is in the future. Correct the date, the "
                "--timezone or this computer's clock."
            )

    def store(
        self, db: Database, site: Site, wraps_at: Decimal | None, *, may_replace: bool
    ) -> tuple[Imported, Period | None]:
        """Call it in a transaction, which an InputError must roll back. Gives the hours changed."""
        before = self._stored(db)
        given = self._readings(self._continued(before, self.meter in site.file.meters))
        earlier = readings.since(db, self.meter, given[0].at)
        imported = {each.at: each for each in earlier if each.source == "import"}
        read = {at: row.index.index_m3 for at, row in before.items() if row.source in _FROM_DEVICE}
        outranked = {each.at for each in given if read.get(each.at, each.index_m3) != each.index_m3}
        new = [each for each in given if _is_news(each, imported.get(each.at), each.at in read)]
        replaced = [each for each in new if imported.get(each.at, each).index_m3 != each.index_m3]
        if replaced and not may_replace:
            at = replaced[0].at
            raise self._error(
                f"the index at {shown(at)} is {replaced[0].index_m3}, but an earlier import gave "
                f"{imported[at].index_m3}. If this file corrects that one, give --replace."
            )
        changed = None
        if new:
            changed = record(db, self.meter, self._rules(site, wraps_at), new).changed
            after = self._stored(db)
            self._refuse_harm(db, before, after, [each for each in new if each.at not in read])
            if any(site.file.points[point].prepaid for point in site.points_of(self.meter)):
                self._refuse_recount(before, after)
        added = {each.at for each in new} - outranked - {each.at for each in replaced}
        corrected = {each.at for each in replaced} - outranked
        result = Imported(
            meter=self.meter,
            column=self._column.heading,
            first=given[0].at,
            last=given[-1].at,
            added=len(added),
            replaced=len(corrected),
            unchanged=len(given) - len(added) - len(corrected) - len(outranked),
            outranked=len(outranked),
            left_out=len(self._column.indexes) - len(given),
        )
        return result, changed

    def _rules(self, site: Site, wraps_at: Decimal | None) -> CounterRules:
        if self.meter not in site.file.meters:
            return CounterRules(modulus_m3=wraps_at)
        modulus_m3 = site.profiles[self.meter].modulus_m3 or wraps_at
        return CounterRules.of(site.file.meters[self.meter], modulus_m3)

    def _stored(self, db: Database) -> Stored:
        return {row.index.at: row for row in indexes.since(db, self.meter, None)}

    def _continued(self, stored: Stored, has_device: bool) -> list[Index]:
        """Use that was counted from zero goes on from an index that is already stored."""
        if not self._column.counted_from_zero or not (stored or has_device):
            return self._indexes
        for index in self._indexes:
            known = stored.get(index.at)
            if known and not known.index.estimated and known.index.index_m3 >= index.index_m3:
                shift_m3 = known.index.index_m3 - index.index_m3
                return [replace(each, index_m3=each.index_m3 + shift_m3) for each in self._indexes]
        raise self._error(
            "holds use, and no stored index says where it starts. Give what the meter showed at "
            f"{shown(self._column.indexes[0].at)} with --opening-index."
        )

    def _readings(self, given: list[Index]) -> list[StoredReading]:
        step_m3 = Decimal(1).scaleb(min(0, *(int(i.index_m3.as_tuple().exponent) for i in given)))
        return [
            StoredReading(i.at, "import", i.index_m3, step_m3, kwh_per_m3=i.kwh_per_m3)
            for i in given
        ]

    def _refuse_harm(
        self, db: Database, before: Stored, after: Stored, new: list[StoredReading]
    ) -> None:
        """Every new reading must be believed, and none that was believed may be pushed out."""
        if not after:
            raise self._error("one reading alone shows no use. Give at least two.")
        wanted = [at for at, row in before.items() if row.source in (*_FROM_DEVICE, "import")]
        wanted += [each.at for each in new]
        lost = [at for at in wanted if at not in after or after[at].source == "estimate"]
        if lost:
            at = min(lost)
            aside = (e for e in readings.latest_set_aside(db, self.meter, _EVERY_ONE) if e.at == at)
            why = next((f" ({each.index_m3} m³: {each.reason})" for each in aside), "")
            raise self._contradiction(f"the reading of {shown(at)} cannot be believed{why}")
        for at, row in after.items():
            if row.incomplete and not (at in before and before[at].incomplete):
                raise self._contradiction(f"the counter begins anew about {shown(at)}")

    def _refuse_recount(self, before: Stored, after: Stored) -> None:
        """A ledger goes by the running total, and would charge a shift in it as gas."""
        newest = max(before, default=None)
        if newest and before[newest].index.carried_m3 != after[newest].index.carried_m3:
            raise self._error(
                "it reaches back past an exchange or a roll-over, which would upset the prepaid "
                "balance. Import only the readings since then."
            )

    def _contradiction(self, what: str) -> InputError:
        return self._error(
            f"with this file, {what}. Check that it is {self.meter}'s, and the meter's "
            "max_m3_per_h and exchanges in the site file."
        )

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._place}: {message} Nothing was stored.")


def _is_news(reading: StoredReading, imported: StoredReading | None, device_read: bool) -> bool:
    """Beside a device's own reading, only an analyser's value adds anything."""
    if reading.kwh_per_m3 is not None and (
        not imported or imported.kwh_per_m3 != reading.kwh_per_m3
    ):
        return True
    return not device_read and (not imported or imported.index_m3 != reading.index_m3)
