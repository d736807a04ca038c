"""Ed25519 keys: private ones as PEM files, public ones and signatures as text.

PyNaCl signs, since it adds a sixth of the memory that the cryptography package does.
"""

import base64
import logging
import os
import tempfile
from functools import lru_cache
from pathlib import Path

from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from gateway.errors import InputError
from gateway.settings.mqtt import KEY_PREFIX
from gateway.settings.text import decode, read_bytes
from gateway.store import files

GATEWAY_KEY_FILE = "gateway.key"

# An Ed25519 key in PKCS #8 is these bytes and then its 32 (RFC 8410, section 7).
_PKCS8_HEAD = bytes.fromhex("302e020100300506032b657004220420")
_PEM_BEGIN, _PEM_END = "-----BEGIN PRIVATE KEY-----", "-----END PRIVATE KEY-----"

log = logging.getLogger(__name__)


class PrivateKey:
    def __init__(self, secret: bytes | None = None) -> None:
        self._secret = secret or os.urandom(32)
        self._key = SigningKey(self._secret)
        self.public = KEY_PREFIX + base64.b64encode(bytes(self._key.verify_key)).decode()

    def sign(self, content: bytes) -> str:
        return base64.b64encode(self._key.sign(content).signature).decode()

    def save(self, path: Path) -> None:
        """Whole or not at all, and readable by its owner alone."""
        encoded = base64.b64encode(_PKCS8_HEAD + self._secret).decode()
        handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(handle, "w") as file:
                file.write(f"{_PEM_BEGIN}\n{encoded}\n{_PEM_END}\n")
                file.flush()
                os.fsync(handle)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
        files.sync(path.parent)


def read_key(path: Path) -> PrivateKey:
    text = decode(read_bytes(path, limit_mb=1), path)
    encoded = text.partition(_PEM_BEGIN)[2].partition(_PEM_END)[0]
    try:
        content = base64.b64decode(encoded)
    except ValueError:
        content = b""
    if not content.startswith(_PKCS8_HEAD) or len(content) != len(_PKCS8_HEAD) + 32:
        raise InputError(
            f"{path}: not an unencrypted Ed25519 private key. `gasgate keys new FILE` makes one."
        )
    return PrivateKey(content.removeprefix(_PKCS8_HEAD))


def is_signed(content: bytes, signature: str, public_key: str) -> bool:
    try:
        raw = base64.b64decode(public_key.removeprefix(KEY_PREFIX), validate=True)
        VerifyKey(raw).verify(content, base64.b64decode(signature, validate=True))
    except (BadSignatureError, ValueError):
        return False
    return True


def gateway_key(folder: Path) -> tuple[PrivateKey, int]:
    """The gateway's own key, made where there is none, and when its file last changed.

    No copy of a file keeps that time, so it tells a restored folder from the original. Hold the
    database's write lock, so that two processes cannot each make a key.
    """
    path = folder / GATEWAY_KEY_FILE
    try:
        changed = path.stat().st_ctime_ns
        return _read_once(path, changed), changed
    except FileNotFoundError:
        pass
    except InputError:
        path.read_bytes()  # A key that we may not read is not a damaged one.
        log.error("%s is damaged. It is set aside, and the centre must trust a new key.", path)
        path.replace(path.with_suffix(".damaged"))
    return renew_gateway_key(folder), path.stat().st_ctime_ns


def renew_gateway_key(folder: Path) -> PrivateKey:
    key = PrivateKey()
    key.save(folder / GATEWAY_KEY_FILE)
    files.hand_over(folder / GATEWAY_KEY_FILE)
    _read_once.cache_clear()
    return key


@lru_cache(maxsize=16)
def _read_once(path: Path, changed: int) -> PrivateKey:
    return read_key(path)
