from decimal import Decimal

import pytest

from gateway.errors import InputError
from gateway.settings.invoice_file import read_invoice

POLISH = """Faktura VAT nr 12/2026

Lp.;Nazwa towaru lub usługi;Ilość;J.m.;Cena netto;Wartość netto;VAT %;Kwota VAT;Wartość brutto
;Zużycie;16 249;m3;;;;;
;Współczynnik konwersji;11,370;kWh/m3;;;;;
1;Paliwo gazowe;100 000;kWh;0,2145;21 450,00;23;;
2;Paliwo gazowe;84 751;kWh;0,2145;18 179,09 zł;23;;
3;Opłata abonamentowa;1;m-c;120,00;120,00;23;;
;Razem sprzedaż;;;;39 749,09;;;
4;Opłata dystrybucyjna stała;357 120;kWh/h;0,0043;1 535,62;23;;
5;Opłata dystrybucyjna zmienna;184 751;kWh;0,06787;12 539,05;23;;
6;Opłata za przekroczenie mocy umownej;;;;172,76;23;;
7;Bonifikata za jakość paliwa;;;;(10,00);23;;
8;Odsetki;;;;10,00;;;
;;;;Razem:;53 996,52;;12 419,20;66 415,72
"""


def read(tmp_path, text):
    path = tmp_path / "invoice.csv"
    path.write_text(text, "cp1250")
    return read_invoice(path)


def test_a_polish_invoice_is_sorted_into_our_kinds_and_totals(tmp_path):
    invoice = read(tmp_path, POLISH)
    assert [(line.line, line.kind, str(line.net_pln)) for line in invoice.lines] == [
        (6, "gas", "21450.00"),
        (7, "gas", "18179.09"),
        (8, "subscription", "120.00"),
        (10, "network-fixed", "1535.62"),
        (11, "network-variable", "12539.05"),
        (12, "overrun", "172.76"),
        (13, "quality-rebate", "-10.00"),
        (14, None, "10.00"),
    ]
    assert {name: str(value) for name, value in invoice.figures.items()} == {
        "volume_m3": "16249",
        "factor_kwh_per_m3": "11.370",
        "energy_kwh": "184751",
        "net_pln": "53996.52",
        "vat_pln": "12419.20",
        "gross_pln": "66415.72",
    }


def test_two_typed_columns_will_do(tmp_path):
    invoice = read(tmp_path, "name,net_pln\nnetwork-fixed,100\nNet,100\nVAT 23%,23\nGross,123\n")
    assert [(line.kind, line.net_pln) for line in invoice.lines] == [("network-fixed", 100)]
    assert invoice.figures == {"net_pln": 100, "vat_pln": 23, "gross_pln": 123}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Opłata sieciowa stała", "network-fixed"),
        ("OPŁATA PRZESYŁOWA ZMIENNA", "network-variable"),
        ("Usługa dystrybucji gazu", None),
        ("Akcyza od gazu", None),
        ("Gaz ziemny E netto", "gas"),
        ("Opłata handlowa", "subscription"),
        ("Niedostosowanie się do ograniczeń", "restriction-breach"),
        ("Bonifikata za przerwę w dostawie", "restriction-rebate"),
        ("Bonifikata za standardy jakościowe obsługi", "service-rebate"),
        ("Wznowienie dostarczania gazu", "service"),
    ],
)
def test_a_line_is_known_by_its_name(tmp_path, name, kind):
    (line,) = read(tmp_path, f"Pozycja;Kwota\n{name};12,30\n").lines
    assert (line.kind, abs(line.net_pln)) == (kind, Decimal("12.30"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Nazwa;Wartość brutto\nGaz;123,00\n", "Expected the headings name and net_pln"),
        ("Nazwa;Ilość;Netto\nGaz;5;\n", 'line 2, column "Netto": "Gaz" has no amount'),
        ("Nazwa;Netto\nGaz;sto\n", "line 2.*is not a number"),
        ("Nazwa;Netto\n", "no charge follows the header"),
    ],
)
def test_a_mistake_is_refused_at_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"invoice\.csv.*{message}"):
        read(tmp_path, text)
