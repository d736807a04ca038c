from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from itertools import pairwise

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.settings.readings_file import ReadingsOptions, read_readings

HOUR = timedelta(hours=1)
START = datetime(2026, 1, 13, 5, tzinfo=UTC)
CLEAN = [
    (START, Decimal("1203.37")),
    (START + HOUR, Decimal("1231.38")),
    (START + 2 * HOUR, Decimal("1256.5")),
]
POLISH = (
    "Odczyty gazomierza – piekarnia Żółć\r\n\r\nLp.;DATA ODCZYTU;Stan licznika [m3];Uwagi\r\n"
    "1;13.01.2026 06:00;1 203,37;\r\n;;;\r\n2;13.01.2026 07:00;1\u00a0231,38;ręczny\r\n"
    "3;13.01.2026 08:00;1256,5;\r\nRazem;;53,13;\r\n"
)


@pytest.fixture
def read(tmp_path):
    def meters(content, **options):
        path = tmp_path / "readings.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_readings(path, ReadingsOptions(**options))

    return meters


def pairs(meters):
    (indexes,) = meters.values()
    return [(index.at, index.total_m3) for index in indexes]


def hourly(heading, *values):
    rows = (f"2026-01-13 {6 + n:02}:00;{value}\n" for n, value in enumerate(values))
    return f"Data;{heading}\n{''.join(rows)}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1250", "utf-16", "utf-16-le"])
def test_a_polish_office_file_gives_the_clean_result(read, encoding):
    assert pairs(read(POLISH.encode(encoding))) == CLEAN


def test_one_damaged_byte_does_not_turn_utf_8_into_windows_1250(read):
    assert pairs(read(POLISH.encode().replace(b"piek", b"pi\xebk"))) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "time,index_m3\n2026-01-13T05:00:00Z,1203.37\n2026-01-13T07:00:00+01:00,1231.38\n"
        "2026-01-13T08:00:00+01:00,1256.50",
        'sep=,\ntime,index\n1/13/2026 8:00 AM,"1,256.50"\n1/13/2026 7:00 AM,"1,231.38"\n'
        '1/13/2026 6:00 AM,"1,203.37"\n',
        "Data\tGodzina\tWskazanie\n13 stycznia 2026 r.\t6:00\t1203,37\n13 sty 2026\t7:00\t1231,38\n"
        "13.I.2026\t8:00\t1256,5\n",
        "Czas (UTC);Vb;Vm;Temperatura\n;m3;m3;\n2026-01-13 05:00;1.203,37;400;5\n"
        "2026-01-13 06:00;1.231,38;409;5\n2026-01-13 07:00;1.256,50;417;4\n",
        hourly(
            "Stan [m³];Zużycie [m³];Energia [kWh]", "1203,37;;", "1231,38;28;314", "1256,5;25;9"
        ),
        hourly("Stan", "1203,37 m³", "1231,38 m³", "1256,5 m³") + "2026-01-13 08:00;1256,50\n",
        "Data;Stan na koniec godziny\nwtorek, 13 stycznia 2026 06:00;1203,37\n"
        "13.01.2026 07.00;1231,38\n13.01.2026 08;1256,5\n",
        "Od;Do;Stan początkowy;Stan końcowy\n13.01.2026 06:00;13.01.2026 06:59;1203,37;1231,38\n"
        "13.01.2026 07:00;13.01.2026 07:59;1231,38;1256,5\n",
    ],
    ids=[
        "iso",
        "american",
        "month-names",
        "corrector",
        "index-and-use",
        "units-and-repeat",
        "typed",
        "spans",
    ],
)
def test_each_layout_of_indexes_gives_the_clean_result(read, text):
    assert pairs(read(text)) == CLEAN


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (hourly("Zużycie [m³]", "28,01", "25,12"), {}),
        (
            "Data;Zużycie m3\n13.01.2026 07:00;28,01\n13.01.2026 08:00;25,12\n",
            {"time_marks": "end"},
        ),
        ("Data;Godzina;Pobór m3\n13.01.2026;06:00-07:00;28,01\n13.01.2026;07:00-08:00;25,12\n", {}),
        ("Okres;Pobór m3\n2026-01-13 06:00-07:00;28,01\n2026-01-13 07:00-08:00;25,12\n", {}),
        ("Doba gazowa;Godzina;Pobór [m3]\n13.01.2026;1;28,01\n13.01.2026;2;25,12\n", {}),
        (
            "Od;Do;Objętość [Nm3]\n13.01.2026 06:00;13.01.2026 07:00;28,01\n"
            "13.01.2026 07:00;13.01.2026 08:00;25,12\n",
            {},
        ),
        (hourly("Energia [kWh]", "313,712", "281,344"), {"kwh_per_m3": Decimal("11.2")}),
        (
            hourly("Energia [MWh]", "0,313712", "0,281344"),
            {"kwh_per_m3": {date(2026, 1, 1): Decimal("11.2")}},
        ),
    ],
    ids=["starts", "ends", "spans", "span-in-cell", "numbered", "from-to", "kwh", "mwh-by-month"],
)
def test_each_layout_of_use_gives_the_clean_result(read, text, options):
    assert pairs(read(text, opening_indexes=(Decimal("1203.37"),), **options)) == CLEAN


