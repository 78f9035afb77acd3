import io
from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from reading import as_csv, read_text, with_notices
from samples import mixed_table
from sklearn.model_selection import GridSearchCV

from covey import read_table
from covey.classify import NaiveBayes
from covey.cluster import KMeans, KPrototypes
from covey.columns.column import CATEGORY, Column
from covey.columns.schema import Schema
from covey.discover import AutoCluster
from covey.regress import LinearRegression
from covey.table import describe

DAYS = pd.to_datetime(pd.Series(["1970-01-02", None, "1970-01-04"]))


def in_arrow(values, dtype):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values, dtype)))


TYPED = {
    "date": [
        *(DAYS.dt.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DAYS.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        DAYS.dt.to_period("D"),
        DAYS.dt.to_period("D").astype(object),
        pd.Series([date(1970, 1, 2), None, date(1970, 1, 4)]),
        in_arrow([1, None, 3], pa.date32()),
        in_arrow([86_400, None, 3 * 86_400], pa.timestamp("s", "Europe/Paris")),
    ],
    "number": [
        *(pd.Series([1, None, 3], dtype=dtype) for dtype in ("Int8", "UInt64", "Float32", "int64[pyarrow]")),
        pd.Series([1, np.nan, 3], dtype="Sparse[float]"),
        pd.Series([Decimal("1.0"), None, Decimal(3)]),
        pd.Series([Decimal(1), None, 3.0]),
        in_arrow([Decimal(1), None, Decimal(3)], pa.decimal128(9, 2)),
        pd.to_timedelta(pd.Series([1, None, 3]), unit="D").dt.as_unit("s"),
        pd.Series([timedelta(1), None, timedelta(3)], dtype=object),
        in_arrow([timedelta(1), None, timedelta(3)], pa.duration("ms")),
    ],
    "ordered": [
        pd.Series(pd.Categorical([20, None, 40], [10, 20, 30, 40], ordered=True)),
        pd.Series(
            pd.arrays.ArrowExtensionArray(pa.DictionaryArray.from_arrays([1, None, 3], list("dcba"), ordered=True))
        ),
    ],
}


@pytest.mark.parametrize(("kind", "values"), [(kind, values) for kind in TYPED for values in TYPED[kind]])
def test_a_typed_column_keeps_its_meaning(kind, values):
    frame = values.to_frame("x")
    np.testing.assert_array_equal(Schema.of(frame).encode(frame).values[:, 0], [1, np.nan, 3])
    assert describe(frame).loc["x", ["kind", "gaps"]].tolist() == [kind, 1]


def test_times_of_day_and_far_dates():
    frame = pd.DataFrame({"at": [time(6), time(18)], "end": np.array(["1500-01-01", "9999-12-31"], "datetime64[s]")})
    lines = describe(frame)
    assert (lines["mean"]["at"], lines["max"]["end"].year) == (0.5, 9999)


def test_numbers_stored_as_text():
    lines, notices = with_notices(
        lambda: describe(pd.DataFrame({"x": ["10.5", "NA", "11.5"], "code": ["1", "2", "3"]}))
    )
    assert (lines["mean"]["x"], lines["gaps"]["x"], lines["kind"]["code"]) == (11, 1, "category")
    assert notices == 'Column "x" holds numbers as text, and is used as numbers. For levels, use astype("category").'
    many = pd.DataFrame({"n": np.arange(30).astype(str), "day": pd.date_range("2024", periods=30).astype(str)})
    notices = with_notices(lambda: describe(many))[1]
    assert '"n" seems to hold numbers as text' in notices
    assert '"day" seems to hold dates as text' in notices


def test_a_remembered_kind_does_not_outlive_the_values():
    rows = range(30)
    text = as_csv(id=rows, load=[f"{i}kg" for i in rows], name=[f"{'AB'[i % 2]} n{i}" for i in rows], key=rows)
    table, _ = read_text(text)
    assert describe(table[:3])["kind"].tolist() == ["identifier", "identifier", "text", "identifier"]
    table["load"] = table["load"].str.removesuffix("kg").astype(int)
    table["name"] = table["name"].str[0]
    table["key"] = table["key"] / 7
    assert describe(table)["kind"].tolist() == ["identifier", "number", "binary", "number"]


def test_kinds_survive_joining_files_that_were_spelled_differently_and_parquet():
    first, second = (read_text(text)[0] for text in ("id,x\n1,1.5\n2,2.5\n", "id;x\n3;1,5\n4;2,25\n"))
    both = pd.concat([first, second], ignore_index=True)
    assert describe(pd.read_parquet(io.BytesIO(both.to_parquet())))["kind"].tolist() == ["identifier", "number"]


@pytest.mark.parametrize("levels", [(0, 1), (0.0, 1.0), (False, True), ("0", "1"), ("0.0", "1.0"), ("FALSE", "TRUE")])
def test_spellings_of_one_level_meet(levels):
    for value in (1, 1.0, "1", " 1.00", True, "true", Decimal("1.0")):
        assert Column("x", CATEGORY, levels).encode(pd.Series([value], dtype=object)) == [1]


def test_codes_that_differ_as_text_stay_apart():
    column = Column("x", CATEGORY, ("1.1", "007", str(2**53)))
    assert column.encode(pd.Series(["1.10", "7", 2**53 + 1, 7, 1.1], dtype=object)).tolist() == [3, 4, 5, 1, 0]


@pytest.mark.parametrize("model", [KPrototypes(3, random_state=0), AutoCluster(3, random_state=0)])
def test_unseen_levels_get_one_notice(model):
    table = mixed_table(30)
    new = table[:4].assign(colour=["mauve", "red", "mauve", "teal"], shape=["round"] * 3 + ["odd"])
    with_notices(lambda: model.fit(table))
    assert with_notices(lambda: model.predict(new))[1] == (
        'There are levels that the fit has not seen: column "colour" has "mauve", "teal" in 3 rows; '
        'column "shape" has "odd" in 1 row.'
    )


def test_a_search_tells_of_unseen_levels_only_when_it_predicts():
    table = pd.DataFrame({"town": list("aabbaabbac")})
    search, notices = with_notices(
        lambda: GridSearchCV(NaiveBayes(), {"alpha": [1]}, cv=2).fit(table, list("ppqqppqqpq"))
    )
    assert notices == ""
    with pytest.warns(UserWarning, match='"d" in 1 row'):
        search.predict(pd.DataFrame({"town": ["d"]}))


def test_whole_numbers_as_names_are_names():
    table = pd.DataFrame({0: [0.0, 1, 10, 11], 1: [10.0, 11, 0, 1]})
    model = KMeans(2, random_state=0).fit(table)
    with pytest.warns(UserWarning, match="matched by name"):
        assert model.predict(table[[1, 0]]).tolist() == model.labels_.tolist()
    model.fit(table[[1, 0]])
    assert model.predict(table).tolist() == model.predict(table[[1, 0]].to_numpy()).tolist() == model.labels_.tolist()


@pytest.mark.filterwarnings("ignore:.*gap")
def test_a_model_applies_its_gap_marks_to_a_frame_unless_they_became_values():
    table, _ = read_text(as_csv(age=[1, 2, 3, 0, 4], fee=[2, 4, 6, 0, 8]), gaps={"age": [0]})
    new = pd.DataFrame({"age": [0, 5]})
    np.testing.assert_allclose(LinearRegression("fee ~ age").fit(table).predict(new), [np.nan, 10])
    np.testing.assert_allclose(LinearRegression("fee ~ age").fit(table.fillna(0)).predict(new), [0, 10], atol=1e-9)


def test_a_file_can_be_read_like_a_models_own():
    table, _ = read_text(as_csv(";", land=["NA", "EU", "AS", "EU"], mass=["1,5", "2,25", "3", "4,75"]))
    model = KPrototypes(2, random_state=0).fit(table)
    assert read_table(io.StringIO("land;mass\nNA;1.200\n"), like=model).iloc[0].tolist() == ["NA", 1200]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_frame_of_floats_is_copied_and_matched_by_name(dtype):
    frame = pd.DataFrame({"a": [1, 2, np.nan], "b": [4, 5, 6]}, dtype=dtype)
    schema = Schema.of_frame(frame)
    for columns in (["a", "b"], ["b", "a"]):
        values = schema.encode(frame[columns]).values
        np.testing.assert_array_equal(values, np.array([[1, 4], [2, 5], [np.nan, 6]], dtype), strict=True)
    assert not np.shares_memory(schema.encode(frame).values, frame["a"].to_numpy())
