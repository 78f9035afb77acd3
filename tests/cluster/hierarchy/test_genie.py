import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from samples import blobs, same_partition
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

from covey.cluster import Genie


@given(st.integers(4, 40), st.sampled_from([0, 0.1, 0.3, 0.5, 1]), st.integers(0, 99))
def test_genie_merges_as_a_naive_one(n_rows, threshold, seed):
    X, labels = blobs(n_rows, 2, 3, seed), np.arange(n_rows)
    model, matrix = Genie(gini_threshold=threshold).fit(X), cdist(X, X)
    for k in range(n_rows - 1, 0, -1):
        sizes = np.unique(labels, return_counts=True)[1]
        allowed, own = labels != labels[:, None], np.bincount(labels)[labels]
        if abs(sizes - sizes[:, None]).sum() / 2 > threshold * k * n_rows:
            allowed &= own == sizes.min()
        a, b = divmod(np.where(allowed, matrix, np.inf).argmin(), n_rows)
        labels[labels == labels[b]] = labels[a]
        assert same_partition(model.cut(k), labels)
    assert hierarchy.is_monotonic(model.linkage_)
