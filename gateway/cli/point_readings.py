"""A readings file as the readings of one point's meters."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from msgspec.structs import replace

from gateway.errors import InputError
from gateway.metering.counter import Sample
from gateway.metering.recording import CounterRules
from gateway.settings.readings.times import shown
from gateway.settings.readings_file import Column, ReadingsOptions, read_columns
from gateway.settings.sheets.words import plain, quoted
from gateway.settings.site import Site
from gateway.store.database import to_seconds
from tariffs.usage import Index, Usage


def file_usage(site: Site, point: str, path: Path, options: ReadingsOptions) -> Usage:
    """The file's indexes, carried over the exchanges that the site file states."""
    return Usage(
        {name: column.indexes for name, column in point_columns(site, point, path, options).items()}
    )


def point_columns(
    site: Site, point: str, path: Path, options: ReadingsOptions
) -> dict[str, Column]:
    """By meter. Where the site file names no meter, by heading."""
    pricing = site.pricing(point)
    meters = site.file.points[point].meters
    exchanges = {name: site.file.meters[name].exchanges for name in meters}
    options = replace(options, meters=meters, may_fall=any(exchanges.values()))
    if options.kwh_per_m3 == "monthly":
        options = replace(options, kwh_per_m3={v.month: v.factor for v in pricing.monthly})
    columns = _by_meter(read_columns(path, options), meters, point, path)
    for name, column in columns.items():
        if options.may_fall and column.as_read:
            rules = CounterRules(None, options.wraps_at, exchanges[name])
            columns[name] = replace(column, indexes=_carried(column, rules, path))
    return columns


def _by_meter(
    columns: list[Column], meters: Sequence[str], point: str, path: Path
) -> dict[str, Column]:
    if not meters:
        return {column.heading: column for column in columns}
    if len(columns) != len(meters):
        raise InputError(
            f"{path}: the columns {', '.join(quoted(column.heading) for column in columns)} do "
            f"not match the meters of {point}: {', '.join(meters)}. Expected one column for each "
            "meter: head it with the meter's name, or choose it with --column."
        )
    named: dict[str, Column] = {}
    for meter in meters:
        found = [c for c in columns if f" {plain(meter)} " in f" {plain(c.heading)} "]
        found = [c for c in found if plain(c.heading) == plain(meter)] or found
        if len(found) == 1 and not any(found[0] is taken for taken in named.values()):
            named[meter] = found[0]
    others = (c for c in columns if not any(c is taken for taken in named.values()))
    return {meter: named.get(meter) or next(others) for meter in meters}


def _carried(column: Column, rules: CounterRules, path: Path) -> list[Index]:
    """The live gateway's own checks find each exchange, so that both give the same volume."""
    counter = rules.counter()
    carried: list[Index] = []
    for index in column.indexes:
        sample = Sample(to_seconds(index.at), index.index_m3, Decimal(0), confirmed=not carried)
        if reason := counter.offer(sample).set_aside:
            raise InputError(
                f"{path}, column {quoted(column.heading)}: {index.index_m3} at {shown(index.at)} "
                f"cannot be right: {reason}. Correct the cell, or the meter's exchanges in the "
                "site file."
            )
        last = counter.believed[-1]
        carried.append(
            replace(index, carried_m3=last.carried_m3, carried_whole_m3=last.carried_whole_m3)
        )
    return carried
