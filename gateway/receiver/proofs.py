"""The records that are kept ready for a gateway that comes back having forgotten them."""

from collections.abc import Sequence

import msgspec

from gateway.feed.messages import Batch, Proven, Recovery
from gateway.receiver.storage import Storage
from gateway.store.chain import Fields

_MOST_RECORDS = 200
_MOST_BYTES = 128 * 1024
"""A single record that is larger goes alone."""


def keep(storage: Storage, batch: Batch, new: Sequence[Fields]) -> None:
    for record in new if batch.proofs else ():
        proof = batch.proofs.get(str(record["seq"]))
        if proof and Proven(record=record, key=batch.key, proof=proof).is_from(batch.gateway):
            storage.run(
                "INSERT INTO proofs SELECT ?, coalesce(max(number), 0) + 1, ?, ?, ?, ?"
                " FROM proofs WHERE gateway = ?",
                *(batch.gateway, batch.stream, record["seq"], batch.key, proof, batch.gateway),
            )


def recovery(storage: Storage, gateway: str, stream: str, after: int) -> Recovery | None:
    """The next records from the gateway's other streams, if there are any."""
    rows = storage.run(
        "SELECT number, key, proof, CAST(body AS TEXT) FROM proofs JOIN records"
        " USING (gateway, stream, seq) WHERE gateway = ? AND stream != ? AND number > ?"
        f" ORDER BY number LIMIT {_MOST_RECORDS}",
        *(gateway, stream, after),
    )
    records: list[Proven] = []
    size, through = 0, after
    for number, key, proof, body in rows:
        size += len(body.encode())
        if records and size > _MOST_BYTES:
            break
        records.append(Proven(record=msgspec.json.decode(body), key=key, proof=proof))
        through = number
    if not records:
        return None
    return Recovery(stream=stream, after=after, through=through, records=records)
