import numpy as np
import pandas as pd
import pytest
from cluster_references import same_labels
from numpy.testing import assert_allclose
from samples import blobs
from scipy.stats import gaussian_kde
from sklearn import cluster as peer

from covey import InputError
from covey.cluster import MeanShift

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": 1.5, "bin_seeding": True, "min_bin_freq": 3}, {"bandwidth": 1, "cluster_all": False}]
)
def test_mean_shift_matches_scikit_learn(options):
    X = blobs(250, 2, 4, spread=6)
    ours, theirs = MeanShift(**options).fit(X), peer.MeanShift(**options).fit(X)
    assert_allclose(np.sort(ours.cluster_centers_, axis=0), np.sort(theirs.cluster_centers_, axis=0), atol=1e-6)
    assert same_labels(ours.labels_, theirs.labels_)
    assert_allclose(ours.bandwidth_, options.get("bandwidth") or peer.estimate_bandwidth(X))


def test_the_gaussian_kernel_climbs_to_the_modes_of_the_density():
    x = blobs(300, 1, 3, seed=3, spread=9).ravel()
    grid = np.linspace(x.min(), x.max(), 20_001)
    density = gaussian_kde(x, 1 / x.std(ddof=1))(grid)
    modes = grid[1:-1][(density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])]
    assert_allclose(np.sort(MeanShift(1, kernel="gaussian").fit(x[:, None]).cluster_centers_.ravel()), modes, atol=0.01)


def test_mean_shift_on_hard_inputs():
    for kernel in ("flat", "gaussian"):
        assert_allclose(MeanShift(kernel=kernel).fit([4] * 5 + [9] * 5).cluster_centers_.ravel(), [4, 9], atol=0.02)
    assert_allclose(
        MeanShift(2).fit(1e9 + np.array([[0], [1], [10], [11]])).cluster_centers_.ravel() - 1e9, [0.5, 10.5]
    )
    with pytest.raises(InputError, match="No seed has a row"):
        MeanShift(1, seeds=[[99]]).fit([0, 1])
    with pytest.raises(InputError, match=r"MeanShift takes numbers.*KPrototypes"):
        MeanShift().fit(pd.DataFrame({"x": [1, 2, 3], "c": list("abc")}))
