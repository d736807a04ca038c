"""The contract, monthly values and readings that the benchmarks share. All are made up."""

import random
from datetime import date

from tariffs.calendar import HOUR, add_months

FIRST_DAY = date(2025, 10, 1)


def terms(first_day=FIRST_DAY):
    return f"""
        capacity = [{{ kwh_per_h = 700, from = {first_day} }}]
        terms = [{{ from = {first_day}, network = {{ tariff = "gen-operator-2025", group = "W-3" \
        }}, sale = {{ price_gr_per_kwh = 21.45, subscription_pln = 120 }} }}]
    """


def write_monthly(folder, until, first_day=FIRST_DAY):
    """Each month's value is published on the third day of the next."""
    rows, month = ["month,kwh_per_m3,published"], add_months(first_day, -12)
    while (published := add_months(month, 1).replace(day=3)) <= until:
        rows.append(f"{month:%Y-%m},11.{200 + 9 * month.month},{published}")
        month = add_months(month, 1)
    (folder / "monthly.csv").write_text("\n".join(rows) + "\n")


def write_readings(path, period):
    chance, litres, rows = random.Random(1), 40_000_000, ["time,index_m3"]
    for hour in range(period.hours + 1):
        litres += chance.randrange(5_000, 55_000)
        rows.append(f"{period.start + hour * HOUR:%Y-%m-%dT%H:%M:%SZ},{litres / 1000:.3f}")
    path.write_text("\n".join(rows) + "\n")


def write_site(folder, bus='[buses.yard]\ntcp = "127.0.0.1:1"', more="", first_day=FIRST_DAY):
    """One simulated corrector, for a real process on today's clock."""
    write_monthly(folder, date.today(), first_day)  # noqa: DTZ011
    (folder / "site.toml").write_text(f"""
        [gateway]
        id = "bench"
        trust_clock = true
        {bus}
        [meters.corrector]
        bus = "yard"
        profile = "gasgate-corrector"
        address = 1
        max_m3_per_h = 160
        [points.plant]
        meters = ["corrector"]
        monthly = "monthly.csv"
        {terms(first_day)}
        {more}
    """)
