"""Rebates for gas of poor quality: impurities, dew point and heat of combustion."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby

from msgspec import Struct

from tariffs.calendar import Period, by_month
from tariffs.charges.billing import Billing, line
from tariffs.errors import RatingError, unknown
from tariffs.events import DEW_POINT, HEAT, LeanGasConsent, Quality
from tariffs.factor import period_factor
from tariffs.formula import Formula, figure
from tariffs.pricing import Choice
from tariffs.statement import Line
from tariffs.table import Gas

_KELVIN = Decimal("273.15")


class _Shortfall(Struct, frozen=True):
    """How far the gas missed, as the part of its reference value that is given back."""

    text: str
    share: Formula
    clause: str


def quality_lines(billing: Billing) -> Iterator[Line]:
    pricing = billing.pricing
    for month, month_part in by_month(billing.period):
        for event in pricing.contract.during(Quality, month_part):
            period = event.period.overlap(month_part)
            if period and event.parameter != HEAT:
                yield from _lines(billing, month, period, _impurity(event, month))
        for period, heat, consent in _heats(billing, month, month_part):
            yield from _lines(billing, month, period, _lean(pricing.contract.gas, heat, consent))


def check_parameter(parameter: str, network: Choice | None) -> None:
    if network is None:
        raise RatingError("a quality rebate is the operator's: add `network` to the terms")
    tariff = network.tariff
    known = [*(tariff.impurities.limits if tariff.impurities else ())]
    known += [name for name, rule in ((DEW_POINT, tariff.dew_point), (HEAT, tariff.heat)) if rule]
    if parameter not in known:
        raise RatingError(unknown(f"{tariff.id} has no rebate for", parameter, known))


def _lines(
    billing: Billing, month: date, period: Period, judge: Callable[[Choice], _Shortfall | None]
) -> Iterator[Line]:
    pricing = billing.pricing
    pieces = pricing.changes(period)
    for _, alike in groupby(pieces, key=lambda piece: _payer(billing, piece)):
        run = list(alike)
        stretch = Period(run[0].start, run[-1].end)
        network = pricing.network_at(stretch.start)
        if network and not network.group.entry and (shortfall := judge(network)):
            price = figure("reference_price_pln_per_kwh", billing.reference_price(month), "zł/kWh")
            portions = billing.portions_in(stretch)
            energy = figure("energy_kwh", sum(each.energy_kwh for each in portions), "kWh")
            yield line(
                "quality-rebate",
                f"{shortfall.text}, {stretch}: {' + '.join(map(str, portions))}",
                -(energy * price * shortfall.share),
                tariff=network.tariff.id,
                clause=shortfall.clause,
                period=stretch,
                vat_percent=pricing.vat_at(stretch.start),
            )


def _payer(billing: Billing, piece: Period) -> tuple[str | None, Decimal]:
    network = billing.pricing.network_at(piece.start)
    return network.tariff.id if network else None, billing.pricing.vat_at(piece.start)


def _impurity(event: Quality, month: date) -> Callable[[Choice], _Shortfall | None]:
    def judge(network: Choice) -> _Shortfall | None:
        check_parameter(event.parameter, network)
        dew_point, impurities = network.tariff.dew_point, network.tariff.impurities
        if dew_point and event.parameter == DEW_POINT:
            summer = month.month in dew_point.summer_months
            most = (dew_point.summer_c if summer else dew_point.winter_c) + _KELVIN
            found, limit = (
                figure("value_k", event.value + _KELVIN, "K"),
                figure("limit_k", most, "K"),
            )
            multiple, clause = dew_point.multiple, dew_point.clause
        else:
            assert impurities is not None
            found = figure("value", event.value)
            limit = figure("limit", impurities.limits[event.parameter])
            multiple, clause = impurities.multiple, impurities.clause
        if found.value <= limit.value:
            return None
        share = figure("multiple", multiple) * (found - limit) / limit
        return _Shortfall(f"Quality: {event.parameter} {event.value:f}", share, clause)

    return judge


def _heats(
    billing: Billing, month: date, month_part: Period
) -> Iterator[tuple[Period, Decimal, bool]]:
    """The month's stretches with their heat of combustion, and whether a low one had consent."""
    pricing, contract = billing.pricing, billing.pricing.contract
    own = None
    if month in pricing.published(billing.today) or billing.usage.covers(month_part):
        try:
            own = period_factor(pricing, billing.usage, month_part, billing.today, "period")
        except RatingError:  # nothing is published, and the prepaid factors stand alone
            own = None
    usual = own.kwh_per_m3 if own and not own.awaited else None
    measured = [event for event in contract.during(Quality, month_part) if event.parameter == HEAT]
    consents = contract.during(LeanGasConsent, month_part)
    periods = [event.period for event in (*measured, *consents)]
    for piece in month_part.cut(at for period in periods for at in (period.start, period.end)):
        heat = next((event.value for event in measured if piece.start in event.period), usual)
        if heat is not None:
            yield piece, heat, any(piece.start in consent.period for consent in consents)


def _lean(gas: Gas, heat: Decimal, consent: bool) -> Callable[[Choice], _Shortfall | None]:
    def judge(network: Choice) -> _Shortfall | None:
        rule = network.tariff.heat
        if rule is None or heat >= (minimum := rule.minimum_kwh_per_m3.get(gas, Decimal(0))):
            return None
        floor = rule.floor_kwh_per_m3.get(gas, Decimal(0))
        below_floor = heat < floor
        divisor = floor if below_floor and rule.floor_divides_by == "floor" else minimum
        share = 1 - figure("heat_kwh_per_m3", heat) / figure("least_kwh_per_m3", divisor)
        if below_floor:
            share = figure("multiple", rule.floor_multiple) * share
        if consent:
            kept = rule.floor_consent_share if below_floor else rule.consent_share
            if not kept:
                return None
            share *= figure("consent_share", kept)
        clause = rule.floor_clause if below_floor else rule.clause
        return _Shortfall(f"Low heat of combustion: {heat:f} kWh/m³", share, clause)

    return judge
