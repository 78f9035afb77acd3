from itertools import permutations

import numpy as np
import pytest
from samples import example

from covey import InputError, metrics


def test_agreement():
    given, expected, tolerance = vars(example("validity-rand")).values()
    names = [f"class {label}" for label in given["a"]]
    assert metrics.rand_score(names, given["b"]) == pytest.approx(expected["rand"], abs=tolerance)
    assert metrics.adjusted_rand_score(names, given["b"]) == pytest.approx(expected["adjusted_rand"], abs=tolerance)
    # Of the three ways to pair four rows, one agrees and two share no information: (0 − 1/3) / (1 − 1/3).
    assert metrics.adjusted_mutual_info_score(list("aabb"), [0, -1, 0, -1]) == pytest.approx(-0.5)
    with pytest.raises(InputError, match="Row 1 of labels_true is a gap"):
        metrics.rand_score(["a", None], [0, 1])


@pytest.mark.parametrize(("n_classes", "n_clusters"), [(3, 3), (2, 4), (4, 2)])
def test_the_matching_is_the_best_of_all(n_classes, n_clusters):
    rng = np.random.default_rng(n_classes)
    truth, found = rng.integers(n_classes, size=200), rng.integers(-1, n_clusters, size=200)
    table = metrics.matched_confusion(truth, found)
    best = max(np.mean(np.array([*order, -1])[found] == truth) for order in permutations(range(4)))
    assert table.attrs["accuracy"] == best == np.trace(table.to_numpy()[:, :-1]) / 200
    assert table.columns[-1] == -1
    assert all(table.loc[i, j] == np.sum((truth == i) & (found == j)) for i in table.index for j in table)
