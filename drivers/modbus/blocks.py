"""Plans a poll once: which neighbouring registers are read together, and where each value lies."""

from collections.abc import Iterable

from msgspec import Struct

from drivers.modbus.profile import MOST_READ_BYTES, ModbusProfile, register_bytes


class Span(Struct, frozen=True, order=True):
    table: str
    register: int
    size: int
    """In bytes."""
    width: int
    """The bytes in one register."""

    @property
    def count(self) -> int:
        return -(-self.size // self.width)

    def locate(self, part: "Span") -> slice | None:
        """Where the part lies in this span's data, if it does."""
        start = (part.register - self.register) * self.width
        if part.table == self.table and 0 <= start <= self.size - part.size:
            return slice(start, start + part.size)
        return None


def span_of(profile: ModbusProfile, table: str, register: int, size: int = 0) -> Span:
    width = register_bytes(register, profile.is_enron)
    return Span(table, register, max(size, width), width)


def plan_blocks(spans: Iterable[Span], max_gap: int, max_registers: int) -> list[Span]:
    """The fewest reads that cover the spans. None is ever split between two reads."""
    blocks: list[Span] = []
    for span in sorted(spans):
        if blocks and (blocks[-1].table, blocks[-1].width) == (span.table, span.width):
            last = blocks[-1]
            size = max(last.size, (span.register - last.register) * span.width + span.size)
            near = span.register <= last.register + last.count + max_gap
            if near and size <= min(max_registers * span.width, MOST_READ_BYTES):
                blocks[-1] = Span(last.table, last.register, size, last.width)
                continue
        blocks.append(span)
    return blocks
