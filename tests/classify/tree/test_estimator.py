from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import example, from_r, r_classes
from scipy import stats
from sklearn import tree as peer

import covey
from covey.classify import DecisionTreeClassifier as Tree
from covey.classify.tree.chaid import _n_groupings

R = from_r("classify")
BOOK = example("tree-cart-gini").given["X"], example("tree-cart-gini").given["y"]
AS_IN_R = {"min_samples_split": 40, "min_samples_leaf": 12}
# Quinlan's table of whether to play.
WEATHER = pd.DataFrame(
    {
        "outlook": np.array(["sunny", "overcast", "rain"])[[0, 0, 1, 2, 2, 2, 1, 0, 0, 2, 0, 1, 1, 2]],
        "temperature": [85, 80, 83, 70, 68, 65, 64, 72, 69, 75, 75, 72, 81, 71],
        "humidity": [85, 90, 78, 96, 80, 70, 65, 95, 70, 80, 70, 90, 75, 80],
        "windy": [flag == "t" for flag in "ftfffttfffttft"],
    }
)
PLAY = list("nnyyynynyyyyyn")


@pytest.mark.parametrize("name", ["tree-categorical-pure", "tree-categorical-conflict"])
def test_the_categorical_examples(name):
    case = example(name)
    table = pd.DataFrame(case.given["X"]).astype("category")
    model = Tree().fit(table, case.given["y"])
    assert model.tree_.feature[0] == case.expected["root_feature"]
    assert_array_equal(model.predict_proba(table), case.expected["probabilities"])


def test_the_grown_example():
    tree, expected = Tree().fit(*BOOK).tree_, example("tree-cart-gini").expected
    splits = tree.children_left > 0
    assert_array_equal(tree.feature[splits], expected["split_features"])
    assert_array_equal(tree.threshold[splits], expected["split_thresholds"])
    assert_array_equal(tree.n_node_samples[splits], expected["split_node_sizes"])
    for depth, impurity in enumerate(expected["impurity_by_depth"], start=1):
        tree = Tree(max_depth=depth).fit(*BOOK).tree_
        assert (tree.impurity * tree.n_node_samples)[tree.children_left < 0].sum() / 10 == pytest.approx(
            impurity, abs=1e-5
        )


def test_the_pruning_example():
    model, expected = Tree(record_steps=True).fit(*BOOK), example("tree-cart-pruning").expected
    first, second, *_, sequence = model.steps_
    assert_allclose(first["error as a leaf"], expected["node_cost"])
    assert_allclose(first["leaves"], expected["subtree_leaves"])
    assert_allclose(first["alpha"], expected["alpha_round_1"], atol=1e-5)
    assert_allclose(second["alpha"], expected["alpha_round_2"])
    assert_allclose(sequence["alpha"], expected["path_alpha"])
    alphas = Tree().cost_complexity_pruning_path(*BOOK).ccp_alphas
    assert [Tree(ccp_alpha=alpha).fit(*BOOK).get_n_leaves() for alpha in alphas] == expected["path_leaves"]
    assert Tree(ccp_alpha=0.05).fit(*BOOK).get_n_leaves() == 3


def test_the_example_of_a_test_table():
    case = example("tree-cart-test-selection")
    model = Tree().fit(*BOOK, validation=(case.given["X_test"], case.given["y_test"]))
    assert_allclose(model.pruning_["test_error"][:3], case.expected["error"], atol=1e-5)
    assert_allclose(model.pruning_["standard_error"][:3], case.expected["se"], atol=1e-5)
    assert_array_equal(model.predict(case.given["X_test"]), case.expected["predicted"][1])
    assert model.get_n_leaves() == case.expected["chosen_leaves"]


@pytest.mark.parametrize("name", R["trees"])
def test_rpart(name):
    options = {"entropy": {"criterion": "entropy"}, "priors": {"priors": R["priors"]}, "costs": {"costs": R["costs"]}}
    (X, y), expected = r_classes("gapped" if name == "gaps" else "train"), R["trees"][name]
    model = Tree(**AS_IN_R, max_depth=4, **options.get(name, {})).fit(X, y)
    new = r_classes("gapped_test" if "gaps" in name else "test")[0]
    assert model.get_n_leaves() == expected["leaves"]
    assert_allclose(model.predict_proba(new), expected["chances"], atol=1e-9)
    assert_array_equal(model.predict(new), expected["classes"])
    assert_allclose(model.feature_importances_, [expected["importance"].get(name, 0) for name in X], atol=1e-9)


