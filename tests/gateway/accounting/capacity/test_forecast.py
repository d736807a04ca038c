from contextlib import closing
from decimal import Decimal

import pytest

from gateway.accounting.capacity.forecast import month_forecast
from gateway.settings.site import load_site
from gateway.store import indexes
from gateway.store.database import open_database
from tariffs.calendar import HOUR, gas_day
from tariffs.usage import Index
from tests.gateway.rig import TERMS, Rig
from tests.tariffs.points import at


@pytest.fixture
def forecast(tmp_path):
    def made(m3_per_h, first, last, now=None, terms=TERMS):
        rig = Rig(tmp_path)
        rig.add_meter()
        rig.write_site(terms)
        rows = [Index(at(first), Decimal(1000))]
        while (row := rows[-1]).at < at(last):
            rows.append(Index(row.at + HOUR, row.index_m3 + m3_per_h(row.at)))
        with closing(open_database(tmp_path / "data")) as db:
            indexes.save(db, "m1", [indexes.StoredIndex(row, "archive") for row in rows])
            return month_forecast(db, load_site(rig.path), "plant", at(now or last))

    return made


def test_a_steady_month_is_priced_as_the_tariff_prices_it(forecast):
    # 744 h × 20 m³ × 11.25; (0.4300 × 700 × 744 + 6.787 × 167400) / 100, and 23 % VAT.
    month = forecast(lambda _: 20, "2026-01-01", "2026-01-03T11:00")
    assert (month.volume_m3, month.energy_kwh) == (14880, 167400)
    assert (month.net_pln, month.gross_pln) == (Decimal("13600.88"), Decimal("16729.08"))


def test_weekends_stay_weekends(forecast):
    def working_days(instant):
        return 10 * (gas_day(instant).weekday() < 5)

    # January 2026 has 22 days from Monday to Friday.
    assert forecast(working_days, "2025-12-20", "2026-01-03").volume_m3 == 22 * 240


def test_it_follows_the_last_week_and_keeps_the_overrun_so_far(forecast):
    def load(instant):
        return 80 if instant == at("2026-01-02") else 20 * (instant >= at("2026-01-11"))

    month = forecast(load, "2025-11-01", "2026-01-18")
    assert month.volume_m3 == 80 + 21 * 480
    assert month.net_pln == Decimal("2239.44") + Decimal("7757.54") + Decimal("3839.04")


def test_hours_not_yet_read_are_forecast_too(forecast):
    assert forecast(lambda _: 20, "2025-12-20", "2025-12-30", "2026-01-05").volume_m3 == 14880


def test_it_ends_with_the_contract(forecast):
    terms = TERMS + "until = 2026-01-11"
    assert forecast(lambda _: 20, "2026-01-01", "2026-01-03", terms=terms).volume_m3 == 4800


@pytest.mark.parametrize(
    ("last", "now"), [("2026-01-01T20:00", None), ("2026-01-09", "2026-03-02")]
)
def test_nothing_is_said_from_less_than_a_day_or_from_long_ago(forecast, last, now):
    assert forecast(lambda _: 20, "2026-01-01", last, now) is None
