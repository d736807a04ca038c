"""`gasgate scan`: finds the devices on one port."""

import asyncio
import json
import re
import shlex
import sys
from contextlib import suppress
from typing import Any

import click
from msgspec.structs import asdict

from drivers.scan import PROTOCOLS, Found, Scan, describe
from gateway.cli.line_options import line_options, line_settings
from gateway.errors import Failure, InputError

_TIMEOUT = "200ms"
_LINE_KEYS = ("serial", "tcp", "baud", "parity", "data_bits", "stop_bits", "framing")


@click.command()
@click.argument("port")
@click.option("--addresses", default="1-247", show_default=True, help="Modbus: such as 1-16,100.")
@click.option("--protocol", type=click.Choice(PROTOCOLS), help="Try no other.")
@click.option("--thorough", is_flag=True, help="Try every address at every setting. Slow.")
@line_options(_TIMEOUT)
@click.option("--json", "as_json", is_flag=True, help="Print the devices as JSON.")
def command(
    port: str, addresses: str, protocol: str | None, thorough: bool, as_json: bool, **line: Any
) -> None:
    """Find devices and their profiles on a PORT or at HOST:PORT.

    It only reads, and touches nothing but PORT. A line setting that you give is kept; the others
    are searched. Ctrl-C stops the search and shows what it has found.

    \b
    Examples:
      gasgate scan /dev/ttyUSB0
      gasgate scan 192.0.2.10:502 --addresses 1-16
    """
    if line["framing"] and protocol not in (None, "modbus"):
        raise InputError(f"--framing is for Modbus: leave it out with --protocol {protocol}.")
    scan = Scan(
        line_settings(port, line, _TIMEOUT),
        _parse_addresses(addresses),
        protocols=[protocol] if protocol else PROTOCOLS,
        thorough=thorough,
        on_attempt=lambda attempt: _show_progress(f"Trying {attempt}"),
    )
    devices: list[Found] = []

    async def collect() -> None:
        async for found in scan.run():
            devices.append(found)
            if not as_json:
                _show_progress("")
                click.echo(_summary(found))

    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(collect())
    finally:
        _show_progress("")
    if as_json:
        click.echo(json.dumps({"devices": [_as_json(found) for found in devices]}, indent=2))
    if not devices:
        raise Failure(_nothing_found(port, scan, thorough))
    if not as_json:
        click.echo(_next_steps(devices))


def _parse_addresses(text: str) -> list[int]:
    addresses: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:[-–]\s*(\d{1,3})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= 255:
            raise InputError(f'--addresses: "{part}" is not within 1 to 255. Write 1-16,100.')
        addresses.update(range(first, last + 1))
    return sorted(addresses)


def _show_progress(text: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K{text}", err=True, nl=False)


def _line_keys(found: Found) -> dict[str, Any]:
    keys = {key: getattr(found.line, key) for key in _LINE_KEYS}
    if keys["stop_bits"] == 1:  # Every protocol's usual number.
        del keys["stop_bits"]
    return {key: value for key, value in keys.items() if value is not None}


def _as_json(found: Found) -> dict[str, Any]:
    return {"protocol": found.protocol, **asdict(found.identity), "bus": _line_keys(found)}


def _summary(found: Found) -> str:
    device = found.identity
    facts = ", ".join(filter(None, [found.protocol, describe(found.line), device.description]))
    fit = f"try {' or '.join(device.profiles)}" if device.profiles else "no shipped profile fits"
    return f"Address {device.address} ({facts}): {fit}"


def _next_steps(devices: list[Found]) -> str:
    keys = _line_keys(devices[0])
    lines = ["", "For the site file:", "", "[buses.main]"]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    for number, device in enumerate((found.identity for found in devices), start=1):
        lines += ["", f"[meters.meter-{number}]", 'bus = "main"']
        lines += [f'profile = "{device.profiles[0] if device.profiles else "my-profile.toml"}"']
        lines += [f"address = {device.address}", *["battery = true"] * device.battery]
    if devices[0].identity.profiles or devices[0].protocol == "modbus":
        lines += ["", "Compare with the device's display:", f"  {_probe_command(devices[0])}"]
    return "\n".join(lines)


def _probe_command(found: Found) -> str:
    device, keys = found.identity, _line_keys(found)
    words = ["gasgate", "probe", found.line.place, "--address", str(device.address)]
    words += ["--profile", device.profiles[0]] if device.profiles else ["--register", "0"]
    for key in _LINE_KEYS[2:]:
        words += [f"--{key.replace('_', '-')}", str(keys[key])] if key in keys else []
    return shlex.join(words + ["--battery"] * device.battery)


def _nothing_found(port: str, scan: Scan, thorough: bool) -> str:
    lines = [f"{port}: no answer from any device."]
    if scan.garbled:
        lines += [
            f"Bytes came back at {describe(scan.garbled[0])}, but no frame. Check for another "
            "master on the line, two devices with one address, or swapped wires."
        ]
    else:
        lines += ["Check the device's power, that its port is switched on, and the wires (A, B)."]
    more = "" if thorough else " An unusual address at an unusual setting needs --thorough."
    return "\n".join([*lines, f"A slow device needs --timeout 1s.{more}"])
