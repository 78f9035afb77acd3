import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs, same_partition
from scipy.linalg import block_diag, eigh
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist
from sklearn import cluster as peer
from sklearn.metrics import adjusted_rand_score

from covey import InputError
from covey.cluster import SpectralClustering

LAPLACIANS = ["random-walk", "symmetric", "plain"]


def spirals():
    turns, arms = np.tile(np.linspace(1, 7, 300), 3), np.repeat([0, 1, 2], 300)
    angles = turns + arms * 2 * np.pi / 3
    return turns[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), arms


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("affinity", ["nearest_neighbors", "local", "rbf"])
@pytest.mark.parametrize(
    ("dense_up_to", "bandwidth"), [(600, 0), (0, 4000), (0, 0)], ids=["lapack", "inverse", "mirror"]
)
def test_every_solver_gives_the_least_eigenvalues(laplacian, affinity, dense_up_to, bandwidth, monkeypatch):
    monkeypatch.setattr("covey.cluster.graph.laplacian.MAX_ROWS_FOR_LAPACK", dense_up_to)
    monkeypatch.setattr("covey.cluster.graph.laplacian.MAX_BANDWIDTH", bandwidth)
    X = np.vstack([blobs(150, 2, 3), blobs(60, 2, 1) + 100])
    matrix = cdist(X, X)
    near, scales = np.argsort(np.argsort(matrix)) < 10, np.sort(matrix)[:, 7]
    forms = {
        "nearest_neighbors": near,
        "local": near * np.exp(-(matrix**2) / np.outer(scales, scales)),
        "rbf": np.exp(-(matrix**2)),
    }
    W = (1.0 * forms[affinity] + forms[affinity].T) / 2 * (1 - np.eye(len(X)))
    D = np.diag(W.sum(axis=1))
    model = SpectralClustering(6, affinity=affinity, laplacian=laplacian, random_state=0).fit(X)
    assert_allclose(model.eigenvalues_, eigh(D - W, None if laplacian == "plain" else D)[0][:6], atol=1e-8)


@pytest.mark.parametrize("way", ["kmeans", "cluster_qr", "discretize"])
@pytest.mark.parametrize("options", [{"affinity": "nearest_neighbors", "n_neighbors": 30}, {"gamma": 0.3}])
def test_scikit_learn_finds_the_same_groups(way, options):
    X = blobs(700, 3, 4, seed=2, spread=2)
    ours, theirs = (
        cls(4, assign_labels=way, random_state=0, **options).fit_predict(X)
        for cls in (SpectralClustering, peer.SpectralClustering)
    )
    assert adjusted_rand_score(ours, theirs) > 0.97


@pytest.mark.parametrize("options", [{}, {"affinity": "local"}, {"gamma": 8}])
def test_the_eigengap_counts_the_arms_of_a_spiral(options):
    X, arms = spirals()
    with pytest.warns(UserWarning, match="took k = 3"):
        assert same_partition(SpectralClustering(random_state=0, **options).fit_predict(X), arms)


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("form", [np.array, csr_matrix])
def test_a_graph_in_pieces(laplacian, form):
    blocks = form(block_diag(np.ones((4, 4)), np.ones((3, 3)), np.ones((2, 2))))
    model = SpectralClustering(3, affinity="precomputed", laplacian=laplacian).fit(blocks)
    assert model.labels_.tolist() == model.predict(blocks).tolist() == [0] * 4 + [1] * 3 + [2] * 2
    with pytest.warns(UserWarning, match="in 3 pieces"):
        labels = SpectralClustering(2, n_neighbors=2).fit_predict([0, 1, 2, 50, 51, 52, 60, 61])
    assert labels.tolist() == [1] * 3 + [0] * 5


@pytest.mark.parametrize(
    ("X", "affinity", "message"),
    [
        ([-9, -8, 1, 2], "linear", r"negative values \(8, down to -18 at row 0, column 3\)"),
        ([[0, 1], [2, 0]], "precomputed", "row 0, column 1 differs"),
        ([[0, np.nan], [1, 0]], "precomputed", "row 0, column 1 is nan"),
        ([[0, 1, 1], [1, 0, 1]], "precomputed", "must be square"),
    ],
)
def test_bad_affinities(X, affinity, message):
    with pytest.raises(InputError, match=message):
        SpectralClustering(2, affinity=affinity).fit(X)


def test_sampled_starts_keep_a_small_cluster_and_agree_with_starts_on_every_row(monkeypatch):
    rng = np.random.default_rng(0)
    bridge, tiny = np.column_stack([np.zeros(200), np.linspace(2.5, 9, 200)]), rng.normal([0, 9], 0.02, (30, 2))
    X = np.vstack([rng.normal(size=(3300, 2)), rng.normal([7, 0], 1, (3000, 2)), bridge, tiny])
    sampled = SpectralClustering(3, random_state=0).fit_predict(X)
    monkeypatch.setattr("covey.cluster.graph.spectral.ROWS_SAMPLED_A_CLUSTER", 10**6)
    assert np.mean(sampled == SpectralClustering(3, random_state=0).fit_predict(X)) > 0.998
    assert 30 <= np.count_nonzero(sampled == 2) < 240
    assert set(sampled[-30:]) == {2}
