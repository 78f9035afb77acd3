import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import mixed_table, with_gaps
from scipy.spatial.distance import pdist
from scipy.stats import skew
from sklearn.decomposition import PCA
from sklearn.preprocessing import MinMaxScaler, StandardScaler, normalize

import covey
from covey import InputError
from covey.discover.views.fitting import VIEWS
from covey.discover.views.sentences import view_sentences
from covey.discover.views.view import View
from covey.engine.errors import Notice

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 5)) @ rng.normal(size=(5, 5))
STANDARD = StandardScaler().fit_transform(X)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("none", X),
        ("standard", STANDARD),
        ("log", STANDARD),
        ("range", MinMaxScaler().fit_transform(X)),
        ("cosine", normalize(STANDARD)),
        ("standard:2", PCA(2).fit_transform(STANDARD)),
        ("whiten", PCA(whiten=True).fit_transform(X) * np.sqrt(200 / 199)),
    ],
)
def test_the_distances_are_those_of_scikit_learns_transforms(name, expected):
    assert_allclose(pdist(View(name).fit_transform(X)), pdist(expected), atol=2e-3)


def test_only_skewed_columns_are_put_on_a_log_scale():
    table = pd.DataFrame({"pay": np.exp(1.5 * STANDARD[:, 0]), "age": X[:, 1]})
    view = View("log").fit(table)
    rows = view.transform(table)
    assert abs(skew(rows["pay"])) < 0.5
    assert_allclose(rows["age"], STANDARD[:, 1], atol=1e-3)
    assert_allclose(view.inverse_transform(rows), table)
    assert next(view_sentences(view)) == '"pay" was skewed, so it was put on a log scale.'


def test_two_levels_lie_as_far_apart_as_two_standard_scores_do_on_average():
    rows = View("standard").fit(pd.DataFrame({"x": X[:, 0], "town": list("abcd") * 50}))
    new = rows.transform(pd.DataFrame({"x": 0.0, "town": ["a", "b"]}))
    assert pdist(new)[0] == pytest.approx(np.sqrt(2), rel=1e-3)


def test_a_gap_is_filled_from_the_column_that_predicts_it():
    table = pd.DataFrame({"a": X[:, 0], "b": 3 * X[:, 0] + rng.normal(0, 0.5, 200)})
    view = View("standard").fit(table)
    filled = view.transform(table.assign(b=np.nan))
    assert_allclose(filled["b"], STANDARD[:, 0] * table.corr().iloc[0, 1], atol=1e-3)


def test_idle_columns_are_set_aside_with_their_reasons():
    table = (
        pd.DataFrame(X)
        .add_prefix("x")
        .assign(
            same=7, empty=np.nan, number=np.arange(200.0), inches=X[:, 0] / 2.54, day=pd.date_range("2020", periods=200)
        )
    )
    with pytest.warns(Notice, match='Set aside "same", which is constant; "empty"'):
        view = View("standard").fit(table)
    assert view.set_aside_["inches"] == 'repeats "x0"'
    assert_allclose(view.transform(table), STANDARD, atol=1e-3)


def test_the_view_of_numbers_leaves_out_categories_and_flags():
    table = pd.DataFrame(X).add_prefix("x").assign(town=list("abcd") * 50, flag=np.arange(200) % 3 // 2)
    with pytest.warns(Notice, match='"flag", "town", each of which is a category'):
        assert_allclose(View("numbers").fit_transform(table), STANDARD, atol=1e-3)


def test_the_weighted_view_drops_columns_of_noise():
    table = pd.DataFrame(rng.normal(size=(300, 5))).add_prefix("x")
    table[["x0", "x1", "x2"]] += 3 * (np.arange(300)[:, None] % 2)
    with pytest.warns(Notice, match="unrelated"):
        assert list(View("weighted").fit_transform(table)) == ["x0", "x1", "x2"]


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("name", VIEWS)
def test_a_view_ignores_order_and_repeats_and_is_saved(name, tmp_path):
    table = mixed_table(120).join(pd.DataFrame(with_gaps(np.exp(X[:120, :2]), 0.2)).add_prefix("amount"))
    view = View(name).fit(table)
    rows = view.transform(table)
    assert np.isfinite(rows).all(axis=None)
    assert_allclose(View(name).fit(pd.concat([table] * 3)[::-1]).transform(table), rows, atol=1e-8)
    covey.save(view, tmp_path / "view.covey")
    assert_array_equal(covey.load(tmp_path / "view.covey").transform(table), rows)


@pytest.mark.parametrize(("name", "cause"), [("lug", "log"), ("log:0", "number of components"), ("log:x", "log:10")])
def test_a_wrong_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        View(name).fit(X)


def test_the_command_takes_a_view_in_memory_and_streamed(command):
    truth = np.arange(300) % 2
    amounts = np.exp(rng.normal(size=(300, 3)) + 5 * truth[:, None])
    pd.DataFrame(amounts).add_prefix("x").assign(town=rng.choice(["p", "q"], 300)).to_csv("t.csv", index=False)
    for flags in (["--method", "kmeans"], ["--method", "kmeans", "--stream"], []):
        assert "on a log scale" in command("cluster", "t.csv", "-k", 2, "--view", "log", *flags).out
        assert abs(np.corrcoef(pd.read_csv("covey-out/labels.csv")["cluster"], truth)[0, 1]) > 0.97
    assert "cannot go with --scale" in command("cluster", "t.csv", "--view", "log", "--scale", "range").err
