"""Top-up codes: 20 digits, or 25 with a factor.

    serial (4)  grosze (6)  [factor × 1000 (5)]  signature (8)  check (2)

No public-key signature fits in so few digits. This one is HMAC-SHA-256, cut short, under a key that
the centre derives for each point, so whoever reads a point's key can make codes for that point.
The check digits (ISO 7064, mod 97-10) tell a slip of the finger from a wrong code.
"""

import hashlib
import hmac
import re
from decimal import Decimal
from pathlib import Path

import msgspec

from gateway.accounting.prepaid.refusal import Refusal
from gateway.errors import InputError
from gateway.settings.text import decode, read_bytes
from gateway.store.keys import PrivateKey

LAST_SERIAL = 9999
LARGEST_PLN = Decimal("9999.99")
_KEY_PREFIX = "code-key:"
_SIGNATURE = 8
_LONGEST_TEXT = 200


class Code(msgspec.Struct, frozen=True):
    serial: int
    amount_pln: Decimal
    factor: Decimal | None = None

    @property
    def id(self) -> str:
        """The top-up's. The same payment sent another way under this id counts once."""
        return f"code-{self.serial}"


def point_key(centre: PrivateKey, gateway: str, point: str) -> bytes:
    """An Ed25519 signature is always the same, and only its signer can make it."""
    claim = b"gasgate code key\n" + msgspec.json.encode([gateway, point])
    return hashlib.sha256(centre.sign(claim).encode()).digest()


def key_text(key: bytes) -> str:
    return _KEY_PREFIX + key.hex()


def read_code_key(path: Path) -> bytes:
    text = decode(read_bytes(path, limit_mb=1), path).strip()
    if not re.fullmatch(_KEY_PREFIX + "[0-9a-fA-F]{64}", text):
        raise InputError(f"{path}: not a point's code key. `gasgate code key` makes one.")
    return bytes.fromhex(text.removeprefix(_KEY_PREFIX))


def make_code(key: bytes, gateway: str, point: str, code: Code) -> str:
    """In groups of five."""
    if not 1 <= code.serial <= LAST_SERIAL:
        raise Refusal("bad-id", f"A code's serial is from 1 to {LAST_SERIAL}.")
    if code.amount_pln > LARGEST_PLN:
        raise Refusal("bad-amount", f"A code holds {LARGEST_PLN} zł at most. Make two.")
    content = f"{code.serial:04}{int(code.amount_pln * 100):06}"
    if code.factor is not None:
        content += f"{int(code.factor * 1000):05}"
    digits = content + _signature(key, gateway, point, content)
    digits += f"{98 - int(digits) * 100 % 97:02}"
    return " ".join(digits[at : at + 5] for at in range(0, len(digits), 5))


def typed_digits(text: str) -> str:
    """Spaces and dashes do not matter."""
    digits = re.sub(r"[\s.\-‐-―]", "", text) if len(text) <= _LONGEST_TEXT else ""
    if not re.fullmatch("[0-9]{20}|[0-9]{25}", digits):
        raise Refusal("code-mistyped", "A code has 20 or 25 digits. Check it and type it again.")
    if int(digits) % 97 != 1:
        raise Refusal("code-mistyped", "A digit is mistyped. Check the code and type it again.")
    return digits


def read_code(key: bytes, gateway: str, point: str, digits: str) -> Code | None:
    """None unless it was made with this key for this point."""
    content, signature = digits[: -_SIGNATURE - 2], digits[-_SIGNATURE - 2 : -2]
    if not hmac.compare_digest(signature, _signature(key, gateway, point, content)):
        return None
    factor = Decimal(content[10:]).scaleb(-3) if content[10:] else None
    return Code(int(content[:4]), Decimal(content[4:10]).scaleb(-2), factor)


def _signature(key: bytes, gateway: str, point: str, content: str) -> str:
    digest = hmac.digest(key, msgspec.json.encode([gateway, point, content]), "sha256")
    return f"{int.from_bytes(digest) % 10**_SIGNATURE:0{_SIGNATURE}}"