def test_rparts_table_of_cross_validated_errors():
    model = Tree(**AS_IN_R, prune="cv", cv=np.arange(400) % 5).fit(*r_classes("train"))
    expected = np.array(R["pruning"])
    table = model.pruning_[::-1]
    assert_array_equal(table["leaves"] - 1, expected[:, 1])
    ours = table[["alpha", "error", "test_error", "standard_error"]] / table["error"].max()
    assert_allclose(ours, expected[:, [0, 2, 3, 4]], atol=1e-9)
    within = expected[:, 3] <= (expected[:, 3] + expected[:, 4])[expected[:, 3].argmin()]
    assert model.get_n_leaves() == expected[within, 1].min() + 1


@pytest.mark.parametrize(
    "options",
    [
        {"criterion": "entropy"},
        {"max_leaf_nodes": 9},
        {"min_impurity_decrease": 0.004},
        {"class_weight": "balanced", "min_weight_fraction_leaf": 0.05},
    ],
)
def test_changing_scikit_learns_import_is_enough(options):
    X, y = r_classes("train")
    X, options = X[["u", "v", "w"]].astype(np.float32), {"min_samples_leaf": 0.05, "max_depth": 4} | options
    ours = Tree(**options, max_surrogates=0).fit(X, y)
    theirs = peer.DecisionTreeClassifier(**options, random_state=0).fit(X, y)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))
    assert_allclose(ours.feature_importances_, theirs.feature_importances_)
    assert ours.get_depth() == theirs.get_depth()
    assert_allclose(ours.tree_.value[ours.apply(X)], theirs.tree_.value[theirs.apply(X)])


@given(seed=st.integers(0, 999), n_classes=st.integers(2, 4), least=st.sampled_from([1, 1, 9]))
def test_the_first_split_is_the_best_of_all(seed, n_classes, least):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.integers(9, size=60), "c": rng.choice(list("abcdef"), 60)}).mask(
        rng.random((60, 2)) < 0.1
    )
    y, weights = rng.integers(n_classes, size=60), rng.uniform(0.1, 1, 60)

    def impurity(rows):
        counts = np.bincount(y[rows], weights[rows])
        return counts.sum() - counts @ counts / counts.sum()

    sides = [("x", table["x"] < cut) for cut in range(9)]
    sides += [("c", table["c"].isin(levels)) for size in (1, 2, 3) for levels in combinations("abcdef", size)]
    sides = [(table[name].notna(), left) for name, left in sides]
    gains = [
        impurity(has) - impurity(left) - impurity(has & ~left)
        for has, left in sides
        if least <= left.sum() <= has.sum() - least
    ]
    ours = Tree(max_depth=1, min_samples_leaf=least).fit(table, y, weights).splits_["improvement"][0]
    # A least size can rule out every cut of the ordered levels that matters, as in rpart.
    assert ours == pytest.approx(max(gains)) or (n_classes == 2 and least > 1 and ours < max(gains))


