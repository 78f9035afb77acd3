"""Editing, views, confidence, drift, and saving."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import four_corners, mixed_table
from scipy.spatial.distance import cdist
from scipy.stats import chi2_contingency

import covey
from covey import InputError, find_groups
from covey.engine.errors import Notice
from covey.workflows.cluster.grouping.drift import g_test

TABLE, TRUTH = four_corners()
NEW, NEW_TRUTH = four_corners(seed=1)
METHODS = ["kmeans", "kmedoids", "gaussian-mixture", "agglomerative", "fuzzy-cmeans"]


def fitted(k=4, method="kmeans"):
    return find_groups(TABLE, k, method=method, scale="none")


def test_an_edit_gives_new_groups_and_leaves_the_old():
    groups = fitted()
    names = groups.names
    renamed = groups.rename({0: "Savers", names[3]: "Spenders"})
    merged = renamed.merge("Spenders", 2)
    assert renamed.names == ["Savers", names[1], names[2], "Spenders"]
    assert (merged.names[0], merged.names[2], merged.summary()["size"].tolist()) == ("Savers", "Spenders", [60, 50, 50])
    assert_array_equal(merged.predict(NEW), np.minimum(NEW_TRUTH, 2))
    assert_array_equal(merged.split("Spenders").labels, TRUTH)
    assert groups.names == names
    assert_array_equal(groups.labels, TRUTH)


def test_a_name_follows_its_group_to_a_new_number():
    merged = fitted().rename({0: "first"}).merge(1, 2)
    assert merged.names[1] == "first"
    assert_array_equal(merged.assign(NEW)["cluster_name"] == "first", NEW_TRUTH == 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_split_finds_the_groups_within_and_predicts_them(method, tmp_path):
    groups = fitted(2, method).rename({0: "west", 1: "east"}).split("west").split("east")
    assert groups.names == ["west 1", "west 2", "east 1", "east 2"]
    covey.save(groups, tmp_path / "model.covey")
    loaded = covey.load(tmp_path / "model.covey")
    assert_array_equal(loaded.labels, TRUTH)
    assert_array_equal(loaded.predict(NEW), NEW_TRUTH)
    pd.testing.assert_frame_equal(loaded.summary(), groups.summary())
    assert_array_equal(loaded.at(2).labels, TRUTH // 2)


@pytest.mark.parametrize("method", ["kmeans", "gaussian-mixture", "agglomerative"])
def test_views_nest_and_take_the_cheapest_merge(method):
    groups = fitted(4, method)
    views = [groups.at(k) for k in range(1, 8)]
    for k, (coarse, fine) in enumerate(pairwise(views), start=2):
        assert len(set(zip(coarse.labels, fine.labels, strict=True))) == len(fine.names) == k
        assert_array_equal(fine.predict(TABLE), fine.labels)
    assert_array_equal(views[1].labels, TRUTH // 2)
    nesting = groups.nesting()
    in_views = pd.DataFrame({f"at({k})": views[k - 1].labels for k in range(2, 7)})
    assert set(nesting[list(in_views)].itertuples(index=False)) == set(in_views.itertuples(index=False))
    assert nesting["share"].sum() == pytest.approx(1)


def test_ward_s_criterion_chooses_the_merge():
    # 30 × 20 / 50 × 14² = 2,352 is less than 60 × 50 / 110 × 10² = 2,727, though the first pair is farther apart.
    assert_array_equal(fitted().at(3).labels, np.minimum(TRUTH, 2))


def test_noise_stays_noise_through_edits():
    table = pd.concat([TABLE, pd.DataFrame({"x": [20], "y": [90]})], ignore_index=True)
    groups = find_groups(table, method="dbscan", scale="none", set={"eps": 3}).merge(0, 1).split(1)
    assert (groups.labels[-1], groups.confidence[-1], groups.outliers[-1]) == (-1, 0, True)
    assert groups.assign(table.tail(1)).iloc[0].tolist() == [-1, "", 0, True]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda groups: groups.merge(0, 0), "two or more different groups"),
        (lambda groups: groups.merge(0, 4), "no group 4"),
        (lambda groups: groups.split(-1), "are in no group"),
        (lambda groups: groups.rename({0: " "}), "not blank"),
        (lambda groups: groups.rename({0: "a", 1: "a"}), 'would share the name "a"'),
        (lambda groups: groups.rename(["a"]), "takes a mapping"),
        (lambda groups: groups.at(0), "number of groups"),
        (lambda groups: groups.at(161), "160 rows cannot make 161 groups"),
        (lambda groups: groups.predict(TABLE[["x"]]), 'lacks "y"'),
    ],
)
def test_bad_edits(edit, message):
    with pytest.raises(InputError, match=message):
        edit(fitted())


def test_equal_rows_cannot_be_split():
    groups = find_groups(pd.DataFrame({"x": [1.5] * 5 + [9.0, 10.0]}), 2, method="kmeans")
    with pytest.raises(InputError, match="no two rows that differ"):
        groups.split(0)


def test_confidence_is_the_share_of_the_two_nearest_centres_or_the_probability():
    groups = fitted()
    own, rival = np.sort(cdist(TABLE, TABLE.groupby(TRUTH).mean(), "sqeuclidean"))[:, :2].T
    assert_allclose(groups.confidence, rival / (own + rival), rtol=1e-5)
    between = TABLE.groupby(TRUTH).mean()[:2].mean().to_frame().T
    assert groups.assign(between)["confidence"].tolist() == [0.5]
    assert groups.merge(0, 1).assign(between)["confidence"][0] > 0.95
    mixture = find_groups(TABLE, 6, method="gaussian-mixture")
    assert_allclose(mixture.confidence, mixture.predict_proba(TABLE).max(axis=1), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_far_row_fits_no_group(method):
    groups = fitted(4, method)
    assert groups.outliers.mean() < 0.02
    assert groups.assign(pd.DataFrame({"x": [0, 20, 900], "y": [0, 5, 0]}))["outlier"].tolist() == [False, True, True]


def test_drift_names_what_changed():
    table = mixed_table(300)
    groups = find_groups(table, 3, method="kprototypes")
    new = mixed_table(300, seed=1)
    for changed, told in [
        (new.assign(height=new["height"] + 2 * new["height"].std()), '"height" is higher'),
        (new.assign(width=new["width"].where(new.index % 2 == 0)), '"width" is a gap in 50% of rows, against 0%'),
        (new.assign(colour="blue"), '"colour" is "blue" in 100% of rows'),
    ]:
        with pytest.warns(Notice, match=f"have drifted.*{told}"):
            groups.predict(changed)


def test_rows_from_the_same_source_have_not_drifted():
    groups = fitted()
    pool = four_corners((6000, 5000, 3000, 2000), seed=2)[0]
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        for seed, size in enumerate([1, 12, 50, 400, 16_000] * 6):
            groups.predict(pool.sample(size, random_state=seed))
        groups.predict(pool.assign(x=pool["x"].mask(pool.index % 40 == 0)))
    assert not notices


def test_the_g_test_is_scipy_s():
    counts = np.array([[30, 12, 5], [20, 25, 9]])
    assert g_test(*counts) == pytest.approx(chi2_contingency(counts, lambda_="log-likelihood").pvalue)


def test_it_prints_and_renders_names_as_text(tmp_path):
    groups = fitted().rename({0: "<script>alert(1)</script>\x1b[2J"})
    assert repr(groups).startswith("4 groups in 160 rows\n  0: <script>alert(1)</script>\\x1b[2J (60 rows, 38%)")
    groups.to_html(tmp_path / "report.html")
    for page in (groups._repr_html_(), (tmp_path / "report.html").read_text()):
        assert "&lt;script&gt;alert(1)" in page and "<script>alert" not in page


def test_a_model_with_no_rows_predicts_and_is_renamed(tmp_path):
    covey.save(find_groups(TABLE, 4, method="kmeans", scale="none", no_rows=True), tmp_path / "model.covey")
    groups = covey.load(tmp_path / "model.covey").rename({0: "a"})
    assert_array_equal(groups.assign(NEW)["cluster_name"] == "a", NEW_TRUTH == 0)
    with pytest.raises(InputError, match="saved with --no-rows"):
        groups.split(0)
