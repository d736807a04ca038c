"""What proves the broker to us, and us to the broker. Read anew for each connection."""

import os
import ssl
from pathlib import Path

from gateway.errors import InputError
from gateway.settings.mqtt import PASSWORD_VARIABLE, BrokerSettings
from gateway.settings.text import decode, read_bytes


def check(settings: BrokerSettings) -> None:
    """Raises InputError if a password or certificate that the settings name cannot be had."""
    password(settings)
    tls_context(settings)


def password(settings: BrokerSettings) -> str | None:
    if settings.password_file:
        path = Path(settings.password_file)
        return decode(read_bytes(path, limit_mb=1), path).partition("\n")[0]
    if settings.password_env and settings.password_env not in os.environ:
        # The name is left out, in case the password itself was written there.
        raise InputError("mqtt.password_env: the environment has no such variable. Set it.")
    return os.environ.get(settings.password_env or PASSWORD_VARIABLE)


def tls_context(settings: BrokerSettings) -> ssl.SSLContext | None:
    """The broker's certificate and name are always verified."""
    if not settings.address.tls:
        return None
    authorities = None
    if settings.ca_file:
        path = Path(settings.ca_file)
        authorities = decode(read_bytes(path, limit_mb=2), path).encode("ascii", "ignore").decode()
    try:
        if authorities is not None and not authorities.strip():
            raise ValueError  # An empty file must not mean the system's authorities.
        context = ssl.create_default_context(cadata=authorities)
    except (ssl.SSLError, ValueError):
        raise InputError(f"{settings.ca_file}: holds no certificate in PEM form.") from None
    if settings.certificate_file:
        for name in filter(None, (settings.certificate_file, settings.key_file)):
            read_bytes(Path(name), limit_mb=1)
        try:
            # An empty password keeps OpenSSL from asking a terminal for one.
            context.load_cert_chain(settings.certificate_file, settings.key_file, password="")
        except ssl.SSLError:
            raise InputError(
                f"{settings.certificate_file}: expected a PEM certificate, with its own "
                f"unencrypted private key in {settings.key_file or 'the same file'}."
            ) from None
    return context