def test_a_workbook_gives_exact_numbers_and_asks_which_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Styczeń"
    for sheet in (book.active, book.create_sheet("Kopia")):
        sheet.append(["Odczyty"])
        sheet.append(["Data", "Stan licznika"])
        for hour, value in ((6, 1203.37), (7, 1203.37 + 28.01), (8, "1 256,5")):
            sheet.append([datetime(2026, 1, 13, hour), value])  # noqa: DTZ001
    path = tmp_path / "readings.xlsx"
    book.save(path)
    with pytest.raises(InputError, match=r'"Styczeń", "Kopia".*--sheet'):
        read_readings(path)
    assert pairs(read_readings(path, ReadingsOptions(sheet="styczen"))) == CLEAN


@pytest.mark.parametrize("order", [1, -1], ids=["oldest-first", "newest-first"])
@pytest.mark.parametrize("second", ["02:00", "02:00*", "02a:00", "2:00 B"])
def test_the_doubled_autumn_hour_is_told_apart_by_its_order(read, order, second):
    clocks = ["01:00", "02:00", second, "03:00"]
    rows = [f"25.10.2026 {clock};{10 + n}\n" for n, clock in enumerate(clocks)]
    first = datetime(2026, 10, 24, 23, tzinfo=UTC)
    expected = [(first + n * HOUR, 10 + n) for n in range(4)]
    assert pairs(read("Data;Stan\n" + "".join(rows[::order]))) == expected


def test_a_gas_day_of_25_numbered_hours_ends_at_six(read):
    rows = "".join(f"24.10.2026;{hour};2\n" for hour in range(1, 26))
    indexes = pairs(read(f"Doba gazowa;Godzina;Zużycie [m3]\n{rows}"))
    assert indexes[0] == (datetime(2026, 10, 24, 4, tzinfo=UTC), 0)
    assert indexes[-1] == (datetime(2026, 10, 25, 5, tzinfo=UTC), 50)


@pytest.mark.parametrize(
    ("day", "hours", "end"),
    [
        ("25.10.2026", [1, 2, "2a", *range(3, 25)], "2026-10-25T23:00Z"),
        ("25.10.2026", [1, 2, 3, *range(3, 25)], "2026-10-25T23:00Z"),
        ("29.03.2026", [1, 2, *range(4, 25)], "2026-03-29T22:00Z"),
    ],
)
def test_hours_numbered_by_the_clock_fill_the_day_of_a_change(read, day, hours, end):
    indexes = pairs(read("Data;Godzina;Zużycie m3\n" + "".join(f"{day};{h};1\n" for h in hours)))
    assert indexes[::-1] == [
        (datetime.fromisoformat(end) - n * HOUR, len(hours) - n) for n in range(len(hours) + 1)
    ]


