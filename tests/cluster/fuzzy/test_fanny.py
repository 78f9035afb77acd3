import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, from_r, r_medoid_table
from scipy.spatial.distance import cdist

from covey import InputError
from covey.cluster import Fanny

R = from_r("medoids")


def in_order_of(ours, theirs):
    return ours[:, cdist(np.transpose(theirs), ours.T).argmin(axis=1)]


def test_the_worked_example_of_fanny():
    given, expected, tolerance = vars(example("fuzzy-fanny")).values()
    model = Fanny(3, metric="sqeuclidean").fit(given["X"])
    assert_allclose(in_order_of(model.memberships_, expected["membership"]), expected["membership"], atol=tolerance)
    scores = [model.inertia_, model.dunn_coefficient_, model.normalized_dunn_coefficient_]
    assert_allclose(scores, [expected[key] for key in ("objective", "dunn_coefficient", "dunn_normalized")], atol=1e-5)


@pytest.mark.parametrize("case", R["fanny"], ids=lambda case: f"{case['metric']}-{case['k']}")
def test_fanny_matches_r(case, monkeypatch):
    monkeypatch.setattr("covey.cluster.fuzzy.fanny.BLOCK_ROWS", 32)
    model = Fanny(case["k"], metric=case["metric"], m=case["m"]).fit(r_medoid_table(case["metric"]))
    assert_allclose(in_order_of(model.memberships_, case["memberships"]), case["memberships"], atol=1e-4)
    assert_allclose(model.inertia_, case["objective"])
    assert_allclose([model.dunn_coefficient_, model.normalized_dunn_coefficient_], case["dunn"], atol=1e-5)


def test_fanny_takes_a_matrix_and_a_start():
    X = blobs(50, 2, 2, spread=9)
    model = Fanny(2).fit(X)
    again = Fanny(2, metric="precomputed", init=model.memberships_[:, ::-1]).fit(cdist(X, X))
    assert_allclose(again.predict_proba(cdist(X[:5], X)), model.memberships_[:5, ::-1], atol=1e-5)
    with pytest.raises(InputError, match="Row 0 of init"):
        Fanny(2, init=np.ones((50, 2))).fit(X)
