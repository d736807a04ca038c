from datetime import date
from decimal import Decimal

import pytest

from gateway.errors import InputError
from gateway.settings.monthly_file import read_monthly

CLEAN = "month,kwh_per_m3,published\n2026-01,11.370,2026-02-03\n2026-02,11.483,2026-03-03\n"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "monthly.csv"
    path.write_text(text, encoding)
    return read_monthly(path)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN + "2026-03,,\n",
        "Wartości ciepła spalania, ORCS 12\n\nMIESIĄC;Ciepło spalania [kWh/m3];Data publikacji\n"
        "luty 2026;11,483;03.03.2026\n;;\nStyczeń 2026;11,370;03.02.2026\nŚrednia;11,427;\n",
        # 40.932 / 3.6 = 11.370 and 41.339 / 3.6 = 11.48306
        "Miesiąc;Ciepło spalania [MJ/m3];Wartość opałowa [MJ/m3]\n"
        "01.2026;40,932;36,9\n02.2026;41,339;37,2\n",
        "Rok;Miesiąc;Współczynnik konwersji\n2026;I;11,370\n2026;II;11,483\n",
        "Miesiąc;Hs\nsty.26;40,932\nlut.26;41,339\n",
        "month,kwh_per_m3,published\n2026-01,11.370,03/02/2026\n2026-02,11.483,03/03/2026\n",
        "month,kwh_per_m3,published\n1/1/2026,11.370,2/3/2026\n2/1/2026,11.483,3/3/2026\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1250", "utf-16"])
def test_each_form_gives_the_same_months(tmp_path, text, encoding):
    values = read(tmp_path, text, encoding)
    assert [(each.month, each.factor, each.published_on) for each in values] == [
        (date(2026, 1, 1), Decimal("11.370"), date(2026, 2, 3)),
        (date(2026, 2, 1), Decimal("11.483"), date(2026, 3, 3)),
    ]


@pytest.mark.parametrize(
    ("unit", "price"), [("zł/kWh", "0,1799"), ("gr/kWh", "17,99"), ("zł/MWh", "179,90")]
)
def test_the_reference_price_comes_in_any_unit(tmp_path, unit, price):
    (value,) = read(tmp_path, f"Miesiąc;Wk;CRG [{unit}]\n2026-01;11,370;{price}\n")
    assert value.reference_price_pln_per_kwh == Decimal("0.1799")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,kwh_per_m3\n2026-01,113.70\n", 'line 2, column "kwh_per_m3".*Expected 5 to 13.5'),
        ("month,kwh_per_m3\n2026-01,40.932\n", "line 2.*looks like MJ/m³ in a column of kWh/m³"),
        ("month,kwh_per_m3\n2026-13,11.370\n", "line 2.*is not a month"),
        ("month,kwh_per_m3\n2026-01,11,370\n", "line 2.*write decimals with a point"),
        ("month,kwh_per_m3,published\n2026-01,11,370\n", "line 2.*reads as two cells"),
        (CLEAN + "2026-01,11.371,2026-02-03\n", "line 4.*also on line 2"),
        (CLEAN + "2026-03,11.141,2026-02-03\n", "line 4.*before the month"),
        (CLEAN + "2026-03,,2026-04-03\n", "line 4.*empty, though the month is published"),
        ("Miesiąc;Hs [kWh/m3];Hs [MJ/m3]\n2026-01;11,370;39,5\n", "line 2.*disagree"),
        ("month,kwh_per_m3,price\n2026-01,11.370,179.9\n", "line 2.*gr/kWh or zł/MWh"),
        ("time,index_m3\n", "Expected the headings month and kwh_per_m3"),
        ("", "the file is empty"),
    ],
)
def test_what_could_be_a_wrong_factor_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"monthly\.csv.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("text", [CLEAN, "month,kwh_per_m3\n2026-01,11.370\n2026-02,11.483\n"])
def test_a_file_caught_half_written_never_gives_a_wrong_value(tmp_path, text):
    whole = read(tmp_path, text)
    for length in range(len(text)):
        try:
            values = read(tmp_path, text[:length])
        except InputError:
            continue
        assert values == whole[: len(values)], text[:length]


@pytest.mark.parametrize("letters", [3, None], ids=["short", "whole"])
def test_every_polish_month_is_known_by_name(tmp_path, letters):
    names = (
        "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
        "grudzień"
    )
    rows = "".join(f"{name[:letters]} 2026;11,2\n" for name in names.split())
    months = [value.month for value in read(tmp_path, f"Miesiąc;Wk\n{rows}")]
    assert months == [date(2026, number, 1) for number in range(1, 13)]
