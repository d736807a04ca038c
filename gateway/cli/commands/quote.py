"""`gasgate quote`: the price of a one-off charge, with no site file and no readings."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, TypeVar, get_args

import click
import msgspec

from gateway.cli.figure_option import parse_figure
from gateway.cli.period_options import parse_day
from gateway.cli.statement_table import charge_rows
from gateway.cli.tariff_file import named_tariff
from gateway.clock import SystemClock
from gateway.errors import InputError
from tariffs.calendar import day_start, gas_day, gas_month, month_period
from tariffs.charges.connection import connection_lines
from tariffs.charges.illegal_use import illegal_use_line
from tariffs.charges.odorisation import odorisation_line
from tariffs.charges.one_off import service_lines, standard_line
from tariffs.errors import RatingError, unknown
from tariffs.events import Connection, IllegalUse, OneOff, Service, ServiceRebate, Work
from tariffs.fees import Fee, Standard
from tariffs.statement import Line, total
from tariffs.table import Gas
from tariffs.tariff import Tariff
from tariffs.vat import gas_percent, vat_totals

_E = TypeVar("_E", bound=OneOff)
_KEYS = re.compile(r"(?<![\w'-])(?:[a-z0-9]+(?:_[a-z0-9]+)+|days|hours|appliances)(?![\w'-])")
_COUNT = click.IntRange(min=1)


def _day(_: click.Context, __: click.Parameter, day: Any) -> datetime:
    return day_start(day or gas_day(SystemClock().now()))


_TARIFF = click.option(
    "--tariff",
    required=True,
    type=str,
    callback=lambda _, __, reference: named_tariff(reference),
    metavar="ID|FILE",
    help="A shipped tariff, or a file of your own.",
)
_AT = click.option(
    "--at", type=parse_day, callback=_day, metavar="DATE", help="Its day, for VAT. Default: today."
)
_GROUP = click.option("--group", metavar="NAME", help="The point's group, where fees go by size.")
_JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


class _Quotes(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """The rules word their complaints in an event's keys, which are options here."""
        try:
            return super().invoke(ctx)
        except RatingError as error:
            raise InputError(_KEYS.sub(_as_option, str(error))) from None


def _as_option(key: re.Match[str]) -> str:
    return "--" + key[0].replace("_", "-").replace("appliances", "appliance")


@click.group(cls=_Quotes)
def command() -> None:
    """Price a one-off charge or rebate.

    The options are the keys of the event that puts the same charge on a statement.
    `gasgate tariffs show TARIFF` names a tariff's services, standards and appliances.

    \b
    Example:
      gasgate quote connection --tariff gen-operator-2025 \\
          --m3-per-h 40 --length-m 22
    """


@command.command()
@click.argument("services", metavar="SERVICE...", nargs=-1, required=True)
@_TARIFF
@_GROUP
@click.option(
    "--cost-pln",
    type=(str, parse_figure),
    metavar="SERVICE PLN",
    multiple=True,
    help="The invoice that a service passes on, net.",
)
@click.option(
    "--extra-seals", type=click.IntRange(0, 1000), default=0, metavar="N", help="Beyond one set."
)
@click.option("--fault-found", is_flag=True, help="The check proved the meter or the gas faulty.")
@_AT
@_JSON
def service(tariff: Tariff, group: str | None, as_json: bool, **keys: Any) -> None:
    """Price one visit: checks, seals, suspension or resumption.

    \b
    Example:
      gasgate quote service meter-check seal --tariff gen-operator-2025 \\
          --group W-3 --extra-seals 2
    """
    event = _event(Service, keys | {"cost_pln": dict(keys["cost_pln"])})
    small = _is_small(tariff, group, [tariff.services.get(name) for name in event.services])
    _show(tariff, list(service_lines(tariff, event, small=small)), as_json)


@command.command("service-rebate")
@click.argument("standard")
@_TARIFF
@_GROUP
@click.option("--days", type=_COUNT, metavar="N", help="Of delay, for a rebate by the day.")
@click.option("--average-wage-pln", type=parse_figure, metavar="PLN", help="Last year's, by GUS.")
@_AT
@_JSON
def service_rebate(tariff: Tariff, group: str | None, as_json: bool, **keys: Any) -> None:
    """Price the rebate for a missed service standard.

    \b
    Example:
      gasgate quote service-rebate late-answer --tariff esv-wislosan-2025 --days 3
    """
    event = _event(ServiceRebate, keys)
    small = _is_small(tariff, group, [tariff.standards.get(event.standard)])
    line = standard_line(tariff, event, small=small, vat_percent=gas_percent((), event.at))
    _show(tariff, [line], as_json)


