"""Most of the nearest rows of each row, for tables on which the exact search is slow.

Rows take their first candidates from a few cells (`cells`), and better ones from their candidates' neighbours
(`graph_search`). Both steps repeat, with more cells each time, until a sample of rows has nearly all of its
true neighbours. So hard data takes longer, and does not get a worse answer.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from covey.distance.candidates import VACANT, Candidates, prefetch_row
from covey.distance.cells import (
    Cells,
    group_by_cell,
    mean_leaders,
    nearest_others,
    probe,
    probing_order,
    random_leaders,
)
from covey.distance.graph_search import NOTHING_FOLLOWED, search_graph, squared_distances, tiled_distances
from covey.distance.heap import make_heap, sort_heap
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.prefilter import Prefilter, can_prefilter, exact_square
from covey.distance.quantised import Quantiser, quantised_distances, quantiser_for
from covey.distance.space import Space
from covey.engine.arrays import Ints
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError, notify
from covey.engine.kernel import kernel
from covey.engine.machine import require_memory
from covey.engine.progress import track

Approximate: TypeAlias = bool | Literal["auto"]

# The search stops once a sample's share of its true neighbours is this many standard errors above the target.
TARGET_RECALL = 0.95
STANDARD_ERRORS = 2.5
ROWS_SAMPLED = 384
# A row keeps a few more candidates than are wanted, and never so few that the graph falls apart.
SPARE_CANDIDATES = 4
MIN_CANDIDATES = 16
# The exact search is as quick with fewer rows for each candidate, or with no more columns for its tree to split.
MIN_ROWS_A_CANDIDATE = 250
MAX_COLUMNS_FOR_A_TREE = 10
# "auto" is exact up to this many multiply-adds, which take a few seconds.
MAX_EXACT_WORK = 5e10
CELLS_A_ROOT_OF_ROWS = 3
FIRST_PROBES = 8
# Cells are ranked this far ahead, since to rank a few more costs little.
MIN_RANKED = 32
# Rows that would have to probe more of the cells than this get the exact search.
MAX_SHARE_PROBED = 1 / 3
# So do those that, at the pace of the last round, would still miss this share of their neighbours by then.
HOPELESS_SHARE_MISSED = 0.15


class Round(NamedTuple):
    order: Ints  # the rows, cell by cell
    listed: Neighbours  # unsorted, and with each row numbered by its place in that order
    n_left: int


def approximate_k_nearest(space: Space, k: int, rng: np.random.Generator) -> Neighbours:
    """As `k_nearest`, but a few of the neighbours may give way to rows a little farther off. Distances are exact."""
    return neighbours_for_graph(space, k, True, rng)[0]


def neighbours_for_graph(
    space: Space, k: int, approximate: Approximate, rng: np.random.Generator
) -> tuple[Neighbours, bool]:
    """The neighbours, and whether they are approximate. Even with True, they are exact where that is as quick."""
    neighbours = search_approximately(space, k, approximate, rng)
    return (k_nearest(space, k), False) if neighbours is None else (neighbours, True)


def search_approximately(space: Space, k: int, approximate: Approximate, rng: np.random.Generator) -> Neighbours | None:
    """None where the caller should search exactly."""
    neighbours = _search(space.reduced(), k, rng) if _should_approximate(space, k, approximate) else None
    return None if neighbours is None else Neighbours(space.restored(neighbours.distances), neighbours.indices)


def notify_approximate(owner: str) -> None:
    notify(f"{owner} used approximate neighbours. Pass approximate=False for the exact result, which takes longer.")


def _should_approximate(space: Space, k: int, approximate: Approximate) -> bool:
    is_auto = isinstance(approximate, str) and approximate == "auto"
    if not (is_auto or isinstance(approximate, bool | np.bool_)):
        raise InputError(f'approximate must be True, False or "auto", not {approximate!r}.')
    if not approximate or (is_auto and space.n_rows**2 * space.work <= MAX_EXACT_WORK):
        return False
    suits_a_tree = space.norm is not None and len(space.norm.caps) <= MAX_COLUMNS_FOR_A_TREE
    is_precomputed = len(space.compiled_metric.matrix) >= math.comb(space.n_rows, 2)
    is_large = space.n_rows >= MIN_ROWS_A_CANDIDATE * _n_candidates(k)
    return is_large and space.rows is space.others and not (suits_a_tree or is_precomputed)


def _n_candidates(k: int) -> int:
    return max(k + SPARE_CANDIDATES, MIN_CANDIDATES)


def _search(space: Space, k: int, rng: np.random.Generator) -> Neighbours | None:
    """In a reduced space. None if the target is out of reach, short of measuring most pairs."""
    size = space.n_rows * (48 * _n_candidates(k) + 1000) + space.rows.nbytes
    require_memory(size, f"Finding {k:,} neighbours of {space.n_rows:,} rows", "Ask for fewer.")
    sample = rng.choice(space.n_rows, ROWS_SAMPLED, replace=False)
    # Each row of the sample finds itself first.
    true_distances = k_nearest(space.of_rows(sample)._replace(norm=None), _n_candidates(k) + 1).distances[:, 1:]
    # The slack is for sums that are rounded in another order.
    true_radii = true_distances[:, k - 1 : k] * (1 + 1e-5)
    quantiser = quantiser_for(space, sample, true_distances, k)
    # As in the exact search, only prefiltered rows are measured again. An error of 0 says that these are not.
    exact_rows = Prefilter(space.rows, space.rows, 1.0, float(can_prefilter(space)))
    missed_before = np.inf
    for order, listed, n_rounds_left in _rounds(space, quantiser, _n_candidates(k), rng):
        places = np.argsort(order).astype(np.int32)
        recalls = (_exact_neighbours(exact_rows, listed, order, places[sample], k).distances <= true_radii).mean(axis=1)
        least_recall = recalls.mean() - STANDARD_ERRORS * recalls.std() / math.sqrt(ROWS_SAMPLED)
        if least_recall >= TARGET_RECALL and (listed.indices != VACANT).sum(axis=1).min() >= k:
            distances, indices = _exact_neighbours(
                exact_rows, listed, order, np.arange(space.n_rows, dtype=np.int32), k
            )
            return Neighbours(distances[places], indices[places])
        missed = 1 - recalls.mean()
        # Later rounds are larger and gain more, so this forecast is too dark.
        if missed * min(missed / missed_before, 1) ** n_rounds_left > HOPELESS_SHARE_MISSED:
            break
        missed_before = max(missed, 1e-9)
    return None


def _rounds(space: Space, quantiser: Quantiser | None, n_candidates: int, rng: np.random.Generator) -> Iterator[Round]:
    """Ever better candidates for each row."""
    n_cells = round(CELLS_A_ROOT_OF_ROWS * math.sqrt(space.n_rows))
    distances_from: Callable[..., None]
    if quantiser:
        leaders = mean_leaders(space.rows, quantiser, n_cells, rng)
        searched = quantiser.space(space.rows)
        distances_from = quantised_distances
    else:
        leaders = random_leaders(space, n_cells, rng)
        searched = space
        distances_from = squared_distances if can_prefilter(space) else tiled_distances
    ranked = probing_order(searched._replace(others=leaders), min(MIN_RANKED, len(leaders)))
    # Only a distance that overflows leaves a place vacant.
    if (ranked == VACANT).any():
        return
    order, starts = group_by_cell(ranked[:, 0].copy(), len(leaders))
    ranked = ranked[order]
    searched = searched.among(order)
    cells = Cells(starts, ranked[:, 0].copy())
    candidates = Candidates.vacant(searched.rows, n_candidates)
    followed = NOTHING_FOLLOWED
    n_probed = 0
    schedule = _probe_schedule(len(leaders))
    for n_done, n_probes in enumerate(schedule, start=1):
        if n_probes > ranked.shape[1]:
            farther = nearest_others(searched._replace(others=leaders), min(2 * n_probes, len(leaders))).indices
            ranked = np.hstack([ranked, farther[:, ranked.shape[1] :]])
            if (ranked == VACANT).any():
                return
        for rank in track(range(n_probed, n_probes), "Finding neighbours", n_probes - n_probed):
            probe(candidates, searched, cells, ranked[:, rank].copy())
        followed = search_graph(candidates, searched, cells, ranked[:, :n_probes], followed, distances_from)
        n_probed = n_probes
        yield Round(order, candidates.unsorted(), len(schedule) - n_done)


def _probe_schedule(n_cells: int) -> list[int]:
    """How many cells a row has probed by the end of each round."""
    schedule = [min(FIRST_PROBES, n_cells)]
    while (more := schedule[-1] + max(FIRST_PROBES, schedule[-1] // 2)) <= MAX_SHARE_PROBED * n_cells:
        schedule.append(more)
    return schedule


def _exact_neighbours(exact_rows: Prefilter, listed: Neighbours, order: Ints, places: Ints, k: int) -> Neighbours:
    """The best `k` candidates of the rows at some places of `order`, with the numbers that they have in the space."""
    result = Neighbours(np.empty((len(places), k), exact_rows.rows.dtype), np.empty((len(places), k), np.int32))
    for_each(
        lambda block: _remeasure(result, block, listed, order, places, exact_rows),
        split(len(places), 16 * k * exact_rows.rows.shape[1]),
    )
    return result


@kernel
def _remeasure(
    result: Neighbours, block: slice, listed: Neighbours, order: Ints, places: Ints, exact_rows: Prefilter
) -> None:
    k = result.indices.shape[1]
    size = listed.indices.shape[1]
    distances = np.empty(size, result.distances.dtype)
    indices = np.empty(size, np.int32)
    for line in range(block.start, block.stop):
        place = places[line]
        for rank in range(size):
            indices[rank] = order[listed.indices[place, rank]]
        for rank in range(size):
            if listed.indices[place, rank] == VACANT:
                distances[rank] = np.inf
            elif exact_rows.error:
                prefetch_row(exact_rows.rows, indices[min(rank + 1, size - 1)])
                distances[rank] = exact_square(exact_rows, order[place], indices[rank])
            else:
                distances[rank] = listed.distances[place, rank]
        make_heap(distances, indices, 0, size)
        sort_heap(distances, indices, 0, size)
        for rank in range(k):
            result.distances[line, rank] = distances[rank]
            result.indices[line, rank] = indices[rank]
