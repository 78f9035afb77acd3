"""Every score pairs pandas arguments by their index."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs
from sklearn import metrics as peer

from covey import InputError, metrics

TABLE = pd.DataFrame(blobs(40, 2, 2), index=[f"r{i}" for i in range(40)])
TRUTH = (TABLE[0] > TABLE[0].median()).astype(int)
OTHER_ORDER = np.random.default_rng(0).permutation(40)
OF_A_TABLE = "silhouette_samples silhouette_score dunn_score dbcv_score connectivity_score davies_bouldin_score"
OF_TWO_COLUMNS = "rand_score adjusted_rand_score adjusted_mutual_info_score matched_confusion roc_table gains_table"


@pytest.mark.parametrize("name", [*OF_A_TABLE.split(), "calinski_harabasz_score", *OF_TWO_COLUMNS.split()])
def test_a_series_in_another_order(name):
    score = getattr(metrics, name)
    first = TRUTH if name in OF_TWO_COLUMNS.split() else TABLE
    with pytest.warns(UserWarning, match="paired by it"):
        shuffled = score(first, TRUTH.iloc[OTHER_ORDER])
    assert_allclose(shuffled, score(first.to_numpy(), TRUTH.to_numpy()))


def test_predictions_and_weights_in_other_orders():
    predicted = (TABLE[1] > TABLE[1].median()).astype(int)
    weights = pd.Series(np.arange(1.0, 41), TABLE.index)
    with pytest.warns(UserWarning, match="paired by it"):
        report = metrics.confusion_report(TRUTH, predicted.iloc[OTHER_ORDER], sample_weight=weights.iloc[::-1])
    assert_allclose(report.table, peer.confusion_matrix(TRUTH, predicted, sample_weight=weights))


def test_repeated_labels_in_another_order_are_refused():
    with pytest.raises(InputError, match=r"labels_pred .* labels repeat"):
        metrics.rand_score(pd.Series([0, 0, 1], list("aab")), pd.Series([1, 0, 0], list("baa")))
