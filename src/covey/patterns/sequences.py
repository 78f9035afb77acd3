"""Frequent sequential patterns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from covey.engine.arrays import Ints, Labels
from covey.engine.errors import InputError
from covey.engine.tuples import as_tuples
from covey.engine.validation import one_of, real_number
from covey.patterns import prefixspan
from covey.patterns.apriori_sequences import LevelwiseSearch, subpatterns
from covey.patterns.limits import MAX_RESULTS, SearchLimits
from covey.patterns.tries import object_array, paths
from covey.transactions.sequences import Sequences, SequencesLike, as_sequences

LEVEL_WISE = {
    "aprioriall": LevelwiseSearch.apriori_all,
    "apriorisome": LevelwiseSearch.apriori_some,
    "dynamicsome": LevelwiseSearch.dynamic_some,
}


def frequent_sequences(
    sequences: SequencesLike,
    min_support: float = 0.1,
    *,
    kind: str | None = None,
    min_length: int = 1,
    max_length: int | None = None,
    min_gap: float | None = None,
    max_gap: float | None = None,
    algorithm: str = "prefixspan",
    customer: Hashable = None,
    time: Hashable = None,
    item: Hashable = None,
    max_results: int = MAX_RESULTS,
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
        They are found from their names and values, with a notice if in doubt. With no time, the rows are in order.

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
    only_maximal = name.endswith("some")
    kind = one_of("kind", kind or ("maximal" if only_maximal else "all"), ("all", "maximal"))
    limits = SearchLimits.of(min_support, data.n_sequences, min_length, max_length, max_results)
    if only_maximal and kind == "all":
        raise InputError(f'{algorithm} skips the patterns that are not maximal. Pass kind="maximal", or use another.')
    if name == "prefixspan":
        min_gap = real_number("min_gap", min_gap or 0)
        max_gap = np.inf if max_gap is None else real_number("max_gap", max_gap, min_gap)
        patterns, counts = _patterns_in(prefixspan.mine(data, limits, (min_gap, max_gap)), data.items)
    elif min_gap is not None or max_gap is not None:
        raise InputError(f"{algorithm} takes no gap limits. The default algorithm does.")
    else:
        patterns, counts = _level_by_level(data, limits, name)
    table = pd.DataFrame({"sequence": patterns, "count": counts, "support": counts / data.n_sequences})
    if kind == "maximal":
        inside = subpatterns(patterns, limits)
        table = table.loc[np.array([pattern not in inside for pattern in patterns], bool)].reset_index(drop=True)
    table.attrs["n_sequences"] = data.n_sequences
    return table


def _patterns_in(trie: Ints, items: Labels) -> tuple[Labels, Ints]:
    extensions, ends, counts = paths(trie)
    # Backwards, the patterns read from their first item, and an even extension begins an event.
    extensions = extensions[::-1]
    ends = len(extensions) - np.append(0, ends)[-2::-1]
    event_ends = np.flatnonzero(np.append(extensions % 2 == 0, True))[1:]
    events = as_tuples(items, extensions // 2, event_ends)
    return as_tuples(events, np.arange(len(events)), np.searchsorted(event_ends, ends) + 1)[::-1], counts


def _level_by_level(data: Sequences, limits: SearchLimits, algorithm: str) -> tuple[Labels, Ints]:
    search = LevelwiseSearch(data, limits)
    LEVEL_WISE[algorithm](search)
    counts = search.frequent
    kept = [pattern for pattern in counts if sum(map(len, pattern)) >= limits.min_length]
    kept.sort(key=lambda pattern: -counts[pattern])
    patterns = object_array(tuple(tuple(data.items[list(event)]) for event in pattern) for pattern in kept)
    return patterns, np.array([counts[pattern] for pattern in kept], int)
