import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from covey import InputError
from covey.engine.errors import Notice
from covey.patterns import frequent_itemsets, frequent_sequences
from covey.recommend import BasketRecommender, ContentRecommender, NeighborsRecommender, evaluate

BASKETS = [["tea", "milk"], ["milk", "tea", "jam"], ["bread"], ["jam", "tea"], ["milk", "tea"], ["bread", "jam"]]
SALES = pd.DataFrame([(70 + number, item) for number, basket in enumerate(BASKETS) for item in basket])
PAIRS = {("milk", "tea"): 3, ("jam", "tea"): 2}
RATINGS = pd.DataFrame(
    [(user, 500 + item, 1 + user * item % 5) for user in range(1, 9) for item in range(7) if (user + item) % 3]
)
# The rows are not in order of time: everyone sees 20 and then 10.
VISITS = pd.DataFrame([(1, 9, 10), (1, 3, 20), (2, 8, 10), (2, 7, 20), (3, 5, 20), (3, 6, 10)])


def pairs(table, **options):
    found = frequent_itemsets(table, 2, min_length=2, **options)
    return {tuple(sorted(items)): count for items, count in zip(found["itemset"], found["count"], strict=True)}


def runs(table, **options):
    return frequent_sequences(table, 3, min_length=2, **options)["sequence"].tolist()


def in_every_order(table, names):
    table = table.set_axis(names, axis=1)
    return [table[list(order)] for order in permutations(names)]


@pytest.mark.parametrize(
    "names",
    [
        ("order_id", "product_name"),
        ("InvoiceNo", "StockCode"),
        ("Transaction ID", "Item"),
        ("CARTID", "SKU"),
        ("Member_number", "itemDescription"),
        ("id.order", "thing"),
    ],
)
def test_baskets_go_by_name_in_any_order(names):
    for table in in_every_order(SALES, names):
        assert pairs(table) == PAIRS


def test_other_columns_of_a_sale_are_no_items():
    table = SALES.assign(a=2, b=1.25, c=pd.Timestamp("2024-05-01"), d="food")
    table.columns = ["OrderID", "ProductID", "Quantity", "UnitPrice", "OrderDate", "product_category"]
    assert pairs(table) == pairs(table.iloc[:, ::-1]) == PAIRS


def test_returns_are_not_purchases():
    table = SALES.set_axis(["order", "item"], axis=1).assign(qty=[-1, 1, 1, 1, 0, *[1] * 7])
    with pytest.warns(Notice, match='2 rows with "qty" at 0 or less'):
        assert pairs(table) == {("milk", "tea"): 2}


