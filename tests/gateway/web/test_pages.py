"""Amounts are worked from W-3's rates: 0.4300 gr for each kWh/h and hour, 6.787 gr a kWh."""

import re
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from gateway.alarms import Alarm
from tests.gateway.rig import HOUR, MONTHLY, START, TERMS
from tests.gateway.web.conftest import DECEMBER
from tests.gateway.web.visitor import Visitor

PLANT = "/points/plant"
STATEMENT = f"{PLANT}/statements/2025-12-01/2026-01-01"
PAGES = ["/", "/health"] + [
    f"{PLANT}/{each}"
    for each in ("hours", "days", "months", "statements", "statements/running", "advice")
]


async def test_it_opens_on_this_hour_against_the_limit_and_the_months_cost(stage):
    visitor = await stage.plant(since=datetime(2026, 1, 1, 5, tzinfo=UTC))

    page = await visitor.ask("/")

    assert page.figure("hour") == "338"  # 30 m³ × 11.25
    assert "This hour 10:00–11:00 Within the limit" in page.text
    assert "limit 700" in page.text and "So far 113 kWh" in page.text
    # 316 closed hours are 106,650 kWh: (7,238.34 + 2,239.44) × 1.23. All 744 are as December's.
    assert page.figure("cost") == "PLN 11,657.67"
    assert "Forecast PLN 23,716" in page.text


async def test_a_coming_overrun_is_told_with_its_price_and_then_gives_way_to_the_overrun(stage):
    visitor = await stage.plant(flow=80)
    visitor.language = "pl"

    page = await visitor.ask("/")
    assert page.all("data-alarm") == ["overrun-expected"]
    assert "Grozi przekroczenie mocy" in page.text and page.figure("hour") == "900"
    assert "3 839,04 zł netto" in page.text  # 200 kWh/h × 744 h × 6 × 0.43 gr

    await stage.rig.run(minutes=35)
    page = await visitor.ask("/")
    assert page.all("data-alarm") == ["overrun"]
    assert "od 14 sty 2026, 10:00 przekroczył limit 700 kWh/h" in page.text

    await stage.rig.run(minutes=10)
    tips = (await visitor.ask(f"{PLANT}/hours")).tips
    assert "śr. 14 sty, 10:00–11:00 900 kWh/h · 80,0 m³ · ponad limit" in tips


async def test_a_month_is_charted_listed_and_explained_in_both_languages(stage):
    visitor = await stage.plant(since=DECEMBER)

    assert STATEMENT in (await visitor.ask(f"{PLANT}/statements")).all("href")
    months = await visitor.ask(f"{PLANT}/months")
    assert "December 2025 251,100 kWh · 22,320 m³ · PLN 23,716.37" in months.tips
    assert "November 2025 no data" in months.tips
    days = await visitor.ask(f"{PLANT}/days?month=2025-12")
    assert len(days.tips) == 31 and days.tips[0] == "Mon 1 Dec 8,100 kWh · 720 m³"

    english = (await visitor.ask(STATEMENT)).text
    assert "0.4300 gr × 700 kWh/h × 744 h / 100 gen-operator-2025, pt 4.2.9" in english
    assert "Total, with VAT PLN 23,716.37" in english
    polish = await visitor.ask(f"{STATEMENT}?lang=pl")
    assert "Rozliczenie za grudzień 2025" in polish.text
    assert (
        "Opłata sieciowa zmienna, W-3 22 320 m³ × 11,250 kWh/m³ 6,787 gr/kWh × 251 100 kWh / 100 "
        "gen-operator-2025, pkt 4.2.9 23% 17 042,16 zł"
    ) in polish.text
    assert '<span lang="en">' not in polish.body and '<small lang="en">' not in polish.body


async def test_a_corrected_statement_shows_the_difference_and_keeps_its_earlier_revision(stage):
    visitor = await stage.plant(since=DECEMBER)
    (stage.rig.folder / "monthly.csv").write_text(MONTHLY.replace("12,11.250", "12,11.3"))
    await stage.rig.run(minutes=5)

    page = await visitor.ask(f"{STATEMENT}?lang=pl")

    # 252,216 kWh: 17,117.90 zł in place of 17,042.16.
    assert "Opłata sieciowa zmienna +75,74 zł" in page.text
    assert "Współczynnik konwersji zmienił się z 11,250 na 11,300 kWh/m³" in page.text
    first = await visitor.ask(f"{STATEMENT}?revision=1")
    assert "Tę wersję zastąpiła nowsza" in first.text and "23 716,37 zł" in first.text
    assert (await visitor.ask(f"{STATEMENT}?revision=3")).status == 404


