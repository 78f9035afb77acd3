import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from covey import InputError, read_baskets
from covey.engine.errors import Notice
from covey.patterns import frequent_itemsets, frequent_sequences
from covey.recommend import BasketRecommender, NeighborsRecommender

BASKETS = [["tea", "milk"], ["milk", "tea", "jam"], ["bread"], ["jam", "tea"], ["milk", "tea"], ["bread", "jam"]]
COUNTS = {"tea": 4, "milk": 3, "jam": 3, "bread": 2, "milk tea": 3, "jam tea": 2}
PIVOT = pd.DataFrame([{item: 1 + place for place, item in enumerate(basket)} for basket in BASKETS])
PADDED = pd.DataFrame([dict(enumerate(basket)) for basket in BASKETS])


def counts(baskets, **options):
    found = frequent_itemsets(baskets, 2, **options)
    return {" ".join(sorted(map(str, items))): count for items, count, _ in found.values}


@pytest.mark.parametrize(
    "table",
    [
        PIVOT,
        PIVOT.fillna(0).astype(int),
        PIVOT.fillna(0) / 4,
        PIVOT.fillna(0).assign(ticket=[0, 0, 1, 0, 0, 0], book=0).iloc[:, [4, 5, 0, 1, 2, 3]],
        PIVOT.fillna(0).assign(order_id=range(6)),
        PIVOT.fillna(0).set_axis(list("uvwxyz")).reset_index(names="name"),
    ],
)
def test_a_pivot_holds_quantities(table):
    with pytest.warns(Notice, match='quantities.*layout="values"'):
        assert counts(table) == COUNTS
    assert counts(table, layout="quantities") == COUNTS


def test_numbers_can_be_values_instead():
    assert counts(PIVOT.fillna(0), layout="values")["bread=0"] == 4
    with pytest.warns(Notice, match='layout="quantities"'):
        assert counts(pd.DataFrame({"a": [0, 1, 2, 2, 3], "b": [1, 1, 2, 3, 4], "c": 5}))["a=2"] == 2


def test_an_array_holds_quantities_or_items():
    with pytest.warns(Notice, match="quantities"):
        assert counts(PIVOT.fillna(0).to_numpy())["0 1"] == 3
    assert counts(np.array([[0, 1], [1, 0], [2, 0]])) == {"0": 3, "1": 2, "0 1": 2}


def test_zeros_in_a_grid_of_ratings_are_noticed():
    with pytest.warns(Notice, match="each 0 for a rating"):
        NeighborsRecommender().fit(PIVOT.fillna(0).assign(rice=1))


@pytest.mark.parametrize("names", [["item1", "item2", "item3"], ["Product 1", "Product 2", "Product 3"]])
def test_an_item_is_the_same_in_any_column(names):
    table = PADDED.set_axis(names, axis=1)
    assert counts(table) == counts(table.fillna("")) == counts(table.assign(order=range(6))) == COUNTS
    assert BasketRecommender().fit(table.assign(user=list("aabbcc"))).users_.tolist() == list("abc")
    assert frequent_sequences(table, 2, min_length=2)["sequence"].tolist() == [(("milk",), ("tea",))]


def test_padding_under_other_names_is_a_guess():
    with pytest.warns(Notice, match="each row for a basket"):
        assert counts(PADDED.set_axis(["first", "second", "third"], axis=1)) == COUNTS
    assert counts(PADDED, layout="padded") == COUNTS
    assert counts(pd.DataFrame([[7, 8], [8, 7], [7, None]], columns=["sku1", "sku2"])) == {"7": 3, "8": 2, "7 8": 2}


def test_the_questions_of_a_survey_stay_apart():
    answers = pd.DataFrame([[1, 1, 2], [2, 1, 1], [1, 2, 2], [1, 1, 2]], columns=["item1", "item2", "item3"])
    assert counts(answers)["item1=1"] == counts(answers.replace({1: "no", 2: "fair"}))["item1=no"] == 3


def test_a_category_that_is_named_like_a_key_is_no_key():
    table = pd.DataFrame({"height": 1.5, "pet": ["cat", "dog", "cat", "cat"], "member": ["gold", "tin", "gold", "tin"]})
    assert counts(table)["member=gold pet=cat"] == 2


def test_blank_text_is_no_item():
    padded = [[*basket, "", " "] for basket in BASKETS]
    long = pd.Series(padded).explode().rename_axis("order").reset_index(name="item")
    assert counts(padded) == counts(long) == counts(np.array([basket[:3] for basket in padded])) == COUNTS
    assert frequent_sequences(padded, 2).equals(frequent_sequences(BASKETS, 2))
    assert counts(pd.DataFrame({"town": ["Ely", "Ely", "", ""], "pet": ["cat", "dog", "eel", "fox"]})) == {
        "town=Ely": 2
    }
    with pytest.warns(Notice, match='"tea" also occurs with spaces'):
        counts([["tea"], [" tea"]])


@pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
@pytest.mark.parametrize(
    "table", [PIVOT.fillna(0).assign(order_id=range(6)), PADDED.add_prefix("item"), PADDED.add_prefix("choice")]
)
def test_a_table_in_parts_has_the_same_layout(table, tmp_path):
    table.to_csv(tmp_path / "t.csv", index=False)
    table.to_parquet(tmp_path / "t.parquet")
    for name in ("t.csv", "t.parquet"):
        assert counts(read_baskets(tmp_path / name)) == counts(read_baskets(tmp_path / name, stream=True)) == COUNTS
    assert counts(dd.from_pandas(table, 2)) == COUNTS


def test_a_long_table_in_parts_is_joined_or_refused(tmp_path):
    long = (
        pd.Series(BASKETS).explode().rename_axis("OrderID").reset_index(name="Product").assign(price=1.5).iloc[:, ::-1]
    )
    assert counts(dd.from_pandas(long, 5)) == COUNTS
    long.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match="long table of baskets on disk"):
        counts(read_baskets(tmp_path / "t.csv", stream=True))
