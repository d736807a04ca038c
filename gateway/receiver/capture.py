"""Checking a captured feed: what `mosquitto_sub` wrote, with or without -v or `jq`."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from gateway.errors import InputError
from gateway.feed.messages import Batch, Refused, check_batch, parse
from gateway.receiver.audit import Audit
from gateway.receiver.centre import LARGEST
from gateway.receiver.storage import Storage, open_storage
from gateway.receiver.streams import Fork, HeldStream

_HAS_RECORDS = re.compile(r'"records"\s*:\s*\[')


def audit_capture(source: io.BufferedReader, label: str, audit: Audit) -> None:
    """A capture may begin anywhere in a stream. From there on, nothing may be missing."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_storage(Path(folder) / "capture.db")) as storage,
        storage.transaction(),
    ):
        streams: dict[tuple[str, str], HeldStream] = {}
        first_keys: dict[str, str] = {}
        for number, text in _messages(source, label):
            is_recovery = '"through"' in text and '"signature"' not in text
            if _HAS_RECORDS.search(text) and not is_recovery:
                place = f"line {number}"
                if batch := _believed(text, place, first_keys, audit):
                    _add(storage, streams, batch, place, audit)
    if not streams and not audit.problems:
        raise InputError(
            f"{label}: holds no batch of records. Give a database, a site file, or what "
            "`mosquitto_sub -t 'gasgate/v1/+/records'` wrote."
        )
    for (gateway, name), stream in streams.items():
        for one, other in zip(stream.stretches, stream.stretches[1:], strict=False):
            audit.missing(f"{gateway}, stream {name}", one.last + 1, other.first - 1)


def _believed(text: str, place: str, first_keys: dict[str, str], audit: Audit) -> Batch | None:
    try:
        batch = parse(text.encode(), Batch)
        check_batch(batch)
    except Refused as refusal:
        audit.found(refusal.kind, place, str(refusal))
        return None
    allowed = audit.expected_keys or [first_keys.setdefault(batch.gateway, batch.key)]
    if batch.key not in allowed:
        audit.found("forged", place, f"it is signed by another key, {batch.key}")
        return None
    audit.keys.add(batch.key)
    return batch


def _add(
    storage: Storage,
    streams: dict[tuple[str, str], HeldStream],
    batch: Batch,
    place: str,
    audit: Audit,
) -> None:
    names = batch.gateway, batch.stream
    if names not in streams:
        streams[names] = HeldStream(storage, *names)
    try:
        new = streams[names].add(batch)
    except Fork:
        audit.found("changed", place, "its records differ from others with the same numbers")
        return
    # Only the hashes are needed, to compare a batch with one that overlaps it.
    storage.add_records(
        [(*names, each["seq"], "", None, None, 0, f'{{"hash":"{each["hash"]}"}}') for each in new]
    )
    audit.count(len(new))


def _messages(source: io.BufferedReader, label: str) -> Iterator[tuple[int, str]]:
    """Each message's first line number and its text."""
    utf16 = source.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    lines = io.TextIOWrapper(source, "utf-16" if utf16 else "utf-8-sig", errors="replace")
    spread: list[str] = []
    size = number = 0
    while line := lines.readline(LARGEST + 1):
        number += 1
        size = len(line) + (size if spread else 0)
        if size > LARGEST:
            raise InputError(f"{label}: line {number}: a message is over {LARGEST // 2**20} MiB.")
        if spread or line.rstrip() == "{":
            spread.append(line)
            if line.rstrip() == "}":
                yield number - len(spread) + 1, "".join(spread)
                spread = []
        else:
            yield number, line[max(line.find("{"), 0) :]
    if spread:
        yield number - len(spread) + 1, "".join(spread)
