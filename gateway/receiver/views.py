"""The SQL views of the newest figures, and which records are fit to appear in them."""

from datetime import date, datetime
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from gateway.store.chain import Fields

_TYPES: dict[str, Any] = {
    "text": str,
    "numeric": Annotated[str, Meta(pattern=r"^-?[0-9]{1,40}(\.[0-9]{1,40})?(E[-+][0-9]{1,2})?$")],
    "integer": Annotated[int, Meta(ge=0, lt=2**31)],
    "boolean": bool,
    "date": date,
    "timestamptz": Annotated[datetime, Meta(tz=True)],
}
_COLUMN_NAMES = {"from": "from_date", "until": "until_date"}
_LONGEST_SUBJECT = 400


class View(NamedTuple):
    name: str
    subject: tuple[str, ...]
    """The fields that, with the gateway and the point, make two records the same thing."""
    columns: dict[str, str]
    coverage: str | None = None
    """An order that puts first the stream that saw the most of the period.

    A replaced database may have seen only the end of a day or month that was already billed.
    """


_REVISION = {"revision": "integer", "reason": "text"}
VIEWS = {
    "hour": View(
        "hours",
        ("start",),
        {"start": "timestamptz", "volume_m3": "numeric", "quality": "text", **_REVISION},
    ),
    "day": View(
        "days",
        ("date",),
        {"date": "date", "hours": "integer", "volume_m3": "numeric", "energy_kwh": "numeric"}
        | {"quality": "text", "status": "text", **_REVISION},
        coverage="hours DESC",
    ),
    "statement": View(
        "statements",
        ("from", "until"),
        {"from": "date", "until": "date", "status": "text"}
        | dict.fromkeys(("billed_from", "billed_until"), "timestamptz")
        | dict.fromkeys(("volume_m3", "energy_kwh", "net_pln", "vat_pln", "gross_pln"), "numeric")
        | _REVISION,
        coverage="billed_from",
    ),
    "ledger": View(
        "ledger",
        ("id",),
        {"id": "text", "at": "timestamptz", "entry": "text"}
        | {"amount_pln": "numeric", "balance_pln": "numeric"},
    ),
    "alarm": View(
        "alarms",
        ("at", "name", "meter", "active"),
        {"at": "timestamptz", "name": "text", "meter": "text"}
        | {"active": "boolean", "message": "text"},
    ),
}

_SHAPES = {
    kind: msgspec.defstruct(
        kind,
        [(f"_{name}", _TYPES[sql] | None, None) for name, sql in view.columns.items()],
        rename=lambda name: name[1:],
    )
    for kind, view in VIEWS.items()
}


def filing(record: Fields, body: str) -> tuple[str, str | None, str | None]:
    """A record's kind, point and subject.

    With no subject it is in no view: a record that a view cannot read would break it for all.
    """
    kind, point = record.get("kind"), record.get("point")
    kind = str(kind) if is_name(kind) else ""
    if point is not None and not is_name(point):
        return kind, None, None
    return kind, point, _subject(kind, record, body)


def is_name(text: object) -> bool:
    return isinstance(text, str) and 0 < len(text) <= 64 and text.isprintable()


def _subject(kind: str, record: Fields, body: str) -> str | None:
    if kind not in VIEWS or "\\u0000" in body:
        return None
    try:
        msgspec.convert(record, _SHAPES[kind])
    except msgspec.ValidationError:
        return None
    text = " ".join([str(record.get(name)) for name in VIEWS[kind].subject])
    return text if len(text) <= _LONGEST_SUBJECT else None


def definitions(field: str) -> list[str]:
    """`field` is the database's way to read a JSON field: a template with {name} and {type}."""
    return [_definition(kind, view, field) for kind, view in VIEWS.items()]


def _definition(kind: str, view: View, field: str) -> str:
    names = {_COLUMN_NAMES.get(name, name): name for name in view.columns}
    read = ", ".join(
        f'{field.format(name=name, type=view.columns[name])} AS "{column}"'
        for column, name in names.items()
    )
    shown = ", ".join(f'"{column}"' for column in names)
    order = ", ".join(filter(None, [view.coverage, "forgotten", "number DESC"]))
    forgotten = "coalesce(seq > forgotten_after, false)"
    return f"""
        CREATE VIEW {view.name} AS
        SELECT gateway, point, {shown}, stream, seq, body FROM (
            SELECT *, row_number() OVER (
                PARTITION BY gateway, point, subject ORDER BY {order}
            ) AS across FROM (
                SELECT r.gateway, point, subject, stream, number, seq, body, {read},
                    {forgotten} AS forgotten,
                    row_number() OVER (
                        PARTITION BY r.gateway, point, subject, stream
                        ORDER BY {forgotten}, seq DESC
                    ) AS inside
                FROM records r JOIN streams s ON s.gateway = r.gateway AND s.name = r.stream
                WHERE kind = '{kind}' AND subject IS NOT NULL
            ) revisions WHERE inside = 1
        ) newest WHERE across = 1
    """