@command.command("illegal-use")
@_TARIFF
@click.option(
    "--reference-price-pln-per-kwh",
    "--reference-price",
    type=parse_figure,
    required=True,
    metavar="PLN",
    help="That of the month in which it was found.",
)
@click.option("--appliance", "appliances", metavar="NAME", multiple=True, help="Once for each.")
@click.option("--installed-kw", type=parse_figure, metavar="KW", help="The appliances' power.")
@click.option("--installed-m3-per-h", type=parse_figure, metavar="M3", help="The same as a flow.")
@click.option("--kwh-per-h", type=_COUNT, metavar="N", help="The capacity booked.")
@click.option("--hours", type=_COUNT, metavar="N", help="How long it lasted, in transmission.")
@click.option("--months", type=_COUNT, default=1, metavar="N", help="Begun since the contract.")
@click.option("--energy-kwh", type=parse_figure, metavar="KWH", help="A quantity that was settled.")
@click.option("--gas", type=click.Choice(get_args(Gas)), default="E", show_default=True)
@_AT
@_JSON
def illegal_use(tariff: Tariff, gas: Gas, as_json: bool, **keys: Any) -> None:
    """Price illegal use under the tariff's own table.

    \b
    Example:
      gasgate quote illegal-use --tariff esv-wislosan-2025 \\
          --installed-kw 150 --reference-price 0.18
    """
    event = _event(IllegalUse, keys)
    price, vat_percent = keys["reference_price_pln_per_kwh"], gas_percent((), event.at)
    _show(tariff, [illegal_use_line(tariff, event, gas, price, vat_percent)], as_json)


@command.command()
@_TARIFF
@click.option("--work", type=click.Choice(get_args(Work)), default="new", show_default=True)
@click.option("--m3-per-h", type=parse_figure, metavar="M3", help="The connection capacity.")
@click.option("--length-m", type=parse_figure, metavar="M", help="The connection's length.")
@click.option("--cost-pln", type=parse_figure, metavar="PLN", help="Of work that no table prices.")
@click.option("--utility", is_flag=True, help="For a gas undertaking.")
@click.option("--dormant", is_flag=True, help="The pipe is there, but was never used.")
@click.option("--shared-by", type=_COUNT, default=1, metavar="N", help="Homes that share the fee.")
@_AT
@_JSON
def connection(tariff: Tariff, as_json: bool, **keys: Any) -> None:
    """Price a new connection, or work on one.

    \b
    Example:
      gasgate quote connection --tariff gen-operator-2025 \\
          --m3-per-h 40 --length-m 22
    """
    _show(tariff, connection_lines(tariff, _event(Connection, keys)), as_json)


@command.command()
@_TARIFF
@click.option("--volume-m3", type=parse_figure, required=True, metavar="M3", help="In the month.")
@click.option("--mg-per-m3", type=parse_figure, required=True, metavar="MG", help="The dose.")
@_AT
@_JSON
def odorisation(
    tariff: Tariff, volume_m3: Decimal, mg_per_m3: Decimal, at: datetime, as_json: bool
) -> None:
    """Price a month of odorisation.

    \b
    Example:
      gasgate quote odorisation --tariff gaz-system-2017 \\
          --volume-m3 924339 --mg-per-m3 20
    """
    month = month_period(gas_month(at))
    line = odorisation_line(tariff, month, [(mg_per_m3, volume_m3)], gas_percent((), at))
    _show(tariff, [line], as_json)


def _event(kind: type[_E], keys: dict[str, Any]) -> _E:
    try:
        return kind(**keys)
    except ValueError as error:
        raise RatingError(str(error)) from None


def _is_small(tariff: Tariff, group: str | None, fees: Sequence[Fee | Standard | None]) -> bool:
    if group is None:
        if any(fee and fee.large_pln is not None for fee in fees):
            names = ", ".join(tariff.groups)
            raise InputError(f"this goes by the point's size: give --group, one of {names}")
        return True
    if group not in tariff.groups:
        raise InputError(unknown(f"{tariff.id} has no group", group, tariff.groups))
    return tariff.groups[group].small


def _show(tariff: Tariff, lines: Sequence[Line], as_json: bool) -> None:
    vat = vat_totals(lines)
    if not as_json:
        click.echo("\n".join(charge_rows(lines, vat)))
        return
    net_pln, vat_pln = total(line.net_pln for line in lines), total(each.vat_pln for each in vat)
    quote = {"tariff": tariff.id, "lines": lines, "net_pln": net_pln, "vat": vat}
    quote |= {"vat_pln": vat_pln, "gross_pln": net_pln + vat_pln}
    click.echo(msgspec.json.format(msgspec.json.encode(quote)))
