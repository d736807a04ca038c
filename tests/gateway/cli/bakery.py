"""A small site with its files, and a way to run a command on it in this process."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from click.testing import CliRunner

from gateway.cli.main import gasgate

JANUARY = datetime(2026, 1, 1, 5, tzinfo=UTC)
HOUR = timedelta(hours=1)
MONTHLY = "month,kwh_per_m3\n2025-12,11.000\n2026-01,11.200\n2026-02,11.400\n"
TERMS = """monthly = "monthly.csv"
capacity = [{ kwh_per_h = 480, from = 2026-01-01 }]
[[points.POINT.terms]]
from = 2026-01-01
network = { tariff = "gen-operator-2025", group = "W-3" }
sale = { price_gr_per_kwh = 20, subscription_pln = 100 }
"""


def write_site(folder, meters=("line-1",), meter_keys="", point="bakery"):
    text = '[gateway]\nid = "test"\n[buses.lan]\ntcp = "127.0.0.1:1"\n'
    for address, name in enumerate(meters, 1):
        text += f'[meters.{name}]\nbus = "lan"\nprofile = "gasgate-corrector"\n'
        text += f"address = {address}\n{meter_keys}\n"
    key = json.dumps(point)
    text += f"[points.{key}]\nmeters = {json.dumps(meters)}\n{TERMS.replace('POINT', key)}"
    (folder / "monthly.csv").write_text(MONTHLY)
    (folder / "site.toml").write_text(text, "utf-8")
    return folder / "site.toml"


def write_hours(path, values, first=0, heading="index_m3"):
    """One row an hour, from so many hours into January."""
    rows = (f"{JANUARY + n * HOUR:%FT%TZ},{value}\n" for n, value in enumerate(values, first))
    path.write_text(f"time,{heading}\n{''.join(rows)}", "utf-8")
    return path


def steady(hours, first=0):
    """The indexes of a meter that showed 1000 m³ as January began and counts 10 m³ an hour."""
    return [Decimal("1000.00") + 10 * n for n in range(first, first + hours + 1)]


def invoke(*arguments):
    return CliRunner().invoke(gasgate, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def run_json(*arguments):
    return json.loads(run(*arguments, "--json"))
