import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from samples import from_r, mixed_table
from sklearn.pipeline import make_pipeline

from covey.cluster import DBSCAN, AgglomerativeClustering, KMedoids, KPrototypes
from covey.discover import stability
from covey.distance import pairwise
from covey.table import Scaler

R = from_r("discover")
IRIS, THREE = np.array(R["X"]), mixed_table()[["height", "width"]]


def test_stability_is_clusterboots():
    found = stability(AgglomerativeClustering(5), IRIS, n_resamples=300, random_state=0)
    order = np.argsort(R["sizes"])[::-1]
    assert_array_equal(found["size"], np.array(R["sizes"])[order])
    assert_allclose(found["jaccard"], np.array(R["jaccard"])[order], atol=0.04)
    assert_allclose(found["dissolved"], np.array(R["dissolved"])[order], atol=0.08)


def test_stability_of_a_matrix_a_pipeline_and_noise():
    for estimator, X in [
        (KMedoids(3, metric="precomputed", random_state=0), pd.DataFrame(pairwise(THREE))),
        (make_pipeline(Scaler(), KPrototypes(3, random_state=0)), mixed_table()),
        (DBSCAN(4), np.vstack([THREE, [99, 99]])),
    ]:
        assert stability(estimator, X, n_resamples=5, random_state=0)[["size", "jaccard"]].values.tolist() == [
            [42, 1],
            [30, 1],
            [18, 1],
        ]
