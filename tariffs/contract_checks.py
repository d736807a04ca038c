"""What is wrong or doubtful in a point's contract, found before anything is billed.

Each finding pairs a key within the point's table with a message. A mistake would stop a
statement; a warning would not.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise

from tariffs import events
from tariffs.booking_checks import Finding, booking_warnings
from tariffs.calendar import FOREVER, Period, gas_month, month_period
from tariffs.charges.capacity import interruptible_rule, product_of
from tariffs.charges.network import by_capacity
from tariffs.charges.odorisation import odorisation_rates
from tariffs.charges.one_off import event_lines
from tariffs.charges.quality import check_parameter
from tariffs.contract import Booking, Contract
from tariffs.errors import RatingError
from tariffs.groups import declared_warnings
from tariffs.limits import commissioning_ceiling
from tariffs.pricing import NETWORK_SIDES, NetworkSide, Pricing
from tariffs.statement_warnings import price_warnings, terms_warnings

_ONE_AT_A_TIME = (
    events.Allocation,
    events.Analysis,
    events.BillingAllocation,
    events.MeterFault,
    events.Odorisation,
    events.Quality,
)
_THE_OPERATORS = (events.Allowance, events.ChargeWaiver, events.OverrunWaiver)


def mistakes(pricing: Pricing) -> list[Finding]:
    """Names come first, since nothing else can be judged under a tariff that is not there."""
    found = list(_failing(_name_checks(pricing)))
    if not found:
        found = [*_failing(_rule_checks(pricing)), *_overlaps(pricing.contract)]
    return list(dict.fromkeys(found))


def warnings(pricing: Pricing) -> list[Finding]:
    """For a contract that has no mistakes."""
    found = []
    for number, period in _terms_periods(pricing.contract):
        key = f"terms[{number}]"
        found += [(key, text) for text in terms_warnings(pricing, period)]
        found += [(f"{key}.sale", text) for text in price_warnings(pricing, period)]
    found += [("terms[0]", text) for text in declared_warnings(pricing, pricing.contract.start)]
    found += [*booking_warnings(pricing), *_idle_events(pricing)]
    return list(dict.fromkeys(found))


def _failing(checks: Iterator[tuple[str, Callable[[], object]]]) -> Iterator[Finding]:
    for key, check in checks:
        try:
            check()
        except RatingError as error:
            yield key, str(error)


def _terms_periods(contract: Contract) -> Iterator[tuple[int, Period]]:
    ends = [*(terms.start for terms in contract.terms[1:]), FOREVER]
    for number, (terms, end) in enumerate(zip(contract.terms, ends, strict=True)):
        if period := Period(terms.start, end).overlap(contract.period):
            yield number, period


def _name_checks(pricing: Pricing) -> Iterator[tuple[str, Callable[[], object]]]:
    named = [
        (key, partial(pricing.library.editions, reference))
        for key, reference in pricing.contract.tariff_references()
    ]
    yield from named
    if any(_failing(iter(named))):
        return
    for number, period in _terms_periods(pricing.contract):
        for piece in pricing.changes(period):
            for side in NETWORK_SIDES:
                yield f"terms[{number}].{side}.group", partial(_network, pricing, piece.start, side)
            yield f"terms[{number}].sale.group", partial(_sale, pricing, piece.start)


def _network(pricing: Pricing, at: datetime, side: NetworkSide) -> None:
    if (network := pricing.network_at(at, side)) is None:
        return
    if not network.group.has_network_rates:
        raise RatingError(f"{network} prices gas, not the network: name it under `sale`")
    if "variable" not in network.group.without:
        network.rate("variable_gr_per_kwh")
    if "fixed" not in network.group.without and not by_capacity(network):
        network.rate("fixed_pln_per_month")


def _sale(pricing: Pricing, at: datetime) -> object:
    price = pricing.sale_at(at)
    return price and (price.gr_per_kwh, price.subscription_pln)


def _rule_checks(pricing: Pricing) -> Iterator[tuple[str, Callable[[], object]]]:
    contract = pricing.contract
    for piece in pricing.changes(contract.period):
        yield "capacity", partial(_booked, pricing, piece.start)
        yield "overrun_group", partial(_grouped, pricing, piece.start)
        for number, booking in enumerate(contract.capacity):
            if booking.period.overlap(piece):
                yield f"capacity[{number}]", partial(_booking, pricing, booking, piece.start)
    for number, event in enumerate(contract.events):
        yield f"events[{number}]", partial(_event, pricing, event)


def _booked(pricing: Pricing, at: datetime) -> None:
    network = pricing.network_at(at)
    if network and by_capacity(network) and not pricing.contract.capacity:
        raise RatingError(
            f"{network} charges for capacity: add capacity = [{{ kwh_per_h = …, from = … }}]"
        )


def _grouped(pricing: Pricing, at: datetime) -> None:
    network = pricing.network_at(at)
    if network and pricing.contract.overrun_group is not None:
        rule = network.tariff.overrun
        if rule is None or rule.group_clause is None:
            raise network.lacks("overrun_group")


def _booking(pricing: Pricing, booking: Booking, at: datetime) -> None:
    for side in NETWORK_SIDES:
        network = pricing.network_at(at, side)
        if network is None or not by_capacity(network):
            continue
        product_of(booking, network)
        if booking.product == "commissioning":
            commissioning_ceiling(pricing.contract, booking, network)
        rule = interruptible_rule(booking, network)
        if rule and booking.level and booking.level > len(rule.levels):
            raise network.lacks(f"level = {booking.level}")


def _event(pricing: Pricing, event: events.Event) -> None:
    if isinstance(event, events.OneOff):
        # The month's reference price comes later, and any will do to try the rest.
        event_lines(pricing, event, lambda _: Decimal(1))
        return
    period = event.period.overlap(pricing.contract.period)
    network = pricing.network_at(period.start if period else event.start)
    match event:
        case events.Quality():
            check_parameter(event.parameter, network)
        case events.Odorisation():
            odorisation_rates(network.tariff if network else None)
        case events.Restriction() if network and network.tariff.restrictions is None:
            raise network.lacks("a restriction")


def _overlaps(contract: Contract) -> Iterator[Finding]:
    kinds: dict[object, list[tuple[int, events.Lasting]]] = defaultdict(list)
    for number, event in enumerate(contract.events):
        if isinstance(event, _ONE_AT_A_TIME):
            kind = event.parameter if isinstance(event, events.Quality) else type(event)
            kinds[kind].append((number, event))
    for alike in kinds.values():
        alike.sort(key=lambda each: each[1].start)
        for (first, one), (second, other) in pairwise(alike):
            if one.period.overlap(other.period):
                yield f"events[{second}]", f"it overlaps events[{first}]: end one before the other"


def _idle_events(pricing: Pricing) -> Iterator[Finding]:
    """Events that change no bill, as a mistyped year would make them."""
    contract = pricing.contract
    for number, event in enumerate(contract.events):
        if isinstance(event, events.Lasting):
            period = event.period
        else:
            period = month_period(gas_month(event.at))
        paid_ahead = isinstance(event, events.Payment) and event.at < contract.start
        if not (paid_ahead or period.overlap(contract.period)):
            yield f"events[{number}]", "it lies outside the contract, so it is on no statement"
        elif isinstance(event, _THE_OPERATORS) and not any(t.network for t in contract.terms):
            yield f"events[{number}]", "it bears on the network's charges, but no terms name any"
