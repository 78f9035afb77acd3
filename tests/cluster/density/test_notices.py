import pytest
from samples import blobs

from covey.cluster import DBSCAN, HDBSCAN, OPTICS, MeanShift


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (DBSCAN(1e-9), "only noise. Raise eps"),
        (DBSCAN(99), "only one cluster. Lower eps"),
        (HDBSCAN(40), "only noise. Lower min_cluster_size"),
        (OPTICS(cluster_method="dbscan", eps=99), "only one cluster. Lower eps"),
        (MeanShift(99), "only one cluster. Lower bandwidth"),
    ],
)
def test_a_trivial_result_says_what_to_change(model, message):
    with pytest.warns(UserWarning, match=message):
        assert len(set(model.fit(blobs(50, 2, 1)).predict(blobs(50, 2, 1)))) == 1
