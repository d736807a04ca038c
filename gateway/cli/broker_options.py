"""The options by which a command of the billing side reaches the broker."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any, TypeVar

import click

from gateway.errors import InputError
from gateway.feed import credentials
from gateway.settings.mqtt import PASSWORD_VARIABLE, BrokerSettings
from gateway.settings.shapes import shape

F = TypeVar("F", bound=Callable[..., Any])

DB_HELP = "The receiver's database: a file, or postgresql://USER@HOST/NAME."

_OPTIONS = (
    click.option("--broker", metavar="URL", help="mqtts://HOST:PORT, or mqtt://HOST:PORT."),
    click.option("--protocol", type=click.Choice(["3.1.1", "5"]), default="3.1.1", help="Of MQTT."),
    click.option("--username", help=f"Its password is in {PASSWORD_VARIABLE}, or in a file."),
    click.option("--password-file", metavar="FILE", help="Its first line is the password."),
    click.option("--ca-file", metavar="FILE", help="Who vouches for the broker."),
    click.option("--certificate-file", metavar="FILE", help="Our TLS certificate."),
    click.option("--certificate-key-file", "key_file", metavar="FILE", help="Its private key."),
)
_NAMES = ("protocol", "username", "password_file", "ca_file", "certificate_file", "key_file")


def broker_options(function: F) -> F:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def broker_settings(options: dict[str, Any]) -> BrokerSettings | None:
    """Takes the broker's options out of those that a command was given."""
    url = options.pop("broker")
    given = {name: options.pop(name) for name in _NAMES}
    if url is None:
        return None
    try:
        settings = BrokerSettings(url=url, **given)
    except ValueError as error:
        raise InputError(f"--broker: {error}") from None
    credentials.check(settings)
    return settings


def duration(option: str, text: str) -> timedelta:
    length = shape("0s" if text == "0" else text, timedelta, option)
    if length > timedelta(days=3650):
        raise InputError(f"{option}: give at most 3650d.")
    return length
