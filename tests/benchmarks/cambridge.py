"""Three real years of hourly gas use, from the Cambridge University Estates archive.

Max Langtry and Ruchi Choudhary, "Cambridge University Estates building energy usage archive" v2.1,
doi:10.5281/zenodo.10955332, MIT licence. The files are not part of this project.
"""

import csv
from datetime import UTC, datetime
from pathlib import Path

FILES = ("b40_gas_2019.csv", "b58_gas_2019.csv", "b79_gas_2022.csv")
START = datetime(2026, 1, 1, tzinfo=UTC)
"""Every year is replayed from here."""


def hourly_kwh(path: Path) -> list[float]:
    with path.open(newline="") as file:
        return [float(kwh) for _, kwh in list(csv.reader(file))[1:]]
