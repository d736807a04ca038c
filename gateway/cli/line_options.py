"""The options with which `scan` and `probe` name a line."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from drivers.line_settings import LineSettings
from gateway.settings.shapes import shape

F = TypeVar("F", bound=Callable[..., Any])


def line_options(timeout: str) -> Callable[[F], F]:
    options = [
        click.option("--baud", type=int, help="The serial port's speed."),
        click.option("--parity", type=click.Choice(["none", "even", "odd"])),
        click.option("--data-bits", type=click.IntRange(7, 8)),
        click.option("--stop-bits", type=click.IntRange(1, 2)),
        click.option(
            "--framing",
            type=click.Choice(["rtu", "ascii", "tcp"]),
            help="Modbus only. A plain serial server needs rtu.",
        ),
        click.option("--timeout", metavar="TIME", help=f"For each reply.  [default: {timeout}]"),
    ]

    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def line_settings(port: str, options: dict[str, Any], timeout: str) -> LineSettings:
    """Only HOST:PORT is a host, so that a mistyped path is never looked up on the network."""
    is_host = ":" in port and not port.startswith(("/", "."))
    table = {"tcp" if is_host else "serial": port, "timeout": timeout}
    table |= {name: value for name, value in options.items() if value is not None}
    return shape(table, LineSettings, "the command line")
