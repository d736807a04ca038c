"""How far the month's forecast is from what the month came to, on three real years.

python -m tests.benchmarks.month_forecast FOLDER_OF_THE_CAMBRIDGE_FILES
"""

import argparse
import random
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from decimal import Decimal
from pathlib import Path

from gateway.accounting.capacity.forecast import month_forecast
from gateway.accounting.stored_usage import stored_statement
from gateway.settings.site import load_site
from gateway.store import indexes
from gateway.store.database import open_database
from tariffs.calendar import HOUR, day_start, gas_day, month_period
from tariffs.usage import Index
from tests.benchmarks.cambridge import FILES, START, hourly_kwh
from tests.benchmarks.overrun_warnings import hourly_m3, monthly_factors, write_site

DAYS = (1, 8, 15, 22, 28)
MONTHS = [date(START.year, month, 1) for month in range(2, 12)]
"""Those that have a week before them, and end within the files."""


def errors(kwh: list[float]) -> Iterator[tuple[str, int, Decimal]]:
    """Of each forecast made at 06:00 on one of the days, as a share of the month's outcome."""
    chance = random.Random(1)
    factors = monthly_factors(0.005, chance)
    with tempfile.TemporaryDirectory() as folder, closing(open_database(Path(folder))) as db:
        site = load_site(write_site(Path(folder), factors, known=False))
        asked = {day_start(month.replace(day=day)) for month in MONTHS for day in DAYS}
        made, index_m3 = {}, Decimal(0)
        for number, volume in enumerate(hourly_m3(kwh, 99.5, chance)):
            at = START + number * HOUR
            indexes.save(db, "meter", [indexes.StoredIndex(Index(at, index_m3), "archive")])
            index_m3 += Decimal(f"{volume:.3f}")
            if at in asked:
                today, month = gas_day(at), month_period(gas_day(at))
                tariffs = stored_statement(db, site, "building", month, today, forecast=True)
                made[today] = month_forecast(db, site, "building", at), tariffs
        for day, (ours, tariffs) in made.items():
            outcome = stored_statement(db, site, "building", month_period(day), date.max)
            yield "energy", day.day, ours.energy_kwh / outcome.energy_kwh - 1
            yield "cost", day.day, ours.gross_pln / outcome.gross_pln - 1
            yield "energy, the tariff's way", day.day, tariffs.energy_kwh / outcome.energy_kwh - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    found = defaultdict(lambda: defaultdict(list))
    for name in FILES:
        for figure, day, error in errors(hourly_kwh(folder / name)):
            found[figure][day].append(100 * abs(error))
    print(f"{'Error in %, on day':<34}" + "".join(f"{day:>7}" for day in DAYS))
    for figure, by_day in found.items():
        for summary in (statistics.median, statistics.mean, max):
            cells = "".join(f"{summary(by_day[day]):>7.1f}" for day in DAYS)
            print(f"{f'{figure}: {summary.__name__}':<34}{cells}")


if __name__ == "__main__":
    main()