async def test_estimated_and_missing_hours_are_marked_and_never_zero(stage):
    stage.rig.add_meter(profile="polled-only.toml")
    visitor = await stage.open()
    await stage.rig.run(hours=1, minutes=5)
    await stage.stack.aclose()
    await stage.rig.restart(hours=3)
    await stage.rig.run(hours=1)
    visitor = await stage.serve()

    page = await visitor.ask(f"{PLANT}/hours")

    assert page.tips[3:6] == [
        "Wed 14 Jan, 09:00–10:00 no data",
        "Wed 14 Jan, 10:00–11:00 338 kWh/h · 30.0 m³",
        "Wed 14 Jan, 11:00–12:00 338 kWh/h · 30.0 m³ · estimated",
    ]
    assert "09:00–10:00 — — 700" in page.text


async def test_the_hour_that_autumn_repeats_has_two_bars_told_apart(stage):
    visitor = await stage.plant(since=datetime(2025, 10, 25, 4, tzinfo=UTC))

    tips = (await visitor.ask(f"{PLANT}/hours?day=2025-10-25")).tips

    assert len(tips) == 25
    assert [tip.split(", ")[1].split(" 338")[0] for tip in tips[20:22]] == [
        "02:00 CEST–02:00 CET",
        "02:00 CET–03:00",
    ]


async def test_the_limit_steps_with_a_booking_for_part_of_the_day(stage):
    booked = "{ kwh_per_h = 100, from = 2026-01-14, until = 2026-01-15, product = 'daily' }"
    visitor = await stage.plant(point=TERMS.replace("01 }]\n", f"01 }}, {booked}]\n"))

    hours = (await visitor.ask(f"/api/v1{PLANT}/hours?from=2026-01-13")).json

    assert [each["limit_kwh_per_h"] for each in hours] == [700] * 24 + [800] * 24
    assert (await visitor.ask("/")).body.count('<line class="limit" x1') == 2


async def test_a_faulty_meters_hour_is_not_called_an_overrun(stage):
    fault = "{ kind = 'meter-fault', from = 2026-01-14T08:00:00, until = 2026-01-14T09:00:00 }"
    visitor = await stage.plant(80, START - 2 * HOUR, point=f"{TERMS}events = [{fault}]")

    tips = (await visitor.ask(f"{PLANT}/hours")).tips

    assert ["over the limit" in tip for tip in tips[2:4]] == [False, True]


@pytest.mark.parametrize("trouble", ["silent", "no-time", "no-factor"])
async def test_with_nothing_known_every_page_stands_and_shows_no_zero(stage, trouble):
    unit = stage.rig.add_meter(profile="polled-only.toml")
    if trouble == "silent":
        unit.meter.faults.inject("silent")
    elif trouble == "no-time":
        stage.rig.synchronised = False
        stage.rig.system_clock.faults.inject("boot-1970")
    else:
        (stage.rig.folder / "monthly.csv").write_text("month,kwh_per_m3\n2027-01,11.2\n")
    visitor = await stage.open()
    await stage.rig.run(minutes=70)

    for path in PAGES:
        page = await visitor.ask(path)
        assert page.status == 200, path
        assert "None" not in page.text and not re.search("1969|1970", page.text), path
        assert "PLN 0" not in page.text and " 0 kWh" not in page.text, path
    page = await visitor.ask("/")
    assert page.figure("cost") == "—"
    expected = {"silent": "meter-silent", "no-time": "clock-untrusted", "no-factor": "unpriced"}
    assert expected[trouble] in page.all("data-alarm")


async def test_health_tells_each_meter_apart(stage):
    stage.rig.add_meter()
    stage.rig.add_meter().meter.faults.inject("silent")
    visitor = await stage.open()
    await stage.rig.run(minutes=10)

    text = (await visitor.ask("/health")).text

    assert "Meter m1 Answering" in text and "Pressure 310.4 kPa" in text
    assert "Meter m2 Not answering Meter index — Last read —" in text
    assert "Uplink Not set up" in text and "Disk In order" in text and "Clock Trusted" in text


