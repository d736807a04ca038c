"""The `[mqtt]` table of a site file, and the part of it that any client of the broker needs."""

import base64
import binascii
from datetime import timedelta
from pathlib import Path
from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from msgspec import Struct, structs

PASSWORD_VARIABLE = "GASGATE_MQTT_PASSWORD"
KEY_PREFIX = "ed25519:"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILES = ("password_file", "ca_file", "certificate_file", "key_file")


class Address(NamedTuple):
    host: str
    port: int
    tls: bool


class BrokerSettings(Struct, frozen=True, kw_only=True):
    url: str
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    """The environment variable that holds the password, if not GASGATE_MQTT_PASSWORD."""
    ca_file: str | None = None
    """Who vouches for the broker. Without it, the system's authorities do."""
    certificate_file: str | None = None
    key_file: str | None = None
    keepalive: timedelta = timedelta(minutes=2)
    """The longest that a dead link goes unnoticed."""

    def __post_init__(self) -> None:
        if not self.address.tls and (self.ca_file or self.certificate_file or self.key_file):
            raise ValueError("certificates are given, but the url is not mqtts://. Change the url.")
        if self.key_file and not self.certificate_file:
            raise ValueError("a private key is given without its certificate. Give both.")
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both.")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password is given without a username. Give both.")
        if not timedelta(seconds=5) <= self.keepalive <= timedelta(hours=12):
            raise ValueError('keepalive must be from "5s" to "12h".')

    @property
    def address(self) -> Address:
        # No message repeats the url: it may hold a password.
        if "@" in self.url:
            raise ValueError(
                "the broker's url holds a user or password, which would reach the logs. "
                f"Give the username apart, and the password in a file or in {PASSWORD_VARIABLE}."
            )
        try:
            parts = urlsplit(self.url.strip())
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            if parts.scheme in _PORTS and parts.hostname and port and parts.path in ("", "/"):
                parts.hostname.encode("idna")
                return Address(parts.hostname, port, parts.scheme == "mqtts")
        except (KeyError, ValueError):
            pass
        raise ValueError("the broker's url must be mqtts://HOST:PORT, or mqtt://HOST:PORT.")

    def located(self, folder: Path) -> Self:
        """The same settings, with their files found from the site file's folder."""
        given = {name: getattr(self, name) for name in _FILES}
        found = {name: str(folder / path) for name, path in given.items() if path}
        return structs.replace(self, **found)


class MqttSettings(BrokerSettings, frozen=True, kw_only=True):
    receipts: bool = True
    """False: the broker's acknowledgement counts as delivery."""
    state_every: timedelta = timedelta(seconds=60)
    status_every: timedelta = timedelta(minutes=5)
    resend_after: timedelta = timedelta(seconds=10)
    """The first wait for a receipt. It doubles each time that none comes."""
    keep_delivered: timedelta = timedelta(days=90)
    client_id: str | None = None
    command_keys: tuple[str, ...] = ()
    """The public keys whose commands are obeyed."""
    former_keys: tuple[str, ...] = ()
    """This gateway's own earlier public keys, which vouch for what it has forgotten."""
    home_assistant: bool = False
    home_assistant_prefix: str = "homeassistant"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.status_every < timedelta(seconds=1):
            raise ValueError('status_every must be at least "1s".')
        if self.resend_after < timedelta(milliseconds=100):
            raise ValueError('resend_after must be at least "100ms".')
        if self.keep_delivered > timedelta(days=36500):
            raise ValueError('keep_delivered must be at most "36500d".')
        prefix = self.home_assistant_prefix
        if not prefix or not prefix.isprintable() or set(prefix) & set("+#$"):
            raise ValueError("home_assistant_prefix must be a topic with no +, # or $.")
        for name in ("command_keys", "former_keys"):
            for number, key in enumerate(getattr(self, name)):
                if not is_public_key(key):
                    raise ValueError(
                        f"{name}[{number}] is not a public key. Paste the whole line that "
                        f'`gasgate keys show FILE` prints, which starts with "{KEY_PREFIX}".'
                    )


def is_public_key(text: str) -> bool:
    """Only one spelling of each key passes, so keys can be compared as text."""
    try:
        raw = base64.b64decode(text.removeprefix(KEY_PREFIX), validate=True)
    except (binascii.Error, ValueError):
        return False
    return len(raw) == 32 and text == KEY_PREFIX + base64.b64encode(raw).decode()
