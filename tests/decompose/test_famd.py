import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import from_r
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

import covey
from covey import InputError
from covey.decompose import FAMD, PCA
from covey.engine.errors import Notice

R = from_r("famd")
TABLE = pd.DataFrame(R["d"])[:40]
NEW = pd.DataFrame(R["d"])[40:]
NUMBERS = ["a", "b", "c"]
CATEGORIES = ["colour", "member", "town"]


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """BLAS's threads spin while they wait, which makes the reference answers slow on a busy machine."""
    with threadpool_limits(1):
        yield


def signs_against(scores, expected):
    return np.sign((scores * np.array(expected)).sum(axis=0))


def close(found, expected):
    assert_allclose(found, expected, atol=1e-8)


def coded(table):
    """Pagès's table, made in full, with a gap at the centre."""
    numbers = table.select_dtypes("number")
    columns = [(numbers - numbers.mean()) / numbers.std(ddof=0)]
    for name in table.columns.difference(numbers.columns):
        flags = pd.get_dummies(table[name].dropna(), dtype=float)
        columns.append((flags - flags.mean()) / np.sqrt(flags.mean()))
    return pd.concat(columns, axis=1).fillna(0).to_numpy()


def many_levels(n_rows, sizes):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({f"c{i}": pd.Categorical(rng.integers(size, size=n_rows)) for i, size in enumerate(sizes)})
    return table.assign(x=rng.normal(size=n_rows) + table["c0"].astype(int) % 3)


@pytest.mark.parametrize(("case", "weights"), [("plain", None), ("weighted", R["w"])])
def test_factominers_answers(case, weights):
    expected = {name: np.array(value) for name, value in R[case].items()}
    model = FAMD().fit(TABLE, sample_weight=weights)
    signs = signs_against(model.transform(TABLE), expected["rows"])
    close(model.explained_variance_, expected["eigenvalues"])
    close(100 * model.summary()["share"], expected["percentages"])
    close(model.transform(TABLE) * signs, expected["rows"])
    close(model.level_coordinates_ * signs, expected["levels"])
    close(100 * model.loadings_.loc[model.level_coordinates_.index] ** 2, expected["level_contributions"])
    close(model.loadings_.loc[NUMBERS] * np.sqrt(model.explained_variance_) * signs, expected["correlations"])
    close(model.column_coordinates_.loc[expected["names"]], expected["columns"])
    close(100 * model.contributions_.loc[expected["names"]], expected["contributions"])


def test_new_rows_are_factominers_supplementary_ones():
    model = FAMD().fit(TABLE)
    signs = signs_against(model.transform(TABLE), R["plain"]["rows"])
    close(model.transform(NEW) * signs, R["supplementary"])
    assert_array_equal(model.transform(NEW.iloc[3:4, ::-1]), model.transform(NEW)[3:4])
    assert len(np.unique(model.transform(pd.concat([NEW[:1]] * 37)), axis=0)) == 1


def test_categories_alone_give_mca():
    model = FAMD()
    scores = model.fit_transform(TABLE[CATEGORIES])
    signs = signs_against(scores, R["mca"]["rows"])
    close(model.explained_variance_ / 3, R["mca"]["eigenvalues"])
    close(100 * model.explained_variance_ratio_, R["mca"]["percentages"])
    close(scores * signs / np.sqrt(3), R["mca"]["rows"])
    close(model.level_coordinates_ * signs / np.sqrt(model.explained_variance_), R["mca"]["levels"])
    close(model.column_coordinates_, R["mca"]["columns"])


def test_numbers_alone_give_standardised_pca():
    model = FAMD().fit(TABLE[NUMBERS])
    pca = PCA(scale=True).fit(TABLE[NUMBERS])
    scores = model.transform(TABLE)
    close(model.explained_variance_, R["pca"]["eigenvalues"])
    close(scores * signs_against(scores, R["pca"]["rows"]), R["pca"]["rows"])
    close(model.components_, pca.components_)
    close(scores, pca.transform(TABLE) * np.sqrt(40 / 39))
    assert model.level_coordinates_.shape == (0, 3)


def test_names_signs_and_precision():
    model = FAMD(2).set_output(transform="pandas").fit(TABLE.astype(dict.fromkeys(NUMBERS, "float32")))
    scores = model.transform(TABLE.astype(dict.fromkeys(NUMBERS, "float32")))
    assert list(scores) == list(model.get_feature_names_out()) == ["famd0", "famd1"]
    assert {*scores.dtypes, model.components_.dtype} == {np.dtype("float32")}
    assert_allclose(scores, FAMD(2).fit_transform(TABLE), atol=1e-5)
    assert list(model.loadings_.index[:5]) == [*NUMBERS, "colour=blue", "colour=green"]
    assert list(model.contributions_.index) == list(TABLE)
    assert (model.loadings_.max() == model.loadings_.abs().max()).all()


