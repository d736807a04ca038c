"""What must hold at the end of a trial, by the simulator's own truth."""

import json
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import islice

import msgspec
from sqlite_utils import Database

from gateway.accounting.stored_usage import stored_statement
from gateway.receiver.storage import Storage
from gateway.service import Gateway
from gateway.settings.site import Site
from gateway.store import ledger, outbox, statements, totals
from gateway.timekeeper import EARLIEST
from simulators.trial.world import World
from tariffs import calendar
from tariffs.calendar import FOREVER, HOUR, Period

_MOST_TOLD = 3
_NO_FAULTS = ("low-credit", "no-credit", "overrun", "overrun-expected", "group-misfit")


async def mistakes(
    world: World, gateway: Gateway, centre: Storage, top_ups: Mapping[str, Decimal]
) -> list[str]:
    site, live_pln = gateway.site, gateway.points["flat"].state().balance_pln

    def in_the_database(db: Database) -> list[str]:
        found = [check(db, world, site, p) for p in world.meters for check in (_hours, _months)]
        found.append(_ledger(db, top_ups, live_pln))
        return [mistake for each in found for mistake in islice(each, _MOST_TOLD)]

    faults = [each for each in gateway.board.active if each.name not in _NO_FAULTS]
    return [
        *(f"the alarm {each.name} stays: {each.message}" for each in faults),
        *await gateway.store.read(in_the_database),
        *_centre(centre, await gateway.store.read(_newest), top_ups),
    ]


def _hours(db: Database, world: World, site: Site, point: str) -> Iterator[str]:
    meter, end = world.meters[point], calendar.hour_start(world.clock.now() - HOUR)
    hours = totals.hours(db, point, Period(world.start, end))
    if len(hours) != Period(world.start, end).hours:
        yield f"{point}: {len(hours)} hours are stored of {Period(world.start, end).hours}"
    true_m3 = meter.index_at(end) - meter.index_at(world.start)
    if (stored_m3 := sum(each.volume_m3 for each in hours)) != true_m3:
        yield f"{point}: the hours add up to {stored_m3} m³, and the index moved by {true_m3}"
    # A poll up to a minute from the top of the hour stands for it, at either end.
    leeway_m3 = (site.file.meters[point].max_m3_per_h or Decimal(0)) / 30
    for hour in hours:
        true_m3 = meter.index_at(hour.start + HOUR) - meter.index_at(hour.start)
        is_sure = hour.quality == "measured" and not any(hour.start in p for p in world.misdated)
        if hour.volume_m3 < 0 or (is_sure and abs(hour.volume_m3 - true_m3) > leeway_m3):
            yield f"{point}: {hour.start} has {hour.volume_m3} m³, {hour.quality}, not {true_m3}"


def _months(db: Database, world: World, site: Site, point: str) -> Iterator[str]:
    now = world.clock.now()
    for month in list(calendar.months_in(Period(world.start, now - HOUR)))[:-1]:
        period, following = calendar.month_period(month), calendar.add_months(month, 1)
        name, issued = f"{point}, {month:%Y-%m}", statements.revisions(db, point, month, following)
        if not issued or issued[-1].status != "final":
            yield f"{name}: there is no final statement"
            continue
        last, days = issued[-1], totals.days(db, point, month, following)
        sums = sum(day.volume_m3 for day in days), sum(day.energy_kwh or 0 for day in days)
        if sums != (last.volume_m3, last.energy_kwh):
            yield f"{name}: days add up to {sums}, not to {last.volume_m3, last.energy_kwh}"
        fresh = stored_statement(db, site, point, period, calendar.gas_day(now))
        if (fresh.charges, fresh.gross_pln) != (last.charges, last.gross_pln):
            yield f"{name}: the statement is for {last.gross_pln}, a fresh bill {fresh.gross_pln}"
        hours_m3 = sum(each.volume_m3 for each in totals.hours(db, point, period))
        if abs(hours_m3 - last.volume_m3) > 1 + world.exchanges_in(point, period):
            yield f"{name}: hours add up to {hours_m3} m³, and {last.volume_m3} are billed"
        if site.file.points[point].prepaid:
            charged_pln = -sum(each.amount_pln for each in ledger.charges(db, point, period))
            if charged_pln != last.gross_pln:
                yield f"{name}: the ledger took {charged_pln} for a statement of {last.gross_pln}"


def _ledger(
    db: Database, top_ups: Mapping[str, Decimal], live_pln: Decimal | None
) -> Iterator[str]:
    entries = ledger.entries(db, "flat")
    paid = sorted((each.id, each.amount_pln) for each in entries if each.entry == "top-up")
    if paid != sorted(top_ups.items()):
        yield f"the ledger has {len(paid)} top-ups of {len(top_ups)}, or other amounts"
    total_pln = sum(each.amount_pln for each in entries)
    if total_pln != entries[-1].balance_pln:
        yield f"the ledger adds up to {total_pln}, and its balance is {entries[-1].balance_pln}"
    # The live balance also holds the gas of the hours not yet closed.
    if live_pln is None or not total_pln - 20 <= live_pln <= total_pln:
        yield f"the live balance is {live_pln}, and the ledger's {total_pln}"


class _Newest(msgspec.Struct):
    stream: outbox.Stream | None
    hours: dict[tuple[str, str], Decimal]
    statements: dict[tuple[str, str], Decimal]


def _newest(db: Database) -> _Newest:
    newest = _Newest(outbox.read_stream(db), {}, {})
    for point in ("plant", "flat"):
        for hour in totals.hours(db, point, Period(EARLIEST, FOREVER)):
            newest.hours[point, f"{hour.start:%Y-%m-%dT%H:%M:%SZ}"] = hour.volume_m3
        for start, until in statements.statuses(db, point):
            last = statements.revisions(db, point, start, until)[-1]
            newest.statements[point, str(start)] = last.gross_pln
    return newest


def _centre(centre: Storage, stored: _Newest, top_ups: Mapping[str, Decimal]) -> Iterator[str]:
    assert stored.stream is not None
    query = "SELECT seq FROM records WHERE stream = ? ORDER BY seq"
    held = [seq for (seq,) in centre.run(query, stored.stream.name)]
    if held != list(range(1, stored.stream.last_seq + 1)):
        yield f"the receiver holds {len(held)} records of {stored.stream.last_seq}"
    for view, key, figure, ours in (
        ("hours", "start", "volume_m3", stored.hours),
        ("statements", "from", "gross_pln", stored.statements),
    ):
        rows = [json.loads(body) for (body,) in centre.run(f"SELECT body FROM {view}")]
        theirs = {(row["point"], row[key]): Decimal(row[figure]) for row in rows}
        if len(rows) != len(theirs) or theirs != ours:
            differing = sorted(set(theirs.items()) ^ set(ours.items()))
            yield f"the receiver's {view} differ from the gateway's: {differing[:2]}"
    ids = [id for (id,) in centre.run("SELECT id FROM ledger WHERE entry = 'top-up'")]
    if sorted(ids) != sorted(top_ups):
        yield f"the receiver has {len(ids)} top-ups of {len(top_ups)}"
