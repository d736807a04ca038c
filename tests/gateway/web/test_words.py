import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib import resources
from pathlib import Path
from string import Formatter
from typing import get_args

import pytest
from jinja2 import Environment

from gateway.records import AlarmRecord
from gateway.settings.site import load_site
from gateway.store.ledger import Entry
from gateway.web import alarm_words
from gateway.web.geometry import axis
from gateway.web.language import language, words
from gateway.web.notation import ENGLISH, POLISH
from tariffs.calendar import Period, day_start
from tariffs.rating import rate
from tariffs.rules import Method
from tariffs.statement import Kind, Use
from tariffs.usage import Index, Usage
from tests.gateway.web.visitor import plain

ROOT = Path(__file__).parents[3]
PL, EN = language("pl"), language("en")


def fields(text):
    return {field for _, field, _, _ in Formatter().parse(text) if field}


@pytest.mark.parametrize(
    ("pln", "polish", "english"),
    [
        ("1234567.895", "1 234 567,90 zł", "PLN 1,234,567.90"),
        ("-12.8", "−12,80 zł", "−PLN 12.80"),
        ("-0.004", "0,00 zł", "PLN 0.00"),
        ("1E+3", "1 000,00 zł", "PLN 1,000.00"),
        (None, "—", "—"),
    ],
)
def test_money_is_written_as_each_language_writes_it(pln, polish, english):
    amount = pln and Decimal(pln)

    assert (plain(POLISH.money(amount)), plain(ENGLISH.money(amount))) == (polish, english)
    assert " " not in POLISH.money(amount) + ENGLISH.money(amount)


def test_dates_are_polish_time_and_declined():
    assert plain(POLISH.day(date(2026, 9, 3))) == "3 września 2026"
    assert plain(POLISH.moment(datetime(2026, 6, 30, 22, 5, tzinfo=UTC))) == "1 lip 2026, 00:05"
    assert POLISH.days(date(2025, 10, 1), date(2026, 10, 1)) == "październik 2025 – wrzesień 2026"
    assert plain(ENGLISH.days(date(2026, 1, 5), date(2026, 2, 1))) == "5 January – 31 January 2026"


def test_polish_counts_in_three_forms():
    counted = [plain(PL.count(number, "alarm")) for number in (1, 2, 5, 12, 22, 101)]

    assert counted == ["1 alarm", "2 alarmy", "5 alarmów", "12 alarmów", "22 alarmy", "101 alarmów"]


def test_the_polish_catalogue_holds_exactly_what_the_templates_say():
    environment = Environment(extensions=["jinja2.ext.i18n"])
    said = {
        found if isinstance(found, str) else found[0]
        for template in (resources.files("gateway.web") / "templates").iterdir()
        for _, _, found in environment.extract_translations(template.read_text("utf-8"), ["_"])
    }

    assert said == words("page").keys()
    for english, polish in words("page").items():
        assert fields(english) == fields(polish)


def test_every_name_has_its_words():
    names = words("names")
    for table, kind in {"kind": Kind, "use": Use, "entry": Entry, "method": Method}.items():
        assert set(get_args(kind)) <= names[table].keys()
    assert all(each.keys() == {"en", "pl"} for table in names.values() for each in table.values())


def test_every_alarm_in_the_manual_has_plain_words_in_both_languages():
    listed = set()
    for page in (ROOT / "docs").glob("*.md"):
        text = page.read_text("utf-8")
        if page.name != "alarms.md":
            text = text.partition("## Alarms\n")[2].partition("\n## ")[0]
        listed |= set(re.findall(r"^\| `([a-z-]+)` \|", text, re.M))

    assert {"overrun", "low-credit"} <= listed and listed - words("alarms").keys() == set()
    for name in words("alarms"):
        record = AlarmRecord(name=name, active=True, at=None, message="", details={"hour": "?"})
        polish, english = (alarm_words.told([record], each)[0] for each in (PL, EN))
        assert polish.text and english.text and polish.title != english.title


def test_a_devices_own_status_bit_is_named():
    record = AlarmRecord(name="door-{open}", active=True, at=None, message="", meter="m1")

    assert alarm_words.told([record], PL)[0].title == "Licznik zgłasza „door-{open}”"


def test_every_sentence_pattern_fits_and_fills_its_polish():
    parts = {"n": "12", "d": "2026-01-02", "m": "2026-01", "x": "W-3", "t": "annual"}
    parts |= {"i": "gaz-system-2017", "c": "6.1 d, e"}
    for pattern in words("sentences"):
        assert PL.sentences.known(pattern.format(**parts)), pattern


def test_a_sentence_is_retold_whole_or_not_at_all():
    known = "the volume changed from 1200 to 1250 m³; better readings came"

    assert plain(PL.sentences.retell(known)) == (
        "objętość zmieniła się z 1 200 na 1 250 m³; otrzymano dokładniejsze odczyty"
    )
    assert PL.sentences.known(f"{known}; something new") is None
    assert PL.sentences.known("better readings came; " * 25 + "something new") is None
    assert PL.sentences.known("the last value published before 2026-13-45") is None


def test_every_line_and_warning_of_the_worked_bills_has_its_polish(shared):
    cases = shared / "cases"
    site, usages, texts = load_site(cases / "site.toml"), {}, set()
    for case in json.loads((cases / "expected.json").read_text()):
        if (name := case["readings"]) not in usages:
            rows = (row.split(",") for row in (cases / name).read_text().splitlines()[1:])
            indexes = [
                Index(datetime.fromisoformat(at).astimezone(UTC), Decimal(m3)) for at, m3 in rows
            ]
            usages[name] = Usage({"meter": indexes})
        period = Period(*(day_start(date.fromisoformat(case[end])) for end in ("from", "until")))
        bill = rate(site.pricing(case["point"]), usages[name], period, date(2030, 1, 1))
        texts |= {bill.factor_source, *bill.warnings, *(line.text for line in bill.lines)}

    assert len(texts) > 80
    assert [text for text in texts if PL.sentences.known(text) is None] == []


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [
        (0, 853, "0 200 400 600 800 1000"),
        (0, 0, "0.0 0.2 0.4 0.6 0.8 1.0"),
        (472, 516, "470 480 490 500 510 520"),
    ],
)
def test_an_axis_takes_round_steps(low, high, ticks):
    assert axis(low, high).ticks == [Decimal(each) for each in ticks.split()]