@pytest.mark.parametrize(("heading", "hour"), [("Doba gazowa", 5), ("Data", -1)])
def test_daily_use_at_midnight_is_a_gas_day_only_if_it_says_so(read, heading, hour):
    indexes = pairs(read(f"{heading};Zużycie m3\n13.01.2026 00:00;5\n14.01.2026 00:00;4\n"))
    assert indexes[-1] == (datetime(2026, 1, 15, tzinfo=UTC) + hour * HOUR, 9)


@pytest.mark.parametrize(
    "text",
    [
        "Miesiąc;Zużycie [m3]\nmarzec 2026;120\nkwiecień 2026;80\n",
        "Od;Do;Zużycie [m3]\n01.03.2026;31.03.2026;120\n01.04.2026;30.04.2026;80\n",
        "Od;Do;Zużycie [m3]\n01.03.2026;01.04.2026;120\n01.04.2026;01.05.2026;80\n",
    ],
)
def test_use_by_months_runs_from_six_to_six(read, text):
    assert pairs(read(text)) == [
        (datetime(2026, 3, 1, 5, tzinfo=UTC), 0),
        (datetime(2026, 4, 1, 4, tzinfo=UTC), 120),
        (datetime(2026, 5, 1, 4, tzinfo=UTC), 200),
    ]


def test_a_column_per_meter_with_no_total_among_them(read):
    meters = read(hourly("Stan G1;Stan G2;Stan razem", "10;500;510", "12;;", "15;507;522"))
    assert {name: [index.index_m3 for index in each] for name, each in meters.items()} == {
        "Stan G1": [10, 12, 15],
        "Stan G2": [500, 507],
    }


def test_an_analyser_and_a_quality_column_are_no_meters(read):
    text = hourly("index_m3;kwh_per_m3;quality", "10;;measured", "12;11,254;estimated")
    ((first, second),) = read(text).values()
    assert (first.kwh_per_m3, first.estimated) == (None, False)
    assert (second.kwh_per_m3, second.estimated) == (Decimal("11.254"), True)


WINTER = timezone(timedelta(hours=1))
LAST_HOURS = "".join(f"{START + n * HOUR:%F %H}:00Z;{n % 2}\n" for n in range(1, 25))


