"""The methods that can work from approximate neighbours."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from covey import InputError
from covey.cluster import HDBSCAN, Genie, SpectralClustering
from covey.engine.errors import Notice, collect_notices

MODELS = [HDBSCAN(12), HDBSCAN(12, alpha=1.3), Genie(4), SpectralClustering(4, random_state=0)]


def groups_of_wide_rows(n_rows, spread):
    rng = np.random.default_rng(0)
    groups = rng.integers(4, size=n_rows)
    rows = (rng.normal(size=(n_rows, 6)) + spread * np.eye(6)[groups]) @ np.linalg.qr(rng.normal(size=(20, 6)))[0].T
    return rows.astype("float32"), groups


@pytest.mark.parametrize("spread", [5, 50])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_groups_are_nearly_the_exact_ones_and_a_notice_says_so(model, spread):
    rows, groups = groups_of_wide_rows(5_000, spread)
    with pytest.warns(Notice, match=f"{type(model).__name__} used approximate neighbours"):
        labels = clone(model).set_params(approximate=True).fit_predict(rows)
    assert adjusted_rand_score(labels, clone(model).fit_predict(rows)) > 0.95
    assert adjusted_rand_score(labels[labels >= 0], groups[labels >= 0]) > 0.95


def test_weights_act_as_repeats():
    rows, _ = groups_of_wide_rows(5_000, 5)
    weights = np.random.default_rng(0).integers(1, 4, 5_000)
    with collect_notices() as notices:
        weighted = HDBSCAN(12, approximate=True).fit(rows, sample_weight=weights)
        repeated = HDBSCAN(12, approximate=True).fit(rows.repeat(weights, axis=0))
    assert len(notices) == 2
    np.testing.assert_array_equal(weighted.probabilities_.repeat(weights), repeated.probabilities_)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_few_rows_get_the_exact_result_and_no_notice(model):
    rows, _ = groups_of_wide_rows(200, 8)
    with collect_notices() as notices:
        labels = clone(model).set_params(approximate=True).fit_predict(rows)
    assert not notices
    np.testing.assert_array_equal(labels, clone(model).fit_predict(rows))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_other_settings_are_refused(model):
    with pytest.raises(InputError, match="approximate must be"):
        clone(model).set_params(approximate="yes").fit(groups_of_wide_rows(200, 8)[0])
