import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transport import assert_optimal, cost_of, least_cost

from covey.cluster.sizes import SizedAssignment, SizeLimits, SizesNotMet, assign_within
from covey.engine.errors import InputError


@given(st.data(), st.integers(1, 90), st.integers(1, 7), st.sampled_from([2, 5, 10**6]), st.integers(0, 2**32))
def test_each_assignment_is_optimal_whatever_came_before(data, n, k, n_values, seed):
    least = data.draw(st.integers(0, n // k))
    most = data.draw(st.integers(-(-n // k), n))
    rng = np.random.default_rng(seed)
    assignment = SizedAssignment(SizeLimits.of(least, most, n, k), n, k)
    for _ in range(2):
        costs = (rng.integers(n_values, size=(n, k)) - rng.integers(n_values, size=k)) / 7
        assert_optimal(costs, assignment.assign(costs), least, most)


@pytest.mark.parametrize(("least", "most", "decimals"), [(1000, 1000, 9), (900, 3000, 9), (0, 1100, 0)])
def test_many_rows_of_which_few_are_candidates(least, most, decimals):
    rng = np.random.default_rng(0)
    rows = rng.exponential(size=(3000, 2)).round(decimals)
    assignment = SizedAssignment(SizeLimits.of(least, most, 3000, 3), 3000, 3)
    for shift in (0, 0.05):
        costs = np.square(rows[:, None] - [[0, shift], [3, 1], [1, 4]]).sum(axis=2)
        assert_optimal(costs, assignment.assign(costs), least, most)


def test_huge_earlier_prices_cost_no_precision():
    costs = np.random.default_rng(0).random((60, 4))
    assignment = SizedAssignment(SizeLimits.of(14, 16, 60, 4), 60, 4)
    assignment.assign(costs + np.array([0, 1e18, 3e18, 2e18]))
    assert_optimal(costs, assignment.assign(costs), 14, 16)


@given(st.integers(2, 6), st.sampled_from([(0.8, 2), (0, 1.1), (0.99, 1.01)]), st.integers(0, 2**32))
def test_weights_meet_the_limits_within_a_few_rows_of_the_least_cost(k, shares, seed):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(sigma=0.5, size=200)
    costs = rng.random((200, k)) + rng.random(k)
    limits = SizeLimits.of(shares[0] / k, min(shares[1] / k, 0.99), 200, k, weights)
    labels = assign_within(costs, limits, weights)
    sizes = np.bincount(labels, weights, k)
    assert limits.least <= sizes.min() <= sizes.max() <= limits.most
    assert cost_of(costs, labels, weights) <= least_cost(costs, *limits, weights) + k * weights.max()


def test_equal_weights_are_exact_and_rows_of_no_weight_go_where_they_are_cheapest():
    costs = np.random.default_rng(0).random((40, 3)) + np.array([0, 0.5, 1])
    weights = np.repeat([0.3, 0], [30, 10])
    labels = assign_within(costs, SizeLimits.of(3, None, 40, 3, weights), weights)
    assert_optimal(costs[:30], labels[:30], 10, 30)
    assert labels[30:].tolist() == costs[30:].argmin(axis=1).tolist()


def test_whole_weights_can_be_shared_out_equally():
    rng = np.random.default_rng(0)
    weights = np.tile([2.0, 3, 5, 10], 25)
    labels = assign_within(rng.random((100, 4)), SizeLimits.of(125, 125, 100, 4, weights), weights)
    assert np.bincount(labels, weights).tolist() == [125] * 4


def test_a_share_is_not_spoiled_by_rounding():
    costs = np.tile([0.0, 1, 2, 3], (100, 1))
    assert np.bincount(assign_within(costs, SizeLimits.of(0.07, 0.57, 100, 4))).tolist() == [57, 29, 7, 7]


@pytest.mark.parametrize(
    ("least", "most", "message"),
    [
        (34, None, "min_size 34 is too large to make 3 groups from 100 rows. Lower it to 33"),
        (None, 0.335, "max_size 0.335 is too small for 3 groups to hold 100 rows. Raise it to 0.34 or"),
        (0.4, None, "Lower it to 0.33 or"),
        (None, 33, "Raise it to 34 or"),
        (30, 0.2, "min_size 30 is more than max_size 0.2"),
        *[(bad, None, "min_size must be a whole number of rows") for bad in (-1, 1.0, 2.5, "3", True, np.nan, np.inf)],
    ],
)
def test_limits_that_cannot_be_used(least, most, message):
    with pytest.raises(InputError, match=message):
        SizeLimits.of(least, most, 100, 3)


def test_weights_that_cannot_be_shared_out():
    with pytest.raises(SizesNotMet, match="a row that weighs 9"):
        SizeLimits.of(None, 8, 3, 2, np.array([1.0, 2, 9]))
    weights = np.array([4.0, 5, 5])
    with pytest.raises(SizesNotMet, match="without splitting a row"):
        assign_within(np.eye(3, 2), SizeLimits.of(6, None, 3, 2, weights), weights)


def test_costs_must_be_finite():
    with pytest.raises(InputError, match="too far"):
        assign_within(np.array([[0, np.inf], [0, 1]]), SizeLimits.of(1, 1, 2, 2))


@pytest.mark.parametrize("seed", range(3))
def test_light_rows_make_up_for_heavy_ones(seed):
    weights = np.repeat([500.0, 1], [7, 1500])
    rows = np.random.default_rng(seed).normal(size=(1507, 2)) / np.sqrt(weights)[:, None]
    costs = np.square(rows[:, None] - [[1, 0], [-1, 0], [0, 1], [0, -1]]).sum(axis=2)
    labels = assign_within(costs, SizeLimits.of(0.25, 0.25, 1507, 4, weights), weights)
    assert np.bincount(labels, weights).tolist() == [1250] * 4
    assert cost_of(costs, labels, weights) < 1.1 * least_cost(costs, 1250, 1250, weights)