@pytest.mark.parametrize(
    ("text", "option", "settled", "last"),
    [
        (
            "Data;Stan\n03/02/2026;1\n04/02/2026;2\n",
            "--date-order",
            {"date_order": "dmy"},
            ("2026-02-04T05:00Z", 2),
        ),
        (
            hourly("Stan", "1.203", "1.231"),
            "--decimal-mark",
            {"decimal_mark": ","},
            ("2026-01-13T06:00Z", 1231),
        ),
        (
            "Data;Stan\n25.10.2026 01:00;1\n25.10.2026 02:00;2\n",
            "--autumn-hour",
            {"autumn_hour": "second"},
            ("2026-10-25T01:00Z", 2),
        ),
        (
            "Data;Stan\n29.03.2026 01:00;1\n29.03.2026 02:00;2\n",
            "--timezone",
            {"timezone": WINTER},
            ("2026-03-29T01:00Z", 2),
        ),
        (hourly("G1 [m3]", 5, 3), "--values", {"values": "use"}, ("2026-01-13T07:00Z", 8)),
        (hourly("Zużycie", 5, 3), "--unit", {"unit": "m3"}, ("2026-01-13T07:00Z", 8)),
        (
            hourly("Zużycie kWh", 50, 30),
            "--kwh-per-m3",
            {"kwh_per_m3": Decimal(10)},
            ("2026-01-13T07:00Z", 8),
        ),
        (
            hourly("Stan", 99998, 3),
            "--wraps-at",
            {"wraps_at": Decimal(100000)},
            ("2026-01-13T06:00Z", 100003),
        ),
        (
            hourly("Stan;X", "1;7", "2;9"),
            "--column",
            {"columns": ("x",)},
            ("2026-01-13T06:00Z", 9),
        ),
        (
            "Data wpisu;Data odczytu;Stan\n05.02.2026;01.02.2026;1\n06.02.2026;02.02.2026;2\n",
            "--time-column",
            {"time_column": "Data odczytu"},
            ("2026-02-02T05:00Z", 2),
        ),
        (
            f"Data;Zużycie m3\n{LAST_HOURS}",
            "--time-marks",
            {"time_marks": "end"},
            ("2026-01-14T05:00Z", 12),
        ),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, option, settled, last):
    with pytest.raises(InputError, match=rf"readings\.csv, line \d+.*{option}"):
        read(text)
    assert pairs(read(text, **settled))[-1] == (datetime.fromisoformat(last[0]), last[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (hourly("Stan", 1, "2x"), 'line 3, column "Stan": "2x" is not a number'),
        (hourly("Stan", 5, 4), r"line 3.*falls from 5 \(line 2\) to 4"),
        (hourly("Zużycie m3", 5, -4), "line 3.*-4 is negative"),
        (hourly("Zużycie m3", 5, "", 4), "line 4.*no use is given.*none is assumed"),
        ("Od;Do;Pobór m3\n1.3.2026;9.3.2026;1\n1.4.2026;9.4.2026;1\n", "line 2.*no use is assumed"),
        ("Doba;06:00;07:00\n01.01.2026;1;2\n02.01.2026;2;3\n", "look like the hours of a day"),
        (hourly("Zużycie [tys. m3]", 5, 4), "a unit that is not read"),
        (hourly("Stan", 1, 2) + "2026-01-13 07:00;3\n", "line 4.*also on line 3"),
        (hourly("Stan", 1, 2) + "31.02.2026 07:00;3\n", "line 4.*is not a date"),
        (hourly("Stan;Uwagi", 1, '2;"open', 3), "line 3: a cell does not end"),
        ("time,index_m3\n2026-01-13 06:00,1203,37\n", "line 2: 3 cells under 2 headings"),
        ("2026-01-13 06:00;1\n2026-01-13 07:00;2\n", "no header"),
        ("time,index_m3\n", "no readings follow the header"),
        ("time,index_m3\n" + "1,1\n" * 1_000_100, "over the limit of 1,000,000 rows"),
        (b"PK\x03\x04 cut short", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", r"an old \.xls workbook"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_mistake_is_refused_at_its_place(read, content, message):
    with pytest.raises(InputError, match=rf"readings\.csv.*{message}"):
        read(content)


@given(st.integers(0, len(POLISH)), st.integers(0, 6), st.text(';,."\n 019:-aż', max_size=4))
def test_a_damaged_file_is_refused_or_gives_rising_indexes(tmp_path_factory, at, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(POLISH[:at] + junk + POLISH[at + cut :], "utf-8")
    try:
        meters = read_readings(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        for indexes in meters.values():
            assert all(a.at < b.at and a.total_m3 <= b.total_m3 for a, b in pairwise(indexes))


@pytest.mark.parametrize("name", ["b40_gas_2019.csv", "b58_gas_2019.csv", "b79_gas_2022.csv"])
def test_the_cambridge_files_load_as_they_are(shared, name):
    path = shared / "data" / "cambridge" / name
    with pytest.raises(InputError, match="--timezone UTC"):
        read_readings(path)
    with pytest.raises(InputError, match="--kwh-per-m3"):
        read_readings(path, ReadingsOptions(timezone=UTC))
    indexes = pairs(read_readings(path, ReadingsOptions(timezone=UTC, kwh_per_m3=Decimal("11.2"))))
    kwh = sum(Decimal(row.split(",")[1]) for row in path.read_text().splitlines()[1:])
    assert len(indexes) == 8761
    assert indexes[0][0] == datetime(int(name[-8:-4]), 1, 1, tzinfo=UTC)
    assert indexes[-1][1] == round(kwh / Decimal("11.2"), 3)
