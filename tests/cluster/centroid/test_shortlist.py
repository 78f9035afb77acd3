import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

from covey.cluster import KMeans
from covey.cluster.centroid import shortlist
from covey.cluster.centroid.measure import Measure

WIDTH, COUNT = 64, 131
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def table(kind, dtype):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2_500, WIDTH))
    if kind == "groups":
        rows += rng.normal(0, 3, (40, WIDTH))[rng.integers(40, size=len(rows))]
    elif kind == "ties":
        rows = 1.0 * (rows > 1)
    elif kind == "far apart":
        # The products cancel in all their digits.
        rows[::2] += 1e5
    elif kind == "outlier":
        rows[-1] = 1e15 if dtype == np.float32 else 1e100
    return rows.astype(dtype)


@pytest.mark.parametrize("algorithm", ["auto", "lloyd"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", ["plain", "groups", "ties", "far apart", "outlier"])
def test_the_shortlist_changes_no_label(kind, dtype, algorithm, monkeypatch):
    rows = table(kind, dtype)
    assert shortlist.CentreFilter.of(rows[:COUNT], Measure(WIDTH)).address
    quick = KMeans(COUNT, init=rows[:COUNT], max_iter=8, algorithm=algorithm).fit(rows)
    monkeypatch.setattr(shortlist, "MIN_SIDE", WIDTH + 1)
    plain = KMeans(COUNT, init=rows[:COUNT], max_iter=8, algorithm="lloyd").fit(rows)
    assert_array_equal(quick.labels_, plain.labels_)
    assert quick.inertia_ == pytest.approx(plain.inertia_, rel=1e-6)
    if dtype == np.float64 and kind in ("plain", "groups", "far apart"):
        assert_array_equal(quick.labels_, cdist(rows, quick.cluster_centers_).argmin(axis=1))
