"""The watch by itself, where the service's timing cannot be arranged."""

from contextlib import closing
from decimal import Decimal

import pytest

from gateway.accounting.capacity.watch import CapacityWatch
from gateway.accounting.watch import Moment
from gateway.settings.site import load_site
from gateway.store.database import open_database
from tests.benchmarks.cambridge import hourly_kwh
from tests.benchmarks.overrun_warnings import SCENARIOS, measure
from tests.gateway.rig import MINUTE, START, TERMS, Rig


@pytest.fixture
def watch_of(tmp_path):
    def made(terms=TERMS, monthly=None):
        rig = Rig(tmp_path)
        rig.add_meter()
        rig.write_site(terms)
        if monthly:
            (tmp_path / "monthly.csv").write_text(monthly)
        watch = CapacityWatch(load_site(rig.path), "plant")
        with closing(open_database(tmp_path / "data")) as db:
            watch.refresh(db, START)
        return watch

    return made


def poll(watch, minute, total_m3):
    return watch.observe(
        Moment(
            now=START + minute * MINUTE,
            time_is_trusted=True,
            steady_s=minute * 60,
            oldest_s=minute * 60,
            total_m3=Decimal(total_m3),
            flow_m3_per_h=None,
            resolution_m3=Decimal("0.001"),
            checked=True,
            hour_start_m3=None,
        )
    )


def test_hours_turn_and_peaks_count_with_no_refresh(watch_of):
    watch = watch_of()
    for minute in range(151):
        findings = poll(watch, minute, 1000 + minute * Decimal("1.5"))
    assert (watch.state.hour_m3, watch.state.charged_excess_kwh_per_h) == (45, 1013 - 700)
    assert findings["overrun-expected"].details["added_pln"] == "0.00"


def test_only_the_users_share_counts(watch_of):
    watch = watch_of(
        TERMS + 'events = [{ kind = "allocation", share = 0.5, from = 2026-01-01, '
        "until = 2026-02-01 }]"
    )
    for minute in range(50):
        findings = poll(watch, minute, minute * 2)
    assert (watch.state.hour_projected_kwh, findings["overrun-expected"]) == (675, None)


def test_with_no_factor_volumes_are_shown_and_no_energy(watch_of):
    watch = watch_of(monthly="month,kwh_per_m3,published\n2026-06,11.2,2026-07-03\n")
    for minute in range(11):
        findings = poll(watch, minute, minute * 2)
    assert (watch.state.hour_m3, watch.state.hour_kwh) == (20, None)
    assert not any(findings.values())


def test_a_real_cold_spell_is_warned_of_in_time_and_mostly_truly(shared):
    kwh = hourly_kwh(shared / "data" / "cambridge" / "b40_gas_2019.csv")
    counts = measure(kwh, SCENARIOS[0], "test", days=range(20, 36))
    assert counts["overruns"] > 50
    assert counts["in_time"] >= 0.95 * counts["overruns"]
    assert counts["false"] < 0.2 * counts["warnings"]
