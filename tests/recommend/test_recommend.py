import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import example

import covey
from covey.engine.errors import Notice
from covey.recommend import BasketRecommender, ContentRecommender, NeighborsRecommender, evaluate


def tastes(n_users=120, n_items=40):
    """Odd users like odd items, and rate more of them."""
    rng, (users, items) = np.random.default_rng(0), np.indices((n_users, n_items)).reshape(2, -1)
    alike = users % 2 == items % 2
    table = pd.DataFrame(
        {
            "user": users,
            "item": [f"i{each}" for each in items],
            "rating": 2 + 2 * alike + rng.normal(0, 0.3, len(users)),
        }
    )
    return table[rng.random(len(users)) < 0.25 + 0.3 * alike]


def test_the_content_examples():
    case = example("recommend-tf-idf")
    model = ContentRecommender().fit(case.given["counts"], lengths=case.given["document_lengths"])
    assert_allclose(
        model.tf_idf_.toarray()[tuple(np.transpose(case.given["cells"]))], case.expected["tf_idf"], atol=1e-7
    )
    case = example("recommend-content-cosine")
    model = ContentRecommender(norm="profile").fit(pd.DataFrame(case.given["counts"], columns=case.given["terms"]))
    assert_allclose(
        model.scores(dict(zip(case.given["terms"], case.given["profile"], strict=True))),
        case.expected["utility"],
        atol=1e-6,
    )


def test_content_gives_reasons_and_falls_back():
    texts = {"A": "ships war", "B": "war sea sea", "C": "cottage garden", "D": "garden roses"}
    model = ContentRecommender().fit(texts, popularity={"D": 9, "C": 1})
    found = model.recommend({"Sea": 2, "war": 1}, 3)
    assert (found["item"].tolist(), found["reason"][0]) == (["B", "A", "D"], "because of sea and war")
    assert found["score"][0] == pytest.approx(9 / np.sqrt(5 * 17))
    assert found["reason"][2].startswith("popular")
    assert model.recommend(["C"])["item"].tolist() == ["D", "A", "B"]


@pytest.mark.parametrize(("normalize", "key"), [("all", "predicted_all_users"), ("raters", "predicted_raters_only")])
def test_the_ratings_example(normalize, key):
    case = example("recommend-user-ratings")
    model = NeighborsRecommender(method="correlation", normalize=normalize).fit(case.given["ratings"])
    assert_allclose(model.similarities(6)[:6], case.expected["similarity"], atol=1e-5)
    assert_allclose(model.predict([(6, item) for item in case.given["items"]]), case.expected[key], atol=1e-5)
    newcomer = model.fit(case.given["ratings"][:6]).scores({0: 5, 3: 1, 6: 2})
    assert_allclose(newcomer[case.given["items"]], case.expected[key], atol=1e-5)


def test_the_basket_example():
    case = example("recommend-market-basket")
    model = BasketRecommender().fit(np.array(case.given["purchases"]))
    assert_allclose(model.similarities(6)[:6], case.expected["similarity"], atol=1e-5)
    assert_allclose(model.scores(6)[case.given["items"]], case.expected["scores"], atol=1e-5)
    assert model.recommend(6)["item"].tolist() == [2, 1, 4, 5]


@pytest.mark.parametrize("by", ["items", "users"])
def test_the_default_is_the_naive_formula(by, tmp_path):
    table = tastes(30, 20)
    model = NeighborsRecommender(by, n_neighbors=3, shrinkage=5).fit(table)
    grid = table.pivot(index="user", columns="item", values="rating")
    mean, users = table["rating"].mean(), 0 * grid.count(axis=1)
    for _ in range(10):
        items = (grid.sub(users, axis=0) - mean).sum() / (grid.count() + 10)
        users = (grid - items - mean).sum(axis=1) / (grid.count(axis=1) + 15)
    rest, item = grid.sub(users, axis=0) - items - mean, grid.loc[4].isna().idxmax()
    lines, own, place = (rest, 4, item) if by == "users" else (rest.T, item, 4)
    both = lines.notna() & lines.loc[own].notna()
    shared, mine = both.sum(axis=1), both * lines.loc[own].fillna(0)
    weights = (
        (mine * lines).sum(axis=1)
        / np.sqrt((mine**2).sum(axis=1) * (lines**2 * both).sum(axis=1))
        * (shared - 1)
        / (shared + 4)
    )
    best = weights[lines[place].notna() & (weights > 0)].nlargest(3)
    expected = mean + users[4] + items[item] + best @ lines.loc[best.index, place] / (best.sum() + 0.1)
    covey.save(model, tmp_path / "model.covey")
    assert_allclose([model.predict([(4, item)])[0], covey.load(tmp_path / "model.covey").scores(4)[item]], expected)


@pytest.mark.parametrize("by", ["items", "users"])
def test_a_new_user_gets_new_items_with_reasons(by):
    model = NeighborsRecommender(by).fit(tastes())
    found = model.recommend({"i1": 4, "i3": 4.5, "i2": 2}, 5)
    assert all(int(item[1:]) % 2 and item not in ("i1", "i3") for item in found["item"])
    assert set(found["reason"]) <= {"because of i1 and i3", "because of i3 and i1"}
    with pytest.warns(Notice, match='no user "zed"'):
        found = model.recommend("zed", 1)
    assert (found["item"][0], found["reason"][0][:7]) == (tastes()["item"].mode()[0], "popular")


@pytest.mark.parametrize("method", ["baseline", "correlation"])
def test_degenerate_raters(method):
    model = NeighborsRecommender("users", method=method).fit(
        {"A": {"x": 0, "y": 0}, "B": {"x": 5, "y": 2}, "C": {"x": 1, "z": 4}}
    )
    assert model.recommend("A")["item"].tolist() == ["z"]
    assert np.isfinite(model.predict([("A", "z"), ("C", "y"), ("new", "new")])).all()
    assert model.similarities("B")["C"] == (0 if method == "baseline" else -1)


def test_evaluation_is_on_what_was_held_out():
    table = tastes()
    scores, is_held = evaluate(NeighborsRecommender(), table, held_out=5), np.arange(len(table)) % 5 == 4
    errors = NeighborsRecommender().fit(table[~is_held]).predict(table[is_held]) - table["rating"][is_held]
    assert scores.loc["model", "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scores.loc["model", "rmse"] < 0.5 * scores.loc["popularity", "rmse"]
    liked = table.query("rating > 3").iloc[:, :2]
    content = ContentRecommender().fit({f"i{each}": ["even", "odd"][each % 2] for each in range(40)})
    for recommender in (BasketRecommender(), content):
        scores = evaluate(recommender, liked, random_state=0)
        assert scores.loc["model", "recall"] > 1.5 * scores.loc["popularity", "recall"]


def test_the_command(command):
    tastes().to_csv("r.csv", index=False)
    result = json.loads(command("recommend", "r.csv", "--user", 3, "--like", "i2", "-n", 2, "--json").out)
    assert [(each["user"], int(each["item"][1:]) % 2) for each in result["recommendations"]] == [("3", 1)] * 2 + [
        ("new", 0)
    ] * 2
    tastes().iloc[:, :2].to_csv("b.csv", index=False)
    assert "The method is basket" in command("recommend", "b.csv").out
    assert pd.read_csv("covey-out/recommendations.csv")["user"].nunique() == 120
    pd.DataFrame({"title": list("ABC"), "plot": ["war at sea", "a garden", "the sea"]}).to_csv("t.csv", index=False)
    assert "because of garden" in command("recommend", "t.csv", "--word", "garden=1").out
