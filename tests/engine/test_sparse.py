import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import word_counts
from scipy import sparse
from scipy.spatial.distance import cdist

from covey import InputError
from covey.cluster import KMeans, KMedoids
from covey.decompose import PCA
from covey.distance import pairwise
from covey.engine.sparse import SparseTable
from covey.mixture import GaussianMixture
from covey.table import Scaler

CELLS = np.array([[0, 2, 0, 1], [0, 0, 0, 0], [3, 0, 1, 0], [0, 2, 0, 1], [1, 1, 1, 1]])


def untidy():
    """CELLS with 64-bit indices that are out of order and repeat, an explicit zero, and two entries that cancel."""
    matrix = sparse.csr_array(CELLS.shape)
    matrix.data = np.array([1.0, 1, 1, 0, 5, -5, 1, 3, 2, 1, 1, 1, 1, 1])
    matrix.indices = np.array([3, 1, 1, 2, 0, 0, 2, 0, 1, 3, 3, 2, 1, 0], np.int64)
    matrix.indptr = np.array([0, 3, 6, 8, 10, 14], np.int64)
    return matrix


def read_only():
    matrix = sparse.csr_array(CELLS * 1.0)
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


FORMATS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
LAYOUTS = [f"{layout}_{kind}" for layout in FORMATS for kind in ("array", "matrix")]
FORMS = {name: getattr(sparse, name)(CELLS) for name in LAYOUTS}
FORMS |= {dtype: sparse.csr_array(CELLS.astype(dtype)) for dtype in ("uint8", "float32", "longdouble")}
FORMS |= {"untidy": untidy(), "untidy_coo": untidy().tocoo(), "untidy_csc": untidy().tocsc(), "frozen": read_only()}


@pytest.mark.parametrize("matrix", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_answers_and_is_left_as_it_was(matrix):
    before = pickle.dumps(matrix)
    table = SparseTable.of(matrix)
    assert_array_equal(table, CELLS)
    assert table.matrix.nnz == np.count_nonzero(CELLS)
    assert table.dtype == (np.float32 if matrix.dtype == np.float32 else float)
    assert_allclose(pairwise(matrix), cdist(CELLS, CELLS), rtol=1e-6)
    assert KMeans(2, init=CELLS[[0, 2]]).fit(matrix).labels_.tolist() == [0, 0, 1, 0, 0]
    assert_allclose(PCA(1).fit(matrix).explained_variance_, np.linalg.eigvalsh(np.cov(CELLS.T))[-1:])
    assert_allclose(Scaler("range").fit_transform(matrix), CELLS / CELLS.max(axis=0), rtol=1e-6)
    assert pickle.dumps(matrix) == before


def test_flags_are_ones():
    assert_allclose(pairwise(sparse.csr_array(CELLS > 0), metric="manhattan"), cdist(CELLS > 0, CELLS > 0, "cityblock"))


def test_what_would_not_fit_dense_is_refused_with_the_methods_that_keep_it_sparse():
    huge = sparse.eye_array(3_000_000, format="csr")
    for call in (GaussianMixture(2).fit, KMeans(2, init="ward").fit, lambda X: pairwise(X, metric="chebyshev")):
        with pytest.raises(InputError, match=r"3,000,000 by 3,000,000 dense needs .* GB.*KMeans.*PCA"):
            call(huge)


def test_a_stored_nan_is_a_gap():
    matrix = word_counts(20)
    matrix.data[3] = np.nan
    assert_array_equal(pairwise(matrix), pairwise(matrix.toarray()))


def test_bad_tables_are_refused():
    matrix = sparse.csr_array(CELLS * 1.0)
    matrix.data[3] = -np.inf
    with pytest.raises(InputError, match='Row 2, column "2": -inf is too large'):
        KMeans(2).fit(matrix)
    matrix.indices[3] = 99
    with pytest.raises(InputError, match="damaged"):
        KMeans(2).fit(matrix)
    with pytest.raises(InputError, match="no rows"):
        KMeans(2).fit(sparse.csr_array((0, 3)))
    with pytest.raises(InputError, match="X has 3 features, but KMeans is expecting 4"):
        KMeans(2).fit(CELLS).predict(sparse.csr_array(CELLS[:, :3]))


def test_a_sparse_matrix_of_distances_is_not_taken_for_one_with_zeros():
    distances = cdist(CELLS, CELLS)
    model = KMedoids(2, metric="precomputed").fit(distances)
    for call in (model.predict, model.fit):
        with pytest.raises(InputError, match="leaves pairs out"):
            call(sparse.csr_array(distances))
