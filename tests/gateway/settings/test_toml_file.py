from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal

import pytest
from msgspec import Meta, Struct, field

from gateway.errors import InputError
from gateway.settings.toml_file import read_toml


class Booking(Struct):
    kwh_per_h: int
    start: datetime = field(name="from")


class Point(Struct):
    name: Annotated[str, Meta(min_length=1)] = "x"
    gas: Literal["E", "Lw"] = "E"
    price: Decimal = Decimal(0)
    poll: timedelta = timedelta(0)
    capacity: tuple[Booking, ...] = ()


class File(Struct):
    points: dict[str, Point]


CLEAN = """[points.bakery]
name = "Piekarnia Żółć"
price = 21.45
poll = "10s"
capacity = [{ kwh_per_h = 600, from = 2026-01-01 }]
"""


def read(tmp_path, content):
    path = tmp_path / "site.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_toml(path, File)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1250"),
        CLEAN.replace(" = ", "\u00a0= "),
        f"```toml\n{CLEAN}```\n",
    ],
    ids=["clean", "notepad", "unicode", "no-mark", "ansi", "no-break", "fenced"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    booking = Booking(600, datetime(2026, 1, 1, 5, tzinfo=UTC))
    point = Point("Piekarnia Żółć", "E", Decimal("21.45"), timedelta(seconds=10), (booking,))
    assert read(tmp_path, content) == File({"bakery": point})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("prise = 1", 'points.p.prise: unknown key. Did you mean "price"?'),
        ("zzz = 1", "points.p.zzz: unknown key. Known: capacity, gas, name, poll, price."),
        ('gas = "H"', 'points.p.gas: expected one of "E", "Lw", not "H".'),
        ("price = true", "points.p.price: expected a number, not true."),
        ("price = nan", "points.p.price: expected a number"),
        ("price = 1e999999", "points.p.price: expected a number"),
        ("poll = 10", 'points.p.poll: expected a duration such as "500ms"'),
        ('name = ""', "points.p.name: expected text that is not empty"),
        ("capacity = 600", "points.p.capacity: expected a list in [ ], not 600."),
        ("capacity = [{ kwh_per_h = 1 }]", 'capacity[0]: "from" is missing: expected a date'),
        ('capacity = [{ kwh_per_h = "1", from = 2026-01-01 }]', "Leave out the quotes."),
        ("capacity = [{ kwh_per_h = 1, from = 2026-10-25T02:00:00 }]", "twice. Add +01:00"),
        ("capacity = [{ kwh_per_h = 1, from = 2026-03-29T02:00:00 }]", "never. Add +01:00"),
        ("capacity = [{ kwh_per_h = 1, from = 0026-01-01 }]", "the year 26 is outside"),
        ("price = 21,45", "(at line 2, column 11). Text goes in quotes"),
        ("name = „x”", 'Use straight quotes (").'),
        (r'name = "C:\Users"', "Write a path with /"),
        ("name = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_the_place_and_what_was_expected(tmp_path, line, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, f"[points.p]\n{line}\n")
    assert str(caught.value).startswith(str(tmp_path / "site.toml"))
    assert message in str(caught.value)


def test_every_mistake_is_told_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, "[points.a]\ngas = 1\npol = 2\n[points.b]\nprice = []\n")
    keys = [mistake.split(": ")[1] for mistake in caught.value.mistakes]
    assert keys == ["points.a.gas", "points.a.pol", "points.b.price"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode().replace(b"Piek", b"Pi\xebk"), "line 2: a letter is damaged"),
        (b"\x7fELF\0\0\1\2", "not a text file"),
        (b"#" * 3_000_000, "larger than the limit of 2 MB"),
    ],
    ids=["damaged", "binary", "huge"],
)
def test_what_is_no_settings_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_missing_file_or_a_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_toml(tmp_path / "none.toml", File)
    with pytest.raises(InputError, match="cannot be read"):
        read_toml(tmp_path, File)
