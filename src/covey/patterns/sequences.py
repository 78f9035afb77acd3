"""Frequent sequential patterns."""

from typing import Any

import numpy as np
import pandas as pd

from covey.engine.errors import InputError
from covey.engine.tuples import as_tuples
from covey.engine.validation import one_of, real_number
from covey.patterns import prefixspan
from covey.patterns.levelwise import Levels, parts_of
from covey.patterns.limits import BUDGET, SearchLimits
from covey.patterns.tries import objects, paths
from covey.transactions.sequences import as_sequences

LEVEL_WISE = {"aprioriall": Levels.apriori_all, "apriorisome": Levels.apriori_some, "dynamicsome": Levels.dynamic_some}


def frequent_sequences(
    sequences: Any,
    min_support: float = 0.1,
    *,
    kind: str | None = None,
    min_length: int = 1,
    max_length: int | None = None,
    min_gap: float | None = None,
    max_gap: float | None = None,
    algorithm: str = "prefixspan",
    customer: Any = None,
    time: Any = None,
    item: Any = None,
    max_results: int = BUDGET,
) -> pd.DataFrame:
    """The runs of events, not always next to each other, that many sequences hold.

    Parameters
    ----------
    sequences : lists of events, or a table of customer, time and item
        An event is an item or a list of items. A customer's rows with one time are one event.
    min_support, max_results
        As for `frequent_itemsets`. A sequence counts once.
    kind : {"all", "maximal"}
        A maximal pattern lies inside no other that is within the limits. The default is all that the algorithm gives.
    min_length, max_length : int
        In items.
    min_gap, max_gap : float, optional
        From each event of a pattern to the next: in the table's time, with dates in days, or else in events.
    algorithm : {"prefixspan", "aprioriall", "apriorisome", "dynamicsome"}
        Only the first takes gaps, and the last two give only maximal patterns.
    customer, time, item : column, optional
        The defaults are the first, second and last. With no time, the rows are in order.

    Returns
    -------
    DataFrame
        sequence (a tuple of events, each a tuple of items), count and support. The commonest come first.

    Examples
    --------
    >>> frequent_sequences([["a", ["b", "c"]], ["a", "d", ["c", "b"]]], 2, kind="maximal")["sequence"].tolist()
    [(('a',), ('b', 'c'))]
    """
    data = as_sequences(sequences, customer, time, item)
    name = one_of("algorithm", str(algorithm).lower().replace("-", "").replace("_", ""), ("prefixspan", *LEVEL_WISE))
    kind = one_of("kind", kind or ("maximal" if name.endswith("some") else "all"), ("all", "maximal"))
    limits = SearchLimits.of(min_support, data.count, min_length, max_length, max_results)
    names = data.items.tolist()
    if name.endswith("some") and kind == "all":
        raise InputError(f'{algorithm} skips the patterns that are not maximal. Pass kind="maximal", or use another.')
    if name == "prefixspan":
        least = real_number("min_gap", min_gap or 0)
        trie = prefixspan.mine(
            data, limits, (least, np.inf if max_gap is None else real_number("max_gap", max_gap, least))
        )
        ways, ends, counts = paths(trie)
        # Backwards, the patterns read from their first item, and an even way begins an event.
        ways, ends = ways[::-1], len(ways) - np.append(0, ends)[-2::-1]
        event_ends = np.flatnonzero(np.append(ways % 2 == 0, True))[1:]
        events = as_tuples(data.items, ways // 2, event_ends)
        patterns = as_tuples(events, np.arange(len(events)), np.searchsorted(event_ends, ends) + 1)[::-1]
    elif min_gap is not None or max_gap is not None:
        raise InputError(f"{algorithm} takes no gap limits. The default algorithm does.")
    else:
        LEVEL_WISE[name](levels := Levels(data, limits))
        found = sorted(
            (pair for pair in levels.found.items() if sum(map(len, pair[0])) >= limits.shortest),
            key=lambda pair: -pair[1],
        )
        patterns = objects(tuple(tuple(names[at] for at in event) for event in pattern) for pattern, _ in found)
        counts = np.array([count for _, count in found], int)
    table = pd.DataFrame({"sequence": patterns, "count": counts, "support": counts / data.count})
    if kind == "maximal":
        parts = parts_of(patterns, limits)
        table = table.loc[np.array([each not in parts for each in patterns], bool)].reset_index(drop=True)
    table.attrs["n_sequences"] = data.count
    return table