def test_how_many_components():
    assert FAMD(0.6).fit(TABLE).n_components_ == 1 + (np.cumsum(R["plain"]["percentages"]) < 60).sum()
    with pytest.raises(InputError, match="at most 9"):
        FAMD(10).fit(TABLE)
    twice = TABLE.assign(again=TABLE["colour"])
    assert FAMD().fit(twice).n_components_ == 9
    assert not FAMD(11).fit(twice).transform(NEW.assign(again="red"))[:, 9:].any()


def test_weights_are_repeats_and_a_level_of_no_weight_is_unseen():
    weights = np.arange(40) % 4 * (TABLE["town"] != "q")
    weighted = FAMD().fit(TABLE, sample_weight=weights)
    repeated = FAMD().fit(TABLE.loc[TABLE.index.repeat(weights)])
    pd.testing.assert_frame_equal(weighted.loadings_, repeated.loadings_)
    close(weighted.singular_values_, repeated.singular_values_)
    with pytest.warns(Notice, match='levels in "town" had no weight'):
        scores = weighted.transform(TABLE)
    with pytest.warns(Notice, match='"town" has "q"'):
        close(scores, repeated.transform(TABLE))


def test_a_gap_or_an_unseen_level_is_at_the_centre():
    table = TABLE.mask(np.random.default_rng(0).random(TABLE.shape) < 0.15)
    with pytest.warns(Notice, match="each gap at the centre"):
        model = FAMD().fit(table)
    left, singular_values, _ = np.linalg.svd(coded(table))
    expected = left[:, :9] * singular_values[:9]
    scores = model.transform(table)
    close(scores * signs_against(scores, expected), expected)
    close(model.explained_variance_ratio_.sum(), 1)
    close(model.level_coordinates_.loc["town=p"], scores[table["town"] == "p"].mean(axis=0))
    assert not model.transform(pd.DataFrame(None, [0], table.columns)).any()
    with pytest.warns(Notice, match='"town" has "z"'):
        assert_array_equal(model.transform(NEW.assign(town="z")), model.transform(NEW.assign(town=None)))


def test_dates_are_days_and_ordered_levels_are_ranks():
    days = np.arange(40) ** 2
    town = pd.Categorical(TABLE["town"], list("sqpr"), ordered=True)
    table = TABLE.assign(town=town, day=pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))
    close(FAMD().fit_transform(table), FAMD().fit_transform(TABLE.assign(town=town.codes, day=days)))


def test_constant_and_empty_columns_change_nothing():
    with pytest.warns(Notice) as notices:
        model = FAMD().fit(TABLE.assign(one=0.1, same="x", empty=np.nan))
    assert 'Nothing varies in "one", "empty", "same"' in str(notices[0].message)
    close(model.transform(NEW.assign(one=1e12, same="x", empty=3)), FAMD().fit(TABLE).transform(NEW))
    close(model.explained_variance_ratio_.sum(), 1)


@pytest.mark.parametrize("sizes", [[400], [200, 150, 4]], ids=["eigenvalues that repeat", "that crowd"])
def test_iteration_finds_what_the_full_table_gives(sizes, monkeypatch):
    monkeypatch.setattr("covey.decompose.famd.MAX_DENSE_WIDTH", 0)
    monkeypatch.setattr("covey.decompose.famd.MIN_WIDTH_PER_VECTOR", 10)
    table = many_levels(1_500, sizes)
    model = FAMD(4).fit(table)
    assert model.n_iter_ > 1
    close(model.explained_variance_, np.linalg.svd(coded(table), compute_uv=False)[:4] ** 2 / 1_500)
    close(np.cov(model.transform(table).T, ddof=0), np.diag(model.explained_variance_))
    monkeypatch.setattr("covey.decompose.lobpcg.MAX_ITER", 1)
    with pytest.warns(ConvergenceWarning):
        assert not FAMD(4).fit(table).converged_


def test_thousands_of_levels_take_little_memory_and_give_the_same_bits_on_any_threads():
    table = many_levels(40_000, [4_000, 5])
    FAMD().fit_transform(TABLE)
    found = set()
    tracemalloc.start()
    try:
        for threads in (1, 3):
            with covey.config(n_threads=threads), threadpool_limits(threads), pytest.warns(Notice, match="only 10"):
                found.add(FAMD().fit_transform(table).tobytes())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(found) == 1
    assert peak < 40e6


def test_too_many_components_for_memory_are_refused(monkeypatch):
    monkeypatch.setattr("covey.engine.machine.free_memory", lambda: 10**8)
    with pytest.raises(InputError, match="Set n_components to a small whole number"):
        FAMD(0.9).fit(many_levels(10_000, [3_000]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([FAMD(2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
