"""How each command that amends the site combines with what is there."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
from msgspec import structs

from gateway.errors import InputError
from gateway.feed.commands import (
    Amendment,
    ContractChange,
    Exchange,
    MonthlyValues,
    NewTariff,
    Withdrawal,
)
from gateway.settings.shapes import shape, suggest
from gateway.settings.site import Site
from gateway.settings.site_file import PointSettings
from gateway.settings.toml_file import parse_toml
from tariffs import contract_checks, tariff_checks
from tariffs.contract import Booking
from tariffs.events import Event, Lasting, OneOff
from tariffs.monthly import MonthlyValue
from tariffs.tariff import Tariff

T = TypeVar("T")

_DECODER: msgspec.json.Decoder[Amendment] = msgspec.json.Decoder(Amendment)


def lay_over(site: Site, stored: Sequence[str]) -> tuple[Site, dict[str, str]]:
    """The amended site, and why each command that had to be left out does not fit."""
    commands = [_DECODER.decode(text) for text in stored]
    withdrawn = {each.command for each in commands if isinstance(each, Withdrawal)}
    standing = [each for each in commands if each.id not in withdrawn]
    result, set_aside = _lay_each(site, standing, check=False)
    if _mistakes(result, site):  # Checking after each one is slow, but finds which is at fault.
        result, set_aside = _lay_each(site, standing, check=True)
    return result, set_aside


def _lay_each(
    site: Site, commands: Sequence[Amendment], check: bool
) -> tuple[Site, dict[str, str]]:
    set_aside = {}
    for command in commands:
        try:
            changed = _lay(site, command)
            if check and (mistakes := _mistakes(changed, site)):
                raise InputError(*mistakes)
        except (InputError, ValueError) as error:
            set_aside[command.id] = str(error)
        else:
            site = changed
    return site, set_aside


def _mistakes(site: Site, before: Site) -> list[str]:
    return [
        f"points.{name}.{key}: {message}"
        for name, pricing in site.pricings.items()
        if pricing is not before.pricings[name]
        for key, message in contract_checks.mistakes(pricing)
    ]


def _lay(site: Site, command: Amendment) -> Site:
    match command:
        case MonthlyValues():
            return _with_values(site, command)
        case ContractChange():
            return _with_contract(site, command)
        case NewTariff():
            return _with_tariff(site, read_tariff(command.text, "the tariff"))
        case Exchange():
            return _with_exchange(site, command)
    return site


def _with_values(site: Site, command: MonthlyValues) -> Site:
    pricing = _find("point", command.point, dict(site.pricings))
    new = [
        MonthlyValue(
            date.fromisoformat(f"{value.month}-01"),
            value.kwh_per_m3,
            value.published,
            value.reference_price_pln_per_kwh,
        )
        for value in command.values
    ]
    values = _merged(pricing.monthly, new, lambda value: value.month)
    monthly = tuple(sorted(values, key=lambda value: value.month))
    changed = structs.replace(pricing, monthly=monthly)
    return replace(site, pricings={**site.pricings, command.point: changed})


def _with_contract(site: Site, command: ContractChange) -> Site:
    old = _find("point", command.point, site.file.points)
    terms = _merged(old.terms, command.terms, lambda terms: terms.start)
    fields: dict[str, Any] = structs.asdict(old) | {
        "terms": tuple(sorted(terms, key=lambda terms: terms.start)),
        "capacity": _merged(old.capacity, command.capacity, _booking_identity),
        "events": _merged(old.events, command.events, _event_identity),
    }
    point = PointSettings(**fields)
    pricing = structs.replace(site.pricings[command.point], contract=point)
    return replace(
        site,
        file=structs.replace(site.file, points={**site.file.points, command.point: point}),
        pricings={**site.pricings, command.point: pricing},
    )


def _booking_identity(booking: Booking) -> object:
    return booking.start, booking.product, booking.firmness, booking.level


def _event_identity(event: Event) -> object:
    if isinstance(event, OneOff):
        return event
    assert isinstance(event, Lasting)
    return type(event), event.start, getattr(event, "parameter", None)


@lru_cache(maxsize=16)
def read_tariff(text: str, source: str) -> Tariff:
    tariff = shape(parse_toml(text, source), Tariff, source)
    errors = [each for each in tariff_checks.findings(tariff) if each.severity == "error"]
    if errors:
        raise InputError(*(f"{source}: {each.key}: {each.message}" for each in errors))
    return tariff


def _with_tariff(site: Site, tariff: Tariff) -> Site:
    pricings = {}
    for name, pricing in site.pricings.items():
        for key, reference in pricing.contract.tariff_references():
            own = site.own_tariffs.get(site.path.parent / reference)
            if own and own.id == tariff.id:
                raise InputError(
                    f"points.{name}.{key} names a file, which no command replaces. "
                    f'Give the tariff an id other than "{tariff.id}", and send terms that name it.'
                )
        pricings[name] = structs.replace(pricing, library=pricing.library.extended([tariff]))
    return replace(site, pricings=pricings)


def _with_exchange(site: Site, command: Exchange) -> Site:
    meter = _find("meter", command.meter, site.file.meters)
    exchanges = _merged(meter.exchanges, [command.exchange], lambda exchange: exchange.at)
    meter = structs.replace(meter, exchanges=tuple(sorted(exchanges, key=lambda each: each.at)))
    meters = {**site.file.meters, command.meter: meter}
    return replace(site, file=structs.replace(site.file, meters=meters))


def _merged(old: Iterable[T], new: Sequence[T], identity: Callable[[T], object]) -> tuple[T, ...]:
    """The new entries take the place of the old ones that are the same thing."""
    replaced = list(map(identity, new))
    return (*(entry for entry in old if identity(entry) not in replaced), *new)


def _find(kind: str, name: str, known: dict[str, T]) -> T:
    if name not in known:
        raise InputError(f'the site has no {kind} "{name}". {suggest(name, known)}')
    return known[name]
