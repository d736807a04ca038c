"""Stored readings in, one index for each hour out."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.metering.recording import CounterRules, record
from gateway.store import indexes, readings
from gateway.store.database import open_database
from gateway.store.readings import StoredReading

START = datetime(2026, 1, 14, tzinfo=UTC)
RULES = CounterRules(max_m3_per_h=Decimal(100))
FINE = Decimal("0.01")


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    db = open_database(tmp_path_factory.mktemp("history"))
    yield db
    db.close()


def at(hour):
    return START + timedelta(hours=hour)


def said(source, values, resolution=FINE):
    pairs = values.items() if isinstance(values, dict) else enumerate(values)
    return [StoredReading(at(hour), source, Decimal(m3), resolution) for hour, m3 in pairs]


def volumes_said(values):
    return [
        StoredReading(at(h + 1), "archive", None, FINE, Decimal(m3)) for h, m3 in values.items()
    ]


def outcome(db, *batches, rules=RULES):
    """Each hour's volume, the hours estimated, and what was set aside. Nothing stays stored."""
    db.conn.execute("BEGIN")
    try:
        for batch in batches:
            record(db, "m", rules, batch)
        rows = indexes.since(db, "m", None)
        ends = list(pairwise(row.index for row in rows))
        estimated = [
            n
            for n, (a, b) in enumerate(ends)
            if a.estimated or b.estimated or rows[n + 1].incomplete
        ]
        refused = readings.latest_set_aside(db, "m", 1000)
        return [b.total_m3 - a.total_m3 for a, b in ends], estimated, refused
    finally:
        db.conn.rollback()


def test_the_archive_outranks_polls(database):
    polls, archive = said("poll", [100, "110.4", 120]), said("archive", [100, 110, 120])
    assert outcome(database, polls, archive)[0] == [10, 10]


def test_polls_outrank_a_coarser_archive(database):
    polls = said("poll", [100, "110.4", 120])
    archive = said("archive", [100, 110, 120], resolution=Decimal(1))
    assert outcome(database, polls, archive)[0] == [Decimal("10.4"), Decimal("9.6")]


def test_an_archive_record_far_from_the_polls_is_kept_aside_with_its_reason(database):
    volumes, _, (refused,) = outcome(
        database, said("poll", [100, 110, 120]), said("archive", [100, 119 + 80, 120])
    )
    assert volumes == [10, 10]
    assert (refused.index_m3, refused.reason) == (199, "the polls read 110 then")


def test_a_16_bit_counter_wraps_from_65530_to_4_by_10(database):
    rules = CounterRules(Decimal(100), modulus_m3=Decimal(65536))
    assert outcome(database, said("archive", [65520, 65530, 4, 9]), rules=rules)[0] == [10, 10, 5]


def test_a_wrap_that_needs_an_impossible_flow_is_no_wrap(database):
    rules = CounterRules(Decimal(100), modulus_m3=Decimal(65536))
    volumes, _, refused = outcome(database, said("archive", [65000, 65010, 4, 65030]), rules=rules)
    assert volumes == [10, 10, 10]
    assert [each.index_m3 for each in refused] == [4]


def test_an_archive_of_volumes_gives_the_shape_of_a_gap_and_the_index_its_sum(database):
    polls = said("poll", {0: 100, 3: "130.2"})
    volumes, estimated, _ = outcome(database, polls, volumes_said({0: 5, 1: 20, 2: 5}))
    assert (volumes, estimated) == ([5, 20, Decimal("5.2")], [])


def test_volumes_that_disagree_with_the_index_are_not_believed(database):
    polls = said("poll", {0: 100, 3: 130})
    volumes, estimated, _ = outcome(database, polls, volumes_said({0: 50, 1: 20, 2: 5}))
    assert (volumes, estimated) == ([10, 10, 10], [0, 1, 2])


def test_volumes_reach_back_from_the_first_index(database):
    polls = said("poll", {3: 130, 4: 131})
    assert outcome(database, polls, volumes_said({0: 5, 1: 20, 2: 5}))[0] == [5, 20, 5, 1]


def test_an_impossible_volume_before_the_first_index_is_set_aside(database):
    archive = volumes_said({0: 5, 1: 10**6, 2: 7})
    volumes, estimated, (refused,) = outcome(database, said("poll", {3: 130, 4: 131}), archive)
    assert (volumes, estimated) == ([5, 5, 7, 1], [1])
    assert refused.reason == "1000000 m³ cannot pass in an hour"


def test_an_impossible_volume_after_the_last_index_makes_no_hour(database):
    archive = volumes_said({1: 5, 2: 10**6})
    assert outcome(database, said("poll", [100, 110]), archive)[0] == [10, 5]


