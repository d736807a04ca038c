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
        ends = list(pairwise(row.index for row in indexes.since(db, "m", None)))
        estimated = [n for n, (a, b) in enumerate(ends) if a.estimated or b.estimated]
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
