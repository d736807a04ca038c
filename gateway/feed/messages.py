"""The messages that carry records and answer for them. Field names are a contract."""

from datetime import datetime
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from gateway.store import chain, keys

T = TypeVar("T")

Seq = Annotated[int, Meta(ge=0, le=2**53)]
StreamName = Annotated[str, Meta(pattern=r"^[0-9A-Za-z-]{1,64}$")]


class Refused(Exception):
    """A message that changes nothing, and why."""

    def __init__(self, why: str, kind: str = "changed") -> None:
        super().__init__(why)
        self.kind = kind


class Seal(Struct, frozen=True, kw_only=True):
    """A batch's signature with what it covers, less the gateway and the stream."""

    oldest: Seq
    seq: Seq
    hash: str
    signature: str

    def is_by(self, public_key: str, gateway: str, stream: str) -> bool:
        claim = batch_claim(gateway, stream, self.oldest, self.seq, self.hash)
        return keys.is_signed(claim, self.signature, public_key)


class Batch(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Records in order, with no gap."""

    gateway: str
    stream: StreamName
    records: Annotated[list[dict[str, Any]], Meta(min_length=1)]
    previous: Annotated[str, Meta(description="The hash before the first of these records.")]
    oldest: Annotated[Seq, Meta(description="The oldest seq that the gateway can still send.")]
    key: Annotated[str, Meta(description="The gateway's public key.")]
    signature: str
    confirmed: Annotated[Seq, Meta(description="The last seq that a receipt has covered.")] = 0
    proofs: Annotated[
        dict[str, str], Meta(description="By seq, for the records to hand back after a restore.")
    ] = {}

    @property
    def first_seq(self) -> int:
        return int(self.records[0]["seq"])

    @property
    def seal(self) -> Seal:
        last = self.records[-1]
        return Seal(
            oldest=self.oldest, seq=last["seq"], hash=last["hash"], signature=self.signature
        )


class Receipt(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Everything up to `through` is stored."""

    stream: str
    through: Seq
    hash: Annotated[str | None, Meta(description="The hash of the record `through`.")] = None
    resend: Annotated[bool, Meta(description="Send what follows `through` again now.")] = False
    seal: Annotated[
        Seal | None, Meta(description="Proof of a record that the gateway may have forgotten.")
    ] = None


class Proven(Struct, frozen=True, kw_only=True):
    """A record with the gateway's own signature on it."""

    record: dict[str, Any]
    key: str
    proof: str

    def is_from(self, gateway: str) -> bool:
        return keys.is_signed(proof_claim(gateway, self.record), self.proof, self.key)


class Recovery(Struct, frozen=True, kw_only=True):
    """Records of earlier streams that a restored gateway may have forgotten, oldest first."""

    stream: Annotated[str, Meta(description="The stream that the gateway is on now.")]
    after: Annotated[Seq, Meta(description="The status's `recovered` that this answers.")]
    through: Annotated[Seq, Meta(description="The receiver's own number for the last of these.")]
    records: list[Proven]


class Status(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The last will has only `gateway` and `online`."""

    gateway: str
    online: bool
    at: datetime | msgspec.UnsetType = msgspec.UNSET
    stream: StreamName | msgspec.UnsetType = msgspec.UNSET
    key: str | msgspec.UnsetType = msgspec.UNSET
    backlog: Seq | msgspec.UnsetType = msgspec.UNSET
    last_receipt_age_s: int | msgspec.UnsetType | None = msgspec.UNSET
    recovered: Seq = 0
    health: dict[str, Any] | msgspec.UnsetType = msgspec.UNSET


def batch_claim(gateway: str, stream: str, oldest: int, seq: int, last_hash: str) -> bytes:
    """What a batch's signature covers. The last hash stands for every record up to it."""
    return f"gasgate/v1/records {gateway} {stream} {oldest} {seq} {last_hash}".encode()


def proof_claim(gateway: str, record: chain.Fields) -> bytes:
    return f"gasgate/v1/proof {gateway} ".encode() + chain.canonical(record)


def parse(payload: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refused(f"malformed: {str(error)[:200]!r}") from None


def check_batch(batch: Batch) -> None:
    """Refuses a batch that is not whole and signed by its `key`. Whose key that is comes next."""
    previous, first = batch.previous, batch.records[0].get("seq")
    if type(first) is not int or not 1 <= batch.oldest <= first < 2**53:
        raise Refused("its first record has no proper seq")
    for seq, record in enumerate(batch.records, first):
        if type(record.get("seq")) is not int or record["seq"] != seq:
            raise Refused(f"record {seq} is missing", "missing")
        try:
            previous = chain.link(previous, record)
        except RecursionError:
            raise Refused(f"record {seq} is nested too deeply") from None
        if record.get("hash") != previous:
            raise Refused(f"record {seq} was changed")
    if not batch.seal.is_by(batch.key, batch.gateway, batch.stream):
        why = f"records {first} to {batch.seal.seq} are forged: the signature is wrong"
        raise Refused(why, "forged")
