from itertools import combinations, product

from hypothesis import given
from hypothesis import strategies as st

from tariffs.advice.cover import Need, Run, cheapest_cover


def cost(needs, runs, sizes):
    """None if a month has more than it may."""
    amount = sum(run.price * size for run, size in zip(runs, sizes, strict=True))
    for month, need in enumerate(needs):
        left = sum(s for run, s in zip(runs, sizes, strict=True) if run.first <= month < run.until)
        for size, price in sorted(need.layers, key=lambda layer: -layer[1]):
            covered = min(size, left)
            amount, left = amount + (size - covered) * price, left - covered
        if need.spare_kwh_per_h is not None and left > need.spare_kwh_per_h:
            return None
    return amount


PRICES = st.integers(1, 30)
NEEDS = st.builds(
    Need, st.lists(st.tuples(st.just(1), PRICES), max_size=3), st.none() | st.integers(0, 1)
)
RUNS = st.builds(
    lambda ends, price: Run(*ends, price), st.sampled_from(list(combinations(range(5), 2))), PRICES
)


@given(st.lists(NEEDS, min_size=4, max_size=4), st.lists(RUNS, min_size=1, max_size=4))
def test_no_other_sizes_cost_less(needs, runs):
    every = (cost(needs, runs, sizes) for sizes in product(range(4), repeat=len(runs)))
    least = min(each for each in every if each is not None)
    assert cost(needs, runs, cheapest_cover(needs, runs)) == least


def test_two_seasons_may_overlap_on_the_peak():
    needs = [Need([(size, 60)], None) for size in (100, 100, 200, 100, 100)]
    runs = [Run(0, 5, 85), Run(2, 3, 22), Run(0, 3, 51), Run(2, 5, 51)]
    assert cheapest_cover(needs, runs) == [0, 0, 100, 100]
