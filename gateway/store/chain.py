"""The hash chain: each record's hash covers the record and the hash before it.

Hashes are taken of canonical JSON, so a record stays provable however it is spaced or ordered.
"""

import hashlib
from typing import Any

import msgspec

Fields = dict[str, Any]

_CANONICAL = msgspec.json.Encoder(order="sorted")


def canonical(value: object) -> bytes:
    """UTF-8, keys sorted, no spaces."""
    return _CANONICAL.encode(value)


def link(previous: str, record: Fields) -> str:
    """`previous` is the hash of the record before or, for the first, the stream's name."""
    content = {name: value for name, value in record.items() if name != "hash"}
    return hashlib.sha256(previous.encode() + canonical(content)).hexdigest()


def stored_claim(record_hash: str) -> bytes:
    """What the gateway signs as it stores a record."""
    return f"gasgate/v1/stored {record_hash}".encode()
