"""Baskets that are in parts. Their layout is told once, and holds for every part."""

import operator
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from covey.columns.inputs import as_frame, in_memory_only
from covey.dataset.dataset import Dataset
from covey.engine.dask import is_on_dask
from covey.engine.parts import Parts
from covey.transactions.baskets import Baskets, ValueItems, as_baskets, baskets_in, is_item_array
from covey.transactions.layouts import AUTO, LONG, VALUES, TableEvidence, find_layout, has_repeats, is_one_hot
from covey.transactions.long_table import SAMPLE_ROWS


def basket_parts(X: Any, basket: Hashable = None, item: Hashable = None, layout: str = AUTO) -> Parts[Baskets]:
    source = Dataset.of(X)
    parts = source.partitions
    # A Dask bag, like a file of one basket a line, has parts that are lists of baskets.
    if hasattr(type(X), "foldby") or isinstance(source.prototype, list):
        return parts.map(partial(as_baskets, basket=basket, item=item, layout=layout))

    def repeats(position: int) -> bool:
        return parts.map_reduce(lambda part: has_repeats(position, as_frame(part)), operator.or_)

    values = as_frame(source.prototype)
    longest = parts.only(int(np.argmax(source.lengths)))
    [rows] = longest.map(lambda part: as_frame(part).iloc[:SAMPLE_ROWS])
    is_guessed = basket is None and item is None and layout == AUTO
    if is_guessed and isinstance(source.prototype, np.ndarray) and not is_one_hot(values) and is_item_array(rows):
        return parts.map(lambda part: as_baskets(part.tolist()))
    table_layout = find_layout(TableEvidence(values, rows, repeats), basket, item, layout)
    if table_layout.kind == VALUES:
        return parts.map(ValueItems.learn(source).baskets)
    joins_rows = table_layout.kind == LONG or basket is not None
    if joins_rows and table_layout.separator is None:
        if not is_on_dask(X):
            raise in_memory_only("A long table of baskets on disk", "A Dask frame, and a file of one basket a line,")
        parts = Dataset.of(X.shuffle(on=values.columns[table_layout.key])).partitions
    return parts.map(lambda part: baskets_in(as_frame(part), table_layout, joins_rows))
