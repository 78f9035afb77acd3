import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import example
from sklearn import metrics as peer

import covey
from covey.metrics import gains_table, roc_table


def test_the_roc_example():
    case = example("evaluation-roc")
    table = roc_table(case.given["y"], case.given["scores"])
    for name in ("sensitivity", "specificity"):
        assert_allclose(table[name], case.expected[name], atol=1e-5)
    at_cutoffs = table.iloc[table["threshold"].searchsorted(case.given["cutoffs"])]
    assert_array_equal(at_cutoffs[["tp", "fp", "fn", "tn"]], case.expected["tables"])
    assert table.attrs["auc"] == pytest.approx(case.expected["auc"], abs=1e-5)
    assert covey.plot.roc({"$a": table}).get_legend().texts[0].get_text() == "$a: AUC 0.833"


def test_the_area_with_ties_and_weights():
    rng = np.random.default_rng(0)
    y, weights = rng.choice(list("abc"), 200), rng.random(200)
    chances = pd.get_dummies(y).to_numpy() + rng.integers(4, size=(200, 3))
    ours = roc_table(y, chances, pos_label="b", sample_weight=weights).attrs["auc"]
    assert ours == pytest.approx(peer.roc_auc_score(y == "b", chances[:, 1], sample_weight=weights))


def test_the_gains_example():
    case = example("evaluation-gains")
    y = np.concatenate([np.arange(100) < count for count in case.given["positives"]])
    table = gains_table(y, -np.arange(1000))
    for ours, theirs in [("captured", "captured"), ("cumulative_captured",) * 2, ("response_rate", "response")]:
        assert_allclose(100 * table[ours], case.expected[f"{theirs}_percent"], atol=1e-5)
    assert_allclose(table["lift"], case.expected["lift"], atol=1e-5)
    assert_allclose(covey.plot.gains(table, measure="lift").lines[0].get_ydata(), table["cumulative_lift"])
    assert_allclose(gains_table(y, np.zeros(1000))["lift"], 1)
