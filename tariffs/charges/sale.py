"""The seller's charges: gas and the subscription."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import reduce
from itertools import groupby
from operator import add

from tariffs.calendar import Period, by_month, gas_day, month_period
from tariffs.charges.billing import Billing, line
from tariffs.formula import Formula, figure
from tariffs.pricing import OWN_PRICE, Part, Price, Pricing
from tariffs.rules import Split
from tariffs.statement import Line


def gas_lines(billing: Billing) -> Iterator[Line]:
    parts = billing.pricing.sale_parts(billing.period)
    choices = [part.rates.choice for part in parts if part.rates and part.rates.choice]
    # A seller's rule is for its own change of price, not for a change of seller.
    by_days = {choice.tariff.sale.split for choice in choices} == {"days"}
    how: Split = "days" if by_days and all(part.rates for part in parts) else "recorded"
    for part, portions in zip(parts, billing.portions([p.period for p in parts], how), strict=True):
        if (price := part.rates) is None:
            continue
        choice = price.choice if price.sale.price_gr_per_kwh is None else None
        name = f"Gas, {choice.name}" if choice else "Gas"
        if price.sale.excise == "heating":
            name += ", with excise"
        for portion in portions:
            yield line(
                "gas",
                f"{name}: {portion}",
                figure("price_gr_per_kwh", price.gr_per_kwh, "gr/kWh") * portion.energy / 100,
                tariff=choice.tariff.id if choice else OWN_PRICE,
                clause=choice.tariff.sale.clause if choice else "terms",
                period=part.period,
                vat_percent=part.vat_percent,
            )


def subscription_lines(pricing: Pricing, period: Period) -> Iterator[Line]:
    """Due in full in the period in which a month, or the contract, starts."""
    months = [parts for month, _ in by_month(period) if (parts := _due(pricing, month, period))]
    for _, alike in groupby(months, key=_likeness):
        run = list(alike)
        first = run[0][0]
        assert first.rates is not None
        choice = first.rates.choice if first.rates.sale.subscription_pln is None else None
        yield line(
            "subscription",
            f"Subscription, {choice.name}" if choice else "Subscription",
            _rate(run[0]) * figure("months", len(run), "mo"),
            tariff=choice.tariff.id if choice else OWN_PRICE,
            clause=choice.tariff.sale.subscription_clause if choice else "terms",
            period=Period(first.period.start, run[-1][-1].period.end),
            vat_percent=first.vat_percent,
        )


def _due(pricing: Pricing, month: date, period: Period) -> list[Part[Price]]:
    """The month's parts that have a seller, if its subscription falls to this period."""
    in_force = month_period(month).overlap(pricing.contract.period)
    parts = [part for part in pricing.sale_parts(in_force) if part.rates] if in_force else []
    if all(part.rates and part.rates.subscription_pln is None for part in parts):
        return []
    begins = gas_day(parts[0].period.start)
    return parts if gas_day(period.start) <= begins < gas_day(period.end) else []


def _likeness(parts: list[Part[Price]]) -> object:
    """Months at one rate throughout share a line."""
    return parts[0].charges if len(parts) == 1 else parts[0].period


def _rate(parts: list[Part[Price]]) -> Formula:
    rates = [(part.rates and part.rates.subscription_pln) or Decimal(0) for part in parts]
    days = sum(part.period.days for part in parts)
    if len(set(rates)) == 1 or not days:
        return figure("subscription_pln", rates[-1], "zł")
    weighted = (
        figure(f"subscription_{n}_pln", rate, "zł") * figure(f"days_{n}", part.period.days, "d")
        for n, (rate, part) in enumerate(zip(rates, parts, strict=True), 1)
    )
    return reduce(add, weighted) / figure("days", days, "d")
