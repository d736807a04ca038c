"""What `gasgate probe` found, as text."""

import textwrap

from drivers.device import ArchiveRecord
from drivers.modbus.raw import ORDERS, RawRead
from drivers.probe import Report
from drivers.recording import value_text

_CELL = 15


def report_text(report: Report) -> str:
    parts = [_values(report), *map(_registers, report.registers)]
    if report.archive is not None:
        parts.append(_archive(report.archive))
    return "\n\n".join(filter(None, parts))


def _values(report: Report) -> str:
    rows = dict(report.values)
    if "index_m3" in rows:
        rows = {"index_m3": ""} | rows
        rows["index_m3"] += f"  (in steps of {report.resolution_m3})"
    rows |= {name: f"missing: {reason}" for name, reason in report.refused.items()}
    if report.alarms:
        rows["alarms"] = ", ".join(report.alarms)
    width = max(map(len, rows), default=0) + 2
    return "\n".join(
        textwrap.fill(text, 80, initial_indent=name.ljust(width), subsequent_indent=" " * width)
        for name, text in rows.items()
    )


def _registers(read: RawRead) -> str:
    kind = " (Enron: 4 bytes each, so set enron = true)" if read.register_bytes == 4 else ""
    rows = [
        ("", "", *ORDERS),
        ("", "word_order", *(words for words, _ in ORDERS.values())),
        ("", "byte_order", *(within for _, within in ORDERS.values())),
    ]
    rows += [
        (str(each.register), each.type, *map(_fitted, each.values.values()))
        for each in read.decodings
        if any(each.values.values())
    ]
    lines = [
        f"{register:<6}{type:<10}" + "".join(cell.rjust(_CELL + 1) for cell in cells)
        for register, type, *cells in rows
    ]
    title = textwrap.fill(f"From register {read.register}{kind}: {read.bytes}", 80)
    return "\n".join([title, "", *lines])


def _fitted(value: str | None) -> str:
    if value is None:
        return "-"
    return value if len(value) <= _CELL else f"{float(value):.8g}"


def _archive(records: list[ArchiveRecord]) -> str:
    if not records:
        return "The archive has no record of those hours. Check the device's clock and its zone."
    lines = [f"{'hour ending':<20}{'index_m3':>18}{'volume_m3':>18}"]
    for record in records:
        cells = ("-" if v is None else value_text(v) for v in (record.index_m3, record.volume_m3))
        lines.append(value_text(record.end) + "".join(cell.rjust(18) for cell in cells))
    return "\n".join(lines)