def test_two_columns_that_could_be_the_basket():
    table = SALES.set_axis(["order_id", "item"], axis=1).assign(customer_id=SALES[0] // 3)
    with pytest.warns(Notice, match='"order_id" for the basket.*basket=, or --basket'):
        assert pairs(table) == PAIRS
    assert frequent_itemsets(table, basket="customer_id").attrs["n_baskets"] == 3
    with pytest.warns(Notice, match='"customer_id" for the basket'):
        assert BasketRecommender().fit(table).users_.tolist() == [23, 24, 25]


def test_unnamed_columns_are_a_guess():
    for table in in_every_order(SALES, ["a", "b"]):
        with pytest.warns(Notice, match='"a" for the basket and "b" for the item'):
            assert pairs(table) == PAIRS
    with pytest.raises(InputError, match=r"is the item\. Pass item=, or --item"):
        pairs(SALES.set_axis(["order", "a"], axis=1).assign(b="x"))


def test_one_column_never_takes_two_roles():
    for table in in_every_order(SALES, ["a", "b"]):
        assert pairs(table, item="b") == pairs(table, basket="a") == PAIRS
    with pytest.raises(InputError, match="both the basket and the item"):
        pairs(SALES, basket=1, item=-1)
    with pytest.raises(InputError, match="both the user and the rating"):
        NeighborsRecommender().fit(RATINGS, user=2, rating=2)
    with pytest.raises(InputError, match="both the time and the item"):
        runs(VISITS, time=1, item=1)


def test_a_cell_may_hold_the_whole_basket():
    table = pd.DataFrame({"order_id": range(6), "items": BASKETS})
    assert pairs(table) == PAIRS
    with pytest.warns(Notice, match='Split "items"'):
        assert pairs(table.assign(items=table["items"].str.join("; "))) == PAIRS


@pytest.mark.parametrize(
    "names", [("userId", "movieId", "rating"), ("User-ID", "ISBN", "Book-Rating"), ("reviewerID", "thing", "overall")]
)
def test_ratings_go_by_name_in_any_order(names):
    expected = NeighborsRecommender().fit(RATINGS, user=0, item=1, rating=2).predict(RATINGS)
    for table in in_every_order(RATINGS, names):
        table = table.assign(timestamp=1_600_000_000 + RATINGS.index, price=2.5)
        model = NeighborsRecommender().fit(table)
        assert model.users_.tolist() == list(range(1, 9))
        assert model.predict(table).tolist() == expected.tolist()


def test_unnamed_ratings_are_told_by_their_values():
    table = RATINGS.assign(when=1_600_000_000 + RATINGS.index).iloc[:, [2, 3, 0, 1]].set_axis(list("abcd"), axis=1)
    with pytest.warns(Notice, match='"c" for the user, "d" for the item and "a" for the rating.*--user-column'):
        model = NeighborsRecommender().fit(table)
    assert sorted(model.items_) == list(range(500, 507))
    with pytest.warns(Notice, match="looks like the item"):
        model.predict(table[["d", "c"]])
    assert evaluate(model, table, user="c", item="d", rating="a", held_out=4)["rmse"].notna().all()


def test_a_narrow_grid_is_not_a_long_table():
    grid = pd.DataFrame({"user_id": [7, 8, 9], "Alien": [5, 1, 4], "The Jungle Book": [2, 4, 1]})
    model = NeighborsRecommender().fit(grid)
    assert (model.users_.tolist(), model.items_.tolist()) == ([7, 8, 9], ["Alien", "The Jungle Book"])


@pytest.mark.parametrize(
    "names",
    [
        ("user_id", "timestamp", "page"),
        ("SessionID", "step", "event"),
        ("sequenceID", "eventID", "item"),
        ("Customer No", "created_at", "thing"),
    ],
)
def test_sequences_go_by_name_in_any_order(names):
    for table in in_every_order(VISITS, names):
        assert runs(table.assign(price=1.5)) == [((20,), (10,))]


def test_a_time_is_told_by_its_values_or_its_lack_is_noticed():
    table = VISITS.set_axis(["user", "x", "item"], axis=1)
    assert runs(table.assign(x="2024-03-0" + table["x"].astype(str)).iloc[:, [0, 2, 1]]) == [((20,), (10,))]
    with pytest.warns(Notice, match='"x" for the time'):
        assert runs(table) == [((20,), (10,))]
    with pytest.warns(Notice, match="No column seems to be the time"):
        assert runs(table.rename(columns={"x": "quantity"})) == []


def test_a_date_and_a_time_of_day_are_one_time():
    table = VISITS.set_axis(["user", "time", "page"], axis=1).assign(date="2024-03-01")
    assert runs(table.assign(time=table["time"].astype(str) + ":30")) == [((20,), (10,))]


def test_the_keys_may_be_in_the_index():
    sales = SALES.set_axis(["order", "item"], axis=1)
    assert pairs(sales.set_index("order")) == pairs(sales.value_counts().to_frame()) == PAIRS
    ratings = RATINGS.set_axis(["user", "item", "rating"], axis=1).set_index(["item", "user"])
    assert NeighborsRecommender().fit(ratings).users_.tolist() == list(range(1, 9))


def test_long_identifiers_and_times_stay_apart():
    base = 10**18
    assert runs((VISITS + base).set_axis(["user", "time", "item"], axis=1)) == [((base + 20,), (base + 10,))]
    with pytest.raises(InputError, match='"order" holds identifiers as floats'):
        pairs(pd.DataFrame({"order": SALES[0] + float(base), "item": SALES[1]}))


def test_the_item_of_a_description_goes_by_name():
    texts = pd.DataFrame({"plot": ["war at sea", "a garden", "the sea"], "movie_id": [11, 12, 13]})
    assert ContentRecommender().fit(texts).recommend([11], 1)["item"].tolist() == [13]


@pytest.mark.parametrize(("third", "method"), [("stars", "neighbors"), ("quantity", "basket"), ("timestamp", "basket")])
def test_the_command_takes_only_ratings_for_ratings(third, method, command):
    table = RATINGS.set_axis(["customer_id", "book_id", third], axis=1).iloc[:, [1, 2, 0]]
    table[["customer_id", "book_id"]] += np.int64(10**17)
    table.to_csv("r.csv", index=False)
    result = json.loads(command("recommend", "r.csv", "--json", "-n", 1).out)
    assert (result["method"], result["notices"]) == (method, [])
    assert {line["user"] for line in result["recommendations"]} == set(table["customer_id"].astype(str))
    assert set(pd.read_csv("covey-out/recommendations.csv")["item"]) <= set(table["book_id"])
