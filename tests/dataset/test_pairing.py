"""On Dask, the rows of X, y and the weights belong together, or the fit refuses. Every table is on y = 3x + 1."""

from contextlib import nullcontext

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from covey import InputError
from covey.cluster import KMeans
from covey.regress import LinearRegression

pytestmark = pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
RNG = np.random.default_rng(1)
ROWS = pd.DataFrame({"store": RNG.integers(20, size=400), "x": RNG.normal(size=400)}).eval("y = 3 * x + 1")
STORES = pd.DataFrame({"store": range(20), "area": np.arange(20.0)})
REORDERINGS = {
    "shuffle": lambda table: table.shuffle("store"),
    "merge": lambda table: table.merge(dd.from_pandas(STORES, 4), on="store"),
    "index": lambda table: table.set_index("store"),
    "sort and filter": lambda table: table.sort_values("store").query("x > -1"),
}


def frame():
    return dd.from_pandas(ROWS, 5)


def assert_on_the_line(X, y):
    model = LinearRegression().fit(X, y)
    assert_allclose([model.intercept_, *model.coef_], [1, 3])


@pytest.mark.parametrize("reorder", REORDERINGS.values(), ids=REORDERINGS)
@pytest.mark.parametrize("on_workers", [False, pytest.param(True, marks=pytest.mark.processes)])
def test_columns_of_one_frame_stay_paired(reorder, on_workers, request):
    client = request.getfixturevalue("client") if on_workers else None
    with nullcontext() if client else dask.config.set({"scheduler": "threads", "dataframe.shuffle.method": "disk"}):
        table = reorder(frame())
        assert_on_the_line(table[["x"]], table["y"])
        rows = table.compute()
        centre = KMeans(1, n_init=1).fit(table[["x"]], sample_weight=table["y"] ** 2).cluster_centers_
    assert_allclose(centre, [[np.average(rows["x"], weights=rows["y"] ** 2)]])


@pytest.fixture
def on_disk():
    with dask.config.set({"scheduler": "threads", "dataframe.shuffle.method": "disk"}):
        yield


def test_two_shuffles_are_paired_by_their_index(on_disk):
    assert_on_the_line(frame()[["store", "x"]].shuffle("store")[["x"]], frame().shuffle("store")["y"])


def test_what_nothing_pairs_is_refused(on_disk):
    merged = REORDERINGS["merge"](frame())
    again = REORDERINGS["merge"](frame().assign(other=1))
    for X, y in [
        (merged[["x"]], again["y"]),
        (merged[["x"]], merged["y"].compute().to_numpy()),
        (merged[["x"]].to_dask_array(lengths=True), merged["y"].to_dask_array(lengths=True)),
    ]:
        with pytest.raises(InputError, match="same shuffle or merge"):
            LinearRegression().fit(X, y)


def test_arrays_of_a_persisted_shuffle_are_paired(on_disk):
    merged = REORDERINGS["merge"](frame()).persist()
    assert_on_the_line(merged[["x"]].to_dask_array(lengths=True), merged["y"].to_dask_array(lengths=True))


def test_other_filters_of_the_same_length_are_refused():
    table = dd.from_pandas(ROWS.assign(is_odd=np.arange(400) % 2 == 1), 5)
    with pytest.raises(InputError, match="other labels"):
        LinearRegression().fit(table[table["is_odd"]][["x"]], table[~table["is_odd"]]["y"])


def test_a_series_in_memory_is_held_to_the_index():
    assert_on_the_line(frame()[["x"]], ROWS["y"])
    with pytest.raises(InputError, match="index of y"):
        LinearRegression().fit(frame()[["x"]], ROWS["y"].sort_values())


def test_small_parquet_files_and_arrow_columns(tmp_path):
    dd.from_pandas(ROWS, 9).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path, dtype_backend="pyarrow")
    assert_on_the_line(table[["x"]], table["y"])
