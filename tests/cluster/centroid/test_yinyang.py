import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import covey
from covey.cluster import KMeans
from covey.cluster.centroid import group_search, yinyang
from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.runs import fastest_assigner
from covey.engine.arrays import frozen

WIDTH, COUNT = 65, 131
KINDS = ["plain", "groups", "ties", "near ties", "far apart", "long row", "overflow", "tiny", "one column"]
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture
def on_small_tables(monkeypatch):
    """Also on processors that would not choose it."""
    monkeypatch.setattr(group_search, "MIN_WORK", 0)
    monkeypatch.setattr(group_search, "MULTIPLIES_IN_PAIRS", True)


def table(kind, dtype, n_rows=1_500):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n_rows, WIDTH))
    if kind == "groups":
        rows += rng.normal(0, 3, (40, WIDTH))[rng.integers(40, size=n_rows)]
    elif kind == "ties":
        rows = 1.0 * (rows > 1)
    elif kind == "near ties":
        rows = (rows > 1) + 1e-5 * rows
    elif kind == "far apart":
        rows[::2] += 1e5
    elif kind == "long row":
        rows[-1] = 1e13
    elif kind == "overflow":
        rows[[5, -1]] *= 1e19 if dtype == np.float32 else 1e100
    elif kind == "tiny":
        rows *= 1e-22
    elif kind == "one column":
        # A row's whole length is in one value, which is then the largest that 16 bits hold.
        rows[:, 1:] = 0
    return frozen(rows, dtype)


def problem_of(rows):
    return CentroidProblem(rows, frozen(np.empty(0)), Measure(rows.shape[1]))


@pytest.mark.usefixtures("on_small_tables")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_gives_the_labels_of_a_full_search(kind, dtype):
    rows = table(kind, dtype)
    problem = problem_of(rows)
    assigner = yinyang.Yinyang(problem, COUNT)
    centres = rows[:COUNT].copy()
    for step in range(9):
        assigner.assign(centres)
        expected = cost_table(rows, centres, problem.measure).argmin(axis=1)
        assert_array_equal(assigner.labels, expected)
        assert_array_equal(problem.nearest(centres), expected)
        centres = problem.means(problem.totals_of(assigner.labels, COUNT), centres)
        if step == 5:
            # As when an empty cluster starts again, and here one on top of another.
            centres[[5, 100]] = rows[700]


@pytest.mark.usefixtures("on_small_tables")
@pytest.mark.parametrize("kind", ["plain", "groups", "far apart"])
def test_a_weighted_fit_follows_naive_steps(kind):
    rows = table(kind, np.float64)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(rows))
    centres = rows[:COUNT]
    for _ in range(4):
        members = weights * (cdist(rows, centres).argmin(axis=1) == np.arange(COUNT)[:, None])
        centres = members @ rows / members.sum(axis=1, keepdims=True)
    model = KMeans(COUNT, init=rows[:COUNT], max_iter=4).fit(rows, sample_weight=weights)
    assert_allclose(model.cluster_centers_, centres, atol=1e-9)
    assert_array_equal(model.labels_, cdist(rows, centres).argmin(axis=1))


@pytest.mark.usefixtures("on_small_tables")
@pytest.mark.parametrize("kind", ["plain", "groups", "one column"])
def test_the_bounds_hold_and_are_close(kind):
    rows = table(kind, np.float32)
    assigner = yinyang.Yinyang(problem_of(rows), COUNT)
    centres = rows[:COUNT] * np.float32(0.9)
    assigner.assign(centres)
    distances = cdist(rows, centres)
    own = distances[np.arange(len(rows)), assigner.labels]
    distances[np.arange(len(rows)), assigner.labels] = np.inf
    groups = assigner.groups
    others = np.minimum.reduceat(distances[:, groups.members], groups.starts[:-1], axis=1).T
    upper = np.hstack([bounds.upper for bounds in assigner.bounds])
    lower = np.hstack([bounds.lower for bounds in assigner.bounds])
    assert len(lower) > 1
    assert (lower <= others).all()
    assert (own <= upper).all()
    slack = 1e-3 * np.square(rows).sum(axis=1).max()
    assert_allclose(upper**2, own**2, atol=slack)
    assert_allclose(lower**2, others**2, atol=slack)


@pytest.mark.usefixtures("on_small_tables")
def test_threads_change_no_bit():
    rows = table("plain", np.float64, 20_000)
    fits = []
    for threads in (1, 3):
        with covey.config(n_threads=threads):
            fits.append(KMeans(20, init=rows[:20], max_iter=4).fit(rows))
    assert_array_equal(fits[0].cluster_centers_, fits[1].cluster_centers_)


def test_only_a_large_table_that_has_room_is_rounded(monkeypatch):
    monkeypatch.setattr(group_search, "MULTIPLIES_IN_PAIRS", True)
    large = problem_of(np.broadcast_to(np.float32(0), (100_000, 384)))
    assert isinstance(fastest_assigner(large, 20), yinyang.Yinyang)
    assert not isinstance(fastest_assigner(problem_of(large.rows[:1_000]), 20), yinyang.Yinyang)
    monkeypatch.setattr(yinyang, "free_memory", lambda: 10**7)
    assert not isinstance(fastest_assigner(large, 20), yinyang.Yinyang)
