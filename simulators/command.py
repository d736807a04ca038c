"""`gasgate simulate`: a device to try the gateway on."""

import asyncio
import errno
import json
import shlex
import signal
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
from msgspec import Struct

from drivers.line_settings import Framing
from drivers.profile import adjust, load_shipped
from drivers.recording import Recording
from gateway.clock import SystemClock
from gateway.errors import Failure, InputError
from gateway.settings.mqtt import MqttSettings
from gateway.settings.readings_file import read_readings
from gateway.settings.shapes import shape
from gateway.settings.toml_file import read_toml
from simulators.fault_option import KNOWN, FaultOption, parse_fault
from simulators.faults import LINE_FAULTS
from simulators.kinds import KINDS, Connect, Kind
from simulators.loads import SHAPES
from simulators.meter import SimulatedMeter
from simulators.port import Port, serve
from simulators.replay import Replayer
from simulators.site_files import SiteMeter, check_replaceable, plain_name, write_site
from tariffs.calendar import HOUR, add_months, day_start, gas_day, gas_month

_CLOCK = SystemClock()
_FILE = click.Path(dir_okay=False, path_type=Path)
_MOST_METERS = 247


class _Options(Struct):
    device: str
    load: str | None
    readings: Path | None
    replay: Path | None
    meters: int
    days: int | None
    seed: int
    tcp: int | None
    framing: Framing | None
    baud: int | None
    timezone: str | None
    site: Path
    broker: str | None
    faults: list[FaultOption]
    as_json: bool


