from decimal import Decimal

import pytest

from gateway.accounting.capacity.flow import FlowGauge

POLL_S = 10
FINE = Decimal("0.001")


def gauged(flow_at, seconds, lump=FINE, resolution=None, reported=None, most=None):
    """The gauge's flow after each poll of an index that moves in whole lumps."""
    gauge, total, flows = FlowGauge(Decimal(POLL_S), most), Decimal("0.37"), []
    for second in range(0, seconds + 1, POLL_S):
        gauge.take(Decimal(second), Decimal(second), total // lump * lump, resolution or lump)
        if reported is not None:
            gauge.report(Decimal(second), reported)
        flows.append(gauge.flow)
        total += Decimal(flow_at(second)) * POLL_S / 3600
    return flows


@pytest.mark.parametrize("lump", ["0.001", "0.01", "0.1", "1", "10"])
def test_a_steady_flow_is_found_whatever_the_pulse(lump):
    flows = gauged(lambda _: 47, 7200, Decimal(lump))
    assert all(abs(flow - 47) < 1 for flow in flows[360:])


def test_a_corrector_that_moves_in_lumps_shows_no_spike():
    flows = gauged(lambda _: 47, 3600, Decimal("3.104"), resolution=FINE)
    assert max(flow for flow in flows if flow) < 50 and abs(flows[-1] - 47) < 1


def test_a_flow_that_stops_is_seen_to_within_a_few_pulses():
    flows = gauged(lambda second: 60 * (second < 1800), 2000, Decimal(1))
    assert flows[179] > 55 and flows[-1] == 0


def test_a_burner_that_cycles_is_averaged():
    flows = gauged(lambda second: 80 * (second % 480 < 240), 7200)
    assert all(30 < flow < 50 for flow in flows[360:])


def test_a_reported_flow_that_is_stuck_is_overruled_by_the_index():
    flows = gauged(lambda _: 70, 60, reported=Decimal(0))
    assert abs(flows[-1] - 70) < 1


def test_an_index_that_is_set_back_is_no_flow():
    flows = gauged(lambda second: -9000 if second == 300 else 40, 600)
    assert all(abs(flow - 40) < 1 for flow in flows[1:])


def test_a_jump_counts_at_the_meters_limit_and_is_forgotten_once_withdrawn():
    flows = gauged(lambda s: {300: 2200, 310: -2120}.get(s, 40), 600, most=Decimal(160))
    assert max(filter(None, flows)) == 160
    assert flows[32] is None and all(abs(flow - 40) < 1 for flow in flows[33:])
