"""Baskets that are in parts. Their form is told once, from all of the table."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from covey.columns.inputs import as_frame, in_memory_only
from covey.dataset.dataset import Dataset
from covey.engine.dask import is_on_dask
from covey.engine.parts import Parts
from covey.transactions.baskets import Baskets, ValueItems, as_baskets, flags_in, looks_long
from covey.transactions.long_table import BASKET, ITEM, column_of, columns_by_role


def basket_parts(X: Any, basket: Hashable, item: Hashable) -> Parts[Baskets]:
    source = Dataset.of(X)
    # A Dask bag, like a file of one basket a line, has parts that are lists of baskets.
    if hasattr(type(X), "foldby") or isinstance(source.prototype, list):
        return source.partitions.map(partial(as_baskets, basket=basket, item=item))
    prototype = as_frame(source.prototype)
    if basket is None and item is None and prototype.shape[1] == 2:
        basket, item = columns_by_role(prototype, BASKET, ITEM) or (None, None)
    if basket is None and item is None:
        if (flags := flags_in(prototype, is_prototype=True)) is not None:
            return source.partitions.map(lambda part: Baskets.of_flags(as_frame(part)[list(flags.columns)]))
        if isinstance(source.prototype, np.ndarray):
            return source.partitions.map(lambda part: as_baskets(part.tolist()))
        if prototype.shape[1] != 2 or not looks_long(prototype):
            return source.partitions.map(ValueItems.learn(source).baskets)
    if not is_on_dask(X):
        raise in_memory_only("A long table of baskets on disk", "A Dask frame, and a file of one basket a line,")
    together = X.shuffle(on=column_of(prototype, 0 if basket is None else basket).name)
    named = {"basket": 0} if basket is item is None else {"basket": basket, "item": item}
    return Dataset.of(together).partitions.map(partial(as_baskets, **named))