def test_many_levels_a_parity_and_a_very_deep_tree():
    levels = np.arange(600) % 60
    model = Tree().fit(pd.DataFrame({"c": levels}).astype("category"), levels % 3)
    assert model.get_n_leaves() == 3
    assert Tree().fit([[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1, 1, 0]).get_n_leaves() == 4
    rows, y = np.arange(1200.0)[:, None], np.arange(1200) % 2
    model = Tree().fit(rows, y)
    assert (model.score(rows, y), len(model.rules().splitlines()), len(model.pruning_) > 1) == (1, 1200, True)


def test_rules_speak_in_the_tables_terms():
    grade = pd.Categorical(["low", "mid", "high", "high"], ["low", "mid", "high"], ordered=True)
    assert Tree().fit(pd.DataFrame({"grade": grade}), list("aabb")).rules().startswith("if grade is low or mid then a")
    days = pd.DataFrame({"day": pd.to_datetime(["2024-01-01", "2024-01-03", "2024-01-09"])})
    assert "if 2024-01-02 ≤ day < 2024-01-06 then b (1 row, 100%)" in Tree().fit(days, list("aba")).rules()
    assert Tree(max_depth=0).fit([1, 2, 3], list("aab")).rules() == "always a (3 rows, 67%)"


def test_c45_gives_quinlans_tree():
    assert Tree(algorithm="c4.5").fit(WEATHER, PLAY).rules().splitlines() == [
        "if outlook is overcast then y (4 rows, 100%)",
        "if outlook is rain and windy is False then y (3 rows, 100%)",
        "if outlook is rain and windy is True then n (2 rows, 100%)",
        "if outlook is sunny and humidity < 77.5 then y (2 rows, 100%)",
        "if outlook is sunny and humidity ≥ 77.5 then n (3 rows, 100%)",
    ]


def test_c45_spreads_a_gap_over_the_branches():
    table = WEATHER[["outlook"]].mask(WEATHER.index.to_series() == 11, axis=0)
    model = Tree(algorithm="c4.5", prune=None).fit(table, PLAY)
    assert_allclose(model.tree_.weighted_n_node_samples[1:], np.array([3, 5, 5]) * 14 / 13)
    assert_allclose(model.predict_proba([[None]]), [[5 / 14, 9 / 14]])


def test_c45_prefers_ratio_to_gain_and_prunes_with_pessimism():
    y = np.arange(80) >= 40
    table = pd.DataFrame(
        {"many": np.arange(80) // 4, "good": y ^ (np.arange(80) == 0), "idle": np.arange(80) % 2}
    ).astype("category")
    assert Tree(algorithm="c4.5").fit(table, y).splits_["column"][0] == "good"
    # Quinlan's leaves of 6, 9 and 1 rows are charged 3.27 errors, and their parent fewer.
    votes, party = np.repeat([["n"], ["y"], ["u"]], [6, 9, 1], axis=0), [0] * 15 + [1]
    assert [Tree(algorithm="c4.5", prune=way).fit(votes, party).get_n_leaves() for way in (None, "auto")] == [3, 1]


def test_chaid_merges_what_is_alike():
    rates = {"a": 0.1, "b": 0.5, "c": 0.1, "d": 0.9, "e": 0.5, None: 0.9}
    kinds, y = np.repeat(list(rates), 100), np.concatenate([np.arange(100) < 100 * rate for rate in rates.values()])
    model = Tree(algorithm="chaid").fit(pd.DataFrame({"kind": kinds, "idle": np.arange(600) % 2}), y)
    assert [rule.split(" then")[0] for rule in model.rules().splitlines()] == [
        "if kind is a or c",
        "if kind is b or e",
        "if kind is d or a gap",
    ]
    ordered = pd.DataFrame({"x": pd.Series(kinds).map(dict(zip("abcde", range(5), strict=True)))})
    model = Tree(algorithm="chaid").fit(ordered, y)
    assert model.get_n_leaves() == 5
    assert "if 2.5 ≤ x < 3.5 or a gap then True" in model.rules()


def test_chaid_splits_only_at_its_corrected_p_value():
    table = np.repeat(list("aabbcc"), [30, 10, 29, 11, 15, 25])[:, None]
    y = np.repeat([0, 1] * 3, [30, 10, 29, 11, 15, 25])
    corrected = 3 * stats.chi2_contingency([[59, 21], [15, 25]], correction=False).pvalue
    assert [
        Tree(algorithm="chaid", significance=corrected * by).fit(table, y).get_n_leaves() for by in (0.99, 1.01)
    ] == [1, 2]
    assert [_n_groupings(5, 3, False, False), _n_groupings(5, 3, True, False), _n_groupings(5, 3, True, True)] == [
        25,
        6,
        12,
    ]


@pytest.mark.parametrize("algorithm", ["cart", "c4.5", "chaid"])
def test_pruning_cuts_noise_back_to_the_root(algorithm):
    X, y = r_classes("gapped")
    shuffled = np.random.default_rng(0).permutation(y)
    assert Tree(algorithm=algorithm, prune="cv", cv=4, random_state=0).fit(X, shuffled).get_n_leaves() == 1
    assert 2 < Tree(algorithm=algorithm, prune="cv", cv=4, random_state=0).fit(X, y).get_n_leaves() < 30


def test_the_picture_has_a_line_for_each_node_and_folds_the_rest():
    model = Tree(algorithm="c4.5").fit(WEATHER, PLAY)
    texts = [text.get_text() for text in covey.plot.decision_tree(model).texts]
    assert {"all rows", "outlook is sunny", "humidity ≥ 77.5", "n (100%)"} <= set(texts)
    assert "outlook is rain  (+2 rules)" in [
        text.get_text() for text in covey.plot.decision_tree(model, max_leaves=3).texts
    ]
