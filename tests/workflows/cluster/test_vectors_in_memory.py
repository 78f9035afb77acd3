"""Texts and vectors that are in memory, and not in a file."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.sparse import csr_array

from covey.discover.spec import ModelOptions
from covey.io.options import ReadOptions
from covey.workflows.cluster.vectors.request import VectorFlags, group_vectors, read_new_rows, takes_vectors

CLASSES = [0, 0, 0, 1, 1]
UNIT = np.array([[1, 0, 0], [0.96, 0.28, 0], [0.96, 0, 0.28], [0, 1, 0], [0, 0.96, 0.28]])
NOTES = {"note": ["wine", "wine", "wine", "beer", "beer"]}
ROWS = pd.DataFrame(NOTES | {"mixed": [1, "a", None, 2.5, (1,)]}, index=list("abcde"))
LISTS = NOTES | {"vector": UNIT.tolist()}
WIDE_INDICES = csr_array(UNIT)
WIDE_INDICES.indices, WIDE_INDICES.indptr = WIDE_INDICES.indices.astype(np.int64), WIDE_INDICES.indptr.astype(np.int64)


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        (ROWS, VectorFlags(text="note")),
        (ROWS["note"], VectorFlags(text="note")),
        (pl.DataFrame(NOTES), VectorFlags(text="note")),
        (UNIT * 3, VectorFlags(companion=ROWS)),
        (WIDE_INDICES, VectorFlags(companion=ROWS)),
        (ROWS.assign(vector=list(UNIT)), VectorFlags()),
        (pa.table(LISTS), VectorFlags()),
        (pl.DataFrame(LISTS), VectorFlags()),
    ],
)
def test_any_kind_of_table(source, flags):
    assert takes_vectors(source, flags, ReadOptions())
    analysis = group_vectors(source, flags, ReadOptions(), ModelOptions(k_range=range(2, 3)))
    assert analysis.labels.tolist() == CLASSES
    assert [group.name for group in analysis.groups] == ["wine", "beer"]
    block, cells, *_ = read_new_rows(analysis.model, source, flags, ReadOptions())
    labels = analysis.model.label(block)
    assert (cells["note"].to_pylist(), labels.tolist()) == (NOTES["note"], CLASSES)
    assert analysis.model.predict(source).tolist() == CLASSES


def test_a_plain_array_is_a_table_unless_its_rows_have_unit_length():
    sources = [UNIT, UNIT * 3, ROWS, UNIT.tolist()]
    assert [takes_vectors(source, VectorFlags(), ReadOptions()) for source in sources] == [True, False, False, False]