def _list_faults(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        for name, effect in KNOWN.items():
            click.echo(f"{name:<16}{effect}")
        context.exit()


@click.command()
@click.option("--device", type=click.Choice(list(KINDS)), default="corrector", show_default=True)
@click.option("--load", type=click.Choice(list(SHAPES)), help="[default: bakery]")
@click.option("--readings", type=_FILE, help="Follow this file's indexes instead.")
@click.option("--replay", type=_FILE, help="Answer with the frames that `probe --record` wrote.")
@click.option("--meters", type=click.IntRange(1, 32), default=1, help="On the bus.  [default: 1]")
@click.option(
    "--days", type=click.IntRange(0, 660), help="Of history.  [default: since last month began]"
)
@click.option("--seed", type=click.IntRange(0, 2**32), default=0, help="Varies the load.")
@click.option(
    "--tcp",
    type=click.IntRange(0, 65535),
    is_flag=False,
    flag_value=0,
    metavar="[PORT]",
    help="Listen on 127.0.0.1 instead of a pseudo-terminal.",
)
@click.option("--framing", type=click.Choice(["rtu", "ascii", "tcp"]), help="Modbus only.")
@click.option("--baud", type=click.IntRange(300, 1_000_000), help="Be as slow as such a wire.")
@click.option("--timezone", help="The zone of the device's clock, such as Europe/Warsaw.")
@click.option("--site", type=_FILE, default="simulated/site.toml", show_default=True)
@click.option("--broker", metavar="URL", help="For the site file, such as mqtt://127.0.0.1:1883.")
@click.option("--fault", "faults", multiple=True, metavar="NAME[,after=30s][,for=2m][,times=1]")
@click.option(
    "--list-faults",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_faults,
    help="Show the faults and exit.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready.")
def command(faults: tuple[str, ...], **given: Any) -> None:
    """Simulate a meter, and write a site file for it.

    It runs until Ctrl-C. A readings file with several meters gives one device for each.
    A meter's fault strikes the first of them.

    \b
    Examples:
      gasgate simulate
      gasgate simulate --device recorder --load household --tcp
      gasgate simulate --fault zero,after=30s,for=1m --fault late-reply,times=3
    """
    options = _Options(faults=[parse_fault(text) for text in faults], **given)
    if sum(source is not None for source in (options.load, options.readings, options.replay)) > 1:
        raise InputError("Give only one of --load, --readings and --replay.")
    if options.replay:
        _replay(options, options.replay)
    else:
        _simulate(options, KINDS[options.device])


def _replay(options: _Options, path: Path) -> None:
    samples = read_toml(path, Recording).samples
    if any(fault.name not in LINE_FAULTS for fault in options.faults):
        raise InputError(f"--fault: a replay can only have these: {', '.join(LINE_FAULTS)}.")
    options.framing = samples[0].framing
    if options.framing == "tcp" and options.tcp is None:
        options.tcp = 0

    def announce(port: Port) -> None:
        text = f"Replaying {path} on {port.settings.place}. For a site file:\n\n"
        _announce(options, port, {"address": samples[0].address}, text + port.toml("replay"))

    asyncio.run(_serve(options, lambda: Replayer(samples), announce))


def _simulate(options: _Options, kind: Kind) -> None:
    _check(options, kind)
    meters = _meters(options, kind)
    for fault in options.faults:
        if fault.name not in LINE_FAULTS:
            fault.inject(meters[0].meter.faults, _CLOCK.now())
    framing = options.framing or ("rtu" if options.tcp is None else "tcp")
    connect = kind.serve({each.address: each.meter for each in meters}, framing)
    point = plain_name(options.readings.stem) if options.readings else options.load or "bakery"
    point = point or "site"

    def announce(port: Port) -> None:
        write_site(options.site, port.toml("simulated"), meters, point, options.broker)
        site = shlex.quote(str(options.site))
        text = (
            f"Simulating {point} on {port.settings.place}, as {kind.profile}.\n"
            f"In another terminal:\n\n  gasgate run {site}\n  gasgate status {site}\n"
            f"  gasgate probe {site} --meter {meters[0].name}\n"
        )
        _announce(options, port, {"site": str(options.site), "point": point}, text)

    asyncio.run(_serve(options, connect, announce))


def _check(options: _Options, kind: Kind) -> None:
    check_replaceable(options.site)
    if options.broker:
        shape({"url": options.broker}, MqttSettings, "--broker")
    if options.framing and not kind.is_modbus:
        raise InputError(f"--framing is for Modbus, which {options.device} does not speak.")
    if options.framing == "tcp" and options.tcp is None:
        raise InputError("--framing tcp needs --tcp.")
    if options.readings and options.days is not None:
        raise InputError("--days does not go with --readings: the file gives the history.")
    if options.meters > 1 and (options.readings or not kind.is_modbus):
        raise InputError("--meters needs --device corrector or recorder, and no --readings.")
    for name in (fault.name for fault in options.faults):
        if name not in (*kind.faults, *LINE_FAULTS):
            able = " or ".join(device for device, other in KINDS.items() if name in other.faults)
            raise InputError(f"--fault {name} needs --device {able}.")
    try:
        if options.timezone:
            adjust(load_shipped(kind.profile), timezone=options.timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None


def _meters(options: _Options, kind: Kind) -> list[SiteMeter]:
    zone = options.timezone or load_shipped(kind.profile).timezone
    if options.readings:
        meters = _recorded_meters(options.readings, kind, zone)
    else:
        now = _CLOCK.now()
        first_day = add_months(gas_month(now), -1)
        if options.days is not None:
            first_day = gas_day(now) - timedelta(days=options.days)
        load, start = options.load or "bakery", day_start(first_day)
        meters = [
            SimulatedMeter(
                _CLOCK, load, start=start, seed=options.seed + n, serial=_serial(n), timezone=zone
            )
            for n in range(options.meters)
        ]
    return [
        SiteMeter(f"meter-{address}", kind.profile, address, kind.poll, meter, options.timezone)
        for address, meter in enumerate(meters, start=1)
    ]


def _serial(number: int) -> int:
    return 1234567 + 1000 * number


def _recorded_meters(path: Path, kind: Kind, zone: str) -> list[SimulatedMeter]:
    columns = list(read_readings(path).values())
    most_meters = _MOST_METERS if kind.is_modbus else 1
    if len(columns) > most_meters:
        raise InputError(f"{path}: has {len(columns)} meters, and this line takes {most_meters}.")
    hours = max((column[-1].at - column[0].at) // HOUR + 1 for column in columns)
    if kind.archive_hours and hours > kind.archive_hours:
        raise InputError(
            f"{path}: covers {hours} hours, and this device's archive holds "
            f"{kind.archive_hours}. Split the file; a corrector holds the most."
        )
    return [
        SimulatedMeter(_CLOCK, column, serial=_serial(number), timezone=zone)
        for number, column in enumerate(columns)
    ]


def _announce(options: _Options, port: Port, facts: dict[str, Any], text: str) -> None:
    if options.as_json:
        click.echo(json.dumps({"port": port.settings.place, **facts}))
    else:
        click.echo(f"{text}\nCtrl-C stops it.")


async def _serve(options: _Options, connect: Connect, announce: Callable[[Port], None]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    line: dict[str, Any] = {"framing": options.framing, "baud": options.baud}
    if options.tcp is not None:
        line["tcp"] = options.tcp
    elif not options.replay:  # The same path at every start, so a running gateway finds it again.
        options.site.parent.mkdir(parents=True, exist_ok=True)
        line["path"] = options.site.absolute().with_suffix(".port")
    try:
        async with serve(connect, **line) as port:
            for fault in options.faults:
                if fault.name in LINE_FAULTS:
                    fault.inject(port.faults, _CLOCK.now())
            announce(port)
            await stop.wait()
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        raise Failure(f"port {options.tcp} is in use. Give --tcp alone for a free one.") from None