async def test_several_points_open_as_cards_and_names_stay_text(stage):
    name = '<b x="1">Łódź & co?%'
    other = f"[points.'{name}']\nmonthly = 'monthly.csv'\n{TERMS}"
    visitor = await stage.plant(more=other)
    stage.rig.gateway.board.note({"<i>odd</i>": Alarm("<script>alert(1)</script>")}, name)
    await stage.rig.run(minutes=1)

    home = await visitor.ask("/")
    link = f"/points/{quote(name, safe='')}"
    assert link in home.all("href") and home.figure("hour") == "338"
    for path in ("/", link, f"{link}/days", f"{link}/statements/running", f"{link}/advice"):
        page = await visitor.ask(path)
        assert page.status == 200 and name in page.text
        assert not any(tag in page.body for tag in ("<b x", "<i>", "<script>"))
    assert "The gateway reports “<i>odd</i>”" in home.text
    assert not (await visitor.ask(PLANT)).all("data-alarm")


async def test_a_site_with_no_points_says_so(stage):
    visitor = await stage.open(point=None)

    assert "No points yet" in (await visitor.ask("/")).text
    assert (await visitor.ask("/health")).status == 200


async def test_a_prepaid_point_opens_on_its_balance_and_lists_its_ledger(stage):
    visitor = await stage.flat(2000)
    await stage.pay(10, "<b>gift</b>", reason="the repair")
    await stage.rig.run(hours=26)

    page = await visitor.ask("/?lang=pl")
    ledger = await visitor.ask(f"{PLANT}/ledger")

    # An hour is 6 m³ × 11.25 kWh × 0.3835755 zł, so a day is 621.39 zł.
    assert page.figure("balance") == "1 336,82 zł"
    assert "Wystarczy na ok. 2 dni." in page.text
    assert ledger.all("data-entry") == ["use", "use", "top-up", "top-up"]
    assert "Gaz, 120,000 m³ 14 sty 2026, 10:00 – 15 sty 2026, 06:00 −517,83 zł" in ledger.text
    assert "<b>gift</b> the repair +10,00 zł 2 010,00 zł" in ledger.text


async def test_advice_names_the_cheapest_capacity_and_draws_its_curve(stage):
    visitor = await stage.plant(since=DECEMBER)

    while (answer := await visitor.ask(f"/api/v1{PLANT}/advice")).status == 503:
        assert answer.headers["Retry-After"]
    page = await visitor.ask(f"{PLANT}/advice?lang=pl")

    assert answer.json["best"]["kwh_per_h"] == 711
    # The least that W-4 admits, at its 0.5920 gr and 5.942 gr: 3,131.59 + 14,920.36 zł.
    assert page.figure("saving") == "1 229,65 zł"
    assert "W-4, 711 kWh/h 18 051,95 zł" in page.tips
    assert "W-3, 700 kWh/h 19 281,60 zł" in page.tips
    assert len(page.tips) == len(answer.json["curve"]) > 10
    assert "Dane obejmują tylko 1 z 12 miesięcy" in page.text


async def test_the_language_is_the_visitors_choice_then_the_sites_then_the_browsers(stage):
    await stage.plant()

    async def language(visitor, path="/"):
        return (await visitor.ask(path)).all("html lang")[0]

    assert await language(Visitor(stage.url, "pl-PL,pl;q=0.9,en;q=0.8")) == "pl"
    assert await language(Visitor(stage.url, "de-DE,de;q=0.9")) == "en"
    visitor = Visitor(stage.url, "en-GB")
    assert await language(visitor, "/?lang=xx") == "en"
    assert await language(visitor, "/?lang=pl") == await language(visitor, "/health") == "pl"

    await stage.stack.aclose()
    await stage.rig.stop()
    visitor = await stage.open(web='language = "pl"')
    assert (await language(visitor), await language(visitor, "/?lang=en")) == ("pl", "en")


async def test_mistaken_addresses_get_a_page_that_says_so(stage):
    visitor = await stage.plant(since=START - HOUR)
    statuses = {
        "/nothing": 404,
        "/points/other": 404,
        "/points/%ff": 400,
        f"{PLANT}/ledger": 404,
        STATEMENT: 404,
        f"{PLANT}/statements/2025-13-01/2026-01-01": 400,
        f"{STATEMENT}?revision=-1": 400,
        f"{PLANT}/hours?day=9999-12-31": 400,
        f"{PLANT}/hours?day=%ff": 400,
        f"{PLANT}/days?month=1": 400,
        f"{PLANT}/months?year=0": 400,
    }
    for path, status in statuses.items():
        page = await visitor.ask(path)
        assert page.status == status and "This page cannot be shown" in page.text, path
    for path in ("hours?day=2000-01-01", "days?month=2199-12", "months?year=2199"):
        assert "No readings for this period" in (await visitor.ask(f"{PLANT}/{path}")).text
