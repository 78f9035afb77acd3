from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs
from sklearn.metrics import adjusted_rand_score

import covey
from covey import InputError
from covey.cluster import Clique, Mafia

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")
PLANTED = [
    {"b": (0.22, 0.38), "f": (0.6, 0.75), "k": (0.1, 0.25)},
    {"c": (0.7, 0.85), "f": (0.15, 0.3), "n": (0.42, 0.58)},
]


def planted(n_rows=6000, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((n_rows, 15)), columns=list("abcdefghijklmno"))
    truth = rng.choice([0, 1, -1], n_rows, p=[0.36, 0.3, 0.34])
    for label, box in enumerate(PLANTED):
        for name, ends in box.items():
            table.loc[truth == label, name] = rng.uniform(*ends, np.sum(truth == label))
    return table, truth


def inside(table, box):
    return np.all([table[name].between(*ends) for name, ends in box.items()], axis=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("cls", "slack"), [(Clique, 0.1), (Mafia, 0.03)])
def test_boxes_in_3_of_15_columns_are_recovered_with_those_columns(cls, slack, seed, tmp_path):
    table, truth = planted(seed=seed)
    covey.save(cls().fit(table), tmp_path / "model.covey")
    model = covey.load(tmp_path / "model.covey")
    found = model.subspace_clusters_
    assert found["columns"].tolist() == [tuple(box) for box in PLANTED]
    assert adjusted_rand_score(truth, model.labels_) > 0.9
    for boxes, box, members in zip(found["boxes"], PLANTED, model.members(table).T, strict=True):
        assert_allclose(list(boxes[0].values()), list(box.values()), atol=slack)
        assert_array_equal(members, np.any([inside(table, each) for each in boxes], axis=0))


@pytest.mark.parametrize("most_cells", [0, 10**6])
def test_the_dense_units_are_those_of_counting_every_subspace(most_cells, monkeypatch):
    from covey.cluster.grid import units

    monkeypatch.setattr(units, "MAX_CELLS_IN_A_TABLE", most_cells)
    bins = np.clip(blobs(500, 5, 3, spread=1).round() + 2, 0, 4).astype(np.int16)
    found = units.dense_units(bins.T.copy(), np.ones(500), [np.full(4, 9.0)] * 5, 5, "")
    for columns in (each for size in range(1, 6) for each in combinations(range(5), size)):
        cells, counts = np.unique(bins[:, columns], axis=0, return_counts=True)
        expected = {tuple(cell) for cell in cells[(counts > 9) & (cells < 4).all(axis=1)]}
        assert {tuple(cell) for cell in (found[columns].cells if columns in found else ())} == expected


def test_clusters_overlap_and_an_l_takes_two_boxes():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.random((4000, 4)), [0] * 4, [1] * 4])
    X[:1000, :2] = rng.uniform([0.1, 0.1], [0.4, 0.2], (1000, 2))
    X[1000:1600, :2] = rng.uniform([0.1, 0.2], [0.2, 0.4], (600, 2))
    X[::3, 3] = rng.uniform(0.7, 0.8, len(X[::3]))
    model = Clique(min_share=0.06, min_lift=0).fit(X[:, [0, 1]])
    ell = sorted(np.round(list(box.values()), 1).tolist() for box in model.subspace_clusters_["boxes"][0])
    assert ell == [[[0.1, 0.2], [0.1, 0.4]], [[0.1, 0.4], [0.1, 0.2]]]
    assert Clique(min_share=0.06).fit(X).members([[0.15, 0.15, 0.5, 0.75]]).sum() > 1


def test_too_many_subspaces_are_refused(monkeypatch):
    monkeypatch.setattr("covey.cluster.grid.units.MAX_SUBSPACES", 100)
    with pytest.raises(InputError, match="105 sets of 2 columns"):
        Clique().fit(planted()[0])
