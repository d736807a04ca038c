"""`gasgate probe`: reads a meter, or raw registers, once."""

import asyncio
from decimal import Decimal
from pathlib import Path
from typing import Any

import click
import msgspec

from drivers.probe import Probe
from drivers.profile import Profile, adjust, load_shipped, shipped_profiles
from drivers.recording import sample_toml
from gateway.cli.line_options import line_options, line_settings
from gateway.cli.probe_report import report_text
from gateway.errors import Failure, InputError
from gateway.settings.shapes import shape, suggest
from gateway.settings.toml_file import read_toml

_TIMEOUT = "1s"
_OVERRIDES = ("pulse_m3", "timezone", "word_order", "battery", "input")


@click.command()
@click.argument("port", metavar="PORT|SITE")
@click.option("--meter", help="Read this meter of the site file.")
@click.option("--profile", metavar="ID|FILE", help="Read a meter on the port by this profile.")
@click.option("--register", type=click.IntRange(0, 65535), help="Read raw Modbus registers.")
@click.option("--count", type=click.IntRange(1, 125), default=2, help="How many.  [default: 2]")
@click.option(
    "--table", type=click.Choice(["holding", "input"]), default="holding", show_default=True
)
@click.option("--address", help="[default: 1 on Modbus, else the line's only device]")
@click.option("--hours", type=click.IntRange(0, 100_000), default=0, help="Also read the archive.")
@click.option("--key", help="The key of a LIS-200 device's customer lock.")
@click.option("--battery/--no-battery", default=None, help="Wake a LIS-200 device first.")
@click.option("--input", type=int, help="Which input of a LIS-200 recorder.")
@click.option("--pulse-m3", metavar="M3", help="The volume of a recorder's pulse.")
@click.option("--timezone", help="The zone of the device's clock.")
@click.option("--word-order", type=click.Choice(["big", "little"]))
@line_options(_TIMEOUT)
@click.option(
    "--record",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the frames to a new file, for `gasgate simulate --replay`.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(
    port: str,
    meter: str | None,
    register: int | None,
    count: int,
    table: str,
    hours: int,
    record: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Read a meter, or raw registers, once.

    Give a serial PORT, HOST:PORT or a SITE file. Raw registers are shown as every type in all four
    byte orders, and so is a meter's value that makes no sense. No setting of the device is changed.

    \b
    Examples:
      gasgate probe /dev/ttyUSB0 --profile plum-macbat-5
      gasgate probe /dev/ttyUSB0 --parity even --register 100 --count 2
      gasgate probe site.toml --meter line-1 --hours 24
    """
    if record and (record.exists() or not record.parent.is_dir()):
        raise InputError(f"{record}: --record needs a new file in a folder that exists.")
    if (register or 0) + count > 65536:
        raise InputError("--register and --count reach past 65535, the last register.")
    if meter or port.lower().endswith(".toml"):
        probe = _from_site(Path(port), meter, options)
    elif (options["profile"] is None) == (register is None):
        raise InputError("Give either --profile, to read a meter, or --register.")
    else:
        probe = _from_options(port, options)
    if register is not None and not probe.is_modbus:
        raise InputError("--register is for Modbus, which this meter does not speak.")
    if hours and (register is not None or not probe.has_archive):
        raise InputError("--hours needs a profile that describes an archive, and no --register.")
    report = probe.report
    try:
        asyncio.run(probe.meter(hours) if register is None else probe.raw(table, register, count))
    finally:
        if record and (sample := probe.sample()).frames:
            record.write_text(sample_toml(sample), "utf-8")
        if report.values or report.refused or report.registers:
            click.echo(
                msgspec.json.format(msgspec.json.encode(report)) if as_json else report_text(report)
            )
    if "index_m3" in report.refused:
        raise Failure(f"index_m3 cannot be read: {report.refused['index_m3']}")


def _from_site(path: Path, meter: str | None, options: dict[str, Any]) -> Probe:
    from gateway.settings.site import load_site

    for name in (name for name, value in options.items() if value is not None):
        raise InputError(f"--{name.replace('_', '-')} goes with a port. A site file has its own.")
    site = load_site(path)
    meters = site.file.meters
    name = meter or (next(iter(meters)) if len(meters) == 1 else "")
    if name not in meters:
        raise InputError(f"{path}: name one of its meters with --meter. {suggest(name, meters)}")
    line = site.file.buses[meters[name].bus]
    return Probe(line, site.address(name), site.profiles[name], meters[name].key)


def _from_options(port: str, options: dict[str, Any]) -> Probe:
    name, address, key = (options.pop(option) for option in ("profile", "address", "key"))
    overrides = {option: options.pop(option) for option in _OVERRIDES}
    line = line_settings(port, options, _TIMEOUT)
    if name is None and any(value is not None for value in (key, *overrides.values())):
        raise InputError("--register reads plain bytes: a meter's settings go with --profile.")
    if overrides["pulse_m3"]:
        weight = overrides["pulse_m3"].replace(",", ".")
        overrides["pulse_m3"] = shape(weight, Decimal, "--pulse-m3")
    try:
        profile = adjust(_load_profile(name), **overrides) if name is not None else None
        if address is None:
            address = str(profile.usual_address if profile else 1)
        # Longer numbers are serial numbers, whose leading zeros count.
        is_number = address.isdecimal() and len(address) <= 5
        return Probe(line, int(address) if is_number else address, profile, key)
    except ValueError as error:
        raise InputError(f"the command line: {error}") from None


def _load_profile(name: str) -> Profile:
    if name in shipped_profiles():
        return load_shipped(name)
    if not (Path(name).suffix or Path(name).is_file()):
        raise InputError(f'--profile: "{name}" is not shipped. {suggest(name, shipped_profiles())}')
    profile: Profile = read_toml(Path(name), Profile)
    return profile
