import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import blobs

from covey.cluster import Clique, Mafia, OCluster, Sting, WaveCluster
from covey.cluster.grid.wavecluster import WAVELETS

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


def rings(n_rows=20_000, seed=0):
    """Half of the rows are noise."""
    rng = np.random.default_rng(seed)
    truth, angles = rng.choice([0, 1], n_rows // 2, p=[0.65, 0.35]), rng.uniform(0, 2 * np.pi, n_rows // 2)
    radii = np.array([0.8, 0.35])[truth] + rng.normal(0, 0.03, len(truth))
    return np.vstack(
        [radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(-1, 1, (len(truth), 2))]
    ), truth


@pytest.mark.parametrize("model", [*(WaveCluster(wavelet=name) for name in WAVELETS), Sting()], ids=str)
@pytest.mark.parametrize("n_rows", [8_000, 100_000])
def test_rings_under_as_much_noise(model, n_rows):
    X, truth = rings(n_rows)
    labels = model.fit_predict(X)
    assert model.n_clusters_ == 2
    assert np.mean(labels[: len(truth)] == truth) > 0.8
    assert not np.any(labels[: len(truth)] == 1 - truth)
    assert np.mean(labels[len(truth) :] == -1) > 0.6
    assert_array_equal(model.predict(X), labels)
    assert model.predict([[0, 0], [9, 0]]).tolist() == [-1, -1]


@pytest.mark.parametrize("cls", [Clique, Mafia, Sting, WaveCluster, OCluster])
def test_an_even_spread_says_what_to_change_and_a_constant_column_changes_nothing(cls):
    with pytest.warns(UserWarning, match=r"found only .*\. (Raise|Lower) "):
        cls().fit(np.indices((100, 100)).reshape(2, -1).T + 0.5)
    X = blobs(3000, 2, 3, spread=9)
    assert_array_equal(cls().fit_predict(np.column_stack([X, np.full(3000, 7)])), cls().fit_predict(X))