def test_a_counter_set_lower_keeps_the_use_that_its_device_states(database):
    reset = StoredReading(at(2), "archive", Decimal(57), FINE, Decimal(11))
    archive = [*said("archive", {0: 990, 1: 1000, 3: 60}), reset]
    assert outcome(database, archive)[:2] == ([10, 11, 3], [])


@pytest.mark.parametrize("stated_m3", [10**6, -5])
def test_an_impossible_use_beside_a_sound_index_is_not_billed(database, stated_m3):
    wild = StoredReading(at(2), "archive", Decimal(120), FINE, Decimal(stated_m3))
    archive = [*said("archive", {0: 100, 1: 110, 3: 130}), wild]
    assert outcome(database, archive)[:2] == ([10, 10, 10], [])


@pytest.mark.parametrize("after_the_hole", [{}, {32: 9}])
def test_volumes_behind_a_long_hole_are_kept_and_no_gas_is_made_up(database, after_the_hole):
    first = 32 + len(after_the_hole)
    archive = volumes_said({0: 5, 1: 20} | after_the_hole)
    volumes, estimated, _ = outcome(database, said("poll", {first: 130, first + 1: 131}), archive)
    assert volumes == [5, 20, *[0] * 30, *after_the_hole.values(), 1]
    assert estimated == list(range(2, 32))


def test_a_missing_last_volume_costs_only_its_own_hour(database):
    polls, archive = said("poll", {3: 130, 4: 131}), volumes_said({0: 5, 1: 20})
    assert outcome(database, polls, archive)[:2] == ([5, 20, 20, 1], [2])
    assert outcome(database, polls, archive, volumes_said({2: 7}))[:2] == ([5, 20, 7, 1], [])


@pytest.mark.parametrize(("stated_m3", "hour_m3", "estimated"), [(30, 30, []), (0, 20, [1])])
def test_a_volume_stands_for_the_first_polls_hour_only_if_it_holds_the_gas_seen(
    database, stated_m3, hour_m3, estimated
):
    polls, archive = said("poll", {1.5: 100, 2: 120}), volumes_said({0: 5, 1: stated_m3})
    assert outcome(database, polls, archive)[:2] == ([5, hour_m3], estimated)


HOURS = st.lists(st.integers(0, 9000).map(lambda n: n * FINE), min_size=8, max_size=80)
GLITCH = st.sampled_from(["missing", Decimal(0), Decimal(7), Decimal(10**9)])


@given(HOURS, st.data())
def test_hours_add_up_to_the_index_whatever_glitches_and_however_they_come(database, used, data):
    truth = list(accumulate(used, initial=Decimal(40000)))
    places = st.integers(1, len(truth) // 3 - 1).map(lambda n: 3 * n - 1)
    glitches = data.draw(st.dictionaries(places, GLITCH, max_size=6))
    shown = {h: glitches.get(h, m3) for h, m3 in enumerate(truth) if glitches.get(h) != "missing"}
    rows, size = said("archive", shown), data.draw(st.integers(1, 40))
    at_once = outcome(database, rows)
    in_pieces = outcome(database, *(rows[n : n + size] for n in range(0, len(rows), size)))
    volumes, estimated, _ = at_once
    assert in_pieces == at_once
    assert sum(volumes) == truth[-1] - truth[0]
    assert min(volumes) >= 0
    assert all(volumes[hour] == m3 for hour, m3 in enumerate(used) if hour not in estimated)


def test_a_jump_just_before_a_long_outage_is_withdrawn_when_the_counter_is_back(database):
    before = said("poll", {0: 100, 1: 110, 2: 90_120, 3: 90_130})
    volumes, _, _ = outcome(database, before, said("poll", {200: 700}), said("poll", {201: 710}))
    assert sum(volumes) == 710 - 100


def test_polled_gas_is_kept_though_its_dates_make_it_too_fast(database):
    volumes, _, _ = outcome(database, said("poll", [100, 110, 400, 410]))
    assert volumes == [10, 290, 10]


def test_a_spike_over_the_counters_top_withdraws_no_reading_below_it(database):
    rules = CounterRules(max_m3_per_h=Decimal(10), modulus_m3=Decimal(100_000))
    sound = said("poll", {0: 99_000, 1: 99_001, 1000: 99_100, 1001: 99_101})
    spiked = said("poll", {1002: 4_102, 1003: 4_103, 1004: 4_104})
    volumes, _, _ = outcome(database, sound, spiked, rules=rules)
    assert sum(volumes[:1001]) == 99_101 - 99_000
