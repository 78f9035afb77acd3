import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import word_counts
from scipy import sparse
from sklearn import decomposition

from covey import InputError
from covey.decompose import PCA


@pytest.mark.parametrize("shape", [(150, 60), (20, 60), (150, 6)])
@pytest.mark.parametrize("unit", [1, 1e-30])
def test_components_agree_with_scikit_learn(shape, unit):
    X, new = word_counts(*shape) * unit, word_counts(7, shape[1], seed=1) * unit
    model = PCA(5).fit(X)
    peer = decomposition.PCA(5, svd_solver="full").fit(X.toarray())
    for name in ("explained_variance_", "explained_variance_ratio_", "mean_"):
        assert_allclose(getattr(model, name), getattr(peer, name))
    assert_allclose(model.components_, peer.components_, atol=1e-9)
    assert_allclose(model.transform(new), peer.transform(new.toarray()), atol=1e-9 * unit)


@pytest.mark.parametrize("solver", ["arpack", "randomized"])
def test_weights_are_repeats_and_constant_columns_are_not_scaled(solver):
    cells = word_counts().toarray()
    cells[:, 1] = 0.1
    cells[:, 2] = 0
    cells[0, 1:3] = 0, 5
    counts = np.arange(150) % 3
    options = {"scale": True, "whiten": True}
    model = PCA(2, svd_solver=solver, iterated_power=30, random_state=0, **options)
    model.fit(sparse.csr_array(cells), sample_weight=counts)
    dense = PCA(2, **options).fit(cells.repeat(counts, axis=0))
    assert_allclose(model.scale_, dense.scale_)
    assert_allclose(model.transform(sparse.csr_array(cells)), dense.transform(cells), atol=1e-7)


def test_a_table_too_large_to_be_dense():
    X = word_counts(500).astype(np.float32)
    X.resize(30_000, 200_000)
    scores = PCA(2).fit_transform(X)
    assert scores.dtype == np.float32
    assert_allclose(scores, decomposition.PCA(2).fit_transform(X[:, :60].toarray().astype(float)), atol=1e-4)


def test_more_components_than_the_rank_and_none_at_all():
    X = sparse.csr_array(np.outer([0, 1, 2, 0, 0, 0], [3, 0, 4, 0, 0]))
    assert_allclose(PCA(3).fit(X).explained_variance_, [25 * 0.7, 0, 0], atol=1e-12)
    wide = PCA(3).fit(X.T)
    assert_allclose(wide.explained_variance_, [5 * 3.8, 0, 0], atol=1e-12)
    assert_allclose(wide.components_ @ wide.components_.T, np.eye(3), atol=1e-12)
    with pytest.raises(InputError, match="No column varies"):
        PCA(1).fit(sparse.csr_array((5, 4)))
