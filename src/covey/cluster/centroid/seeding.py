"""Ways to choose the first centres. Each draws from the rows as if a weight were so many repeats."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid.costs import ONE_CLUSTER, assigned_costs
from covey.cluster.centroid.problem import CentroidProblem, too_few_distinct
from covey.cluster.centroid.runs import CentroidStopping, fastest_lloyd, run_to_convergence
from covey.cluster.centroid.seeding_state import MAX_CANDIDATES, SeedingState
from covey.cluster.centroid.sparse_problem import SparseProblem
from covey.cluster.centroid.sparse_seeding import SparseSeedingState
from covey.cluster.centroid.totals import ROWS, WEIGHT
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.hierarchy.tree import Hierarchy
from covey.cluster.sampling import draw_by_weight, sample_rows
from covey.cluster.validation import count_distinct_rows
from covey.columns.inputs import weights_or_ones
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split
from covey.stats.distinct import distinct_rows

# On a large table, the trials of k-means++ are compared on a sample of the rows, drawn by cost.
MIN_SAMPLE = 2048
SAMPLE_PER_CLUSTER = 12
MIN_ROWS_PER_SAMPLED = 16
MAX_ROWS_FOR_WARD = 20_000
# Of k-means||.
MIN_ROUNDS = 3
MIN_DRAWS = 32


class Start(NamedTuple):
    choose: Callable[[CentroidProblem, int, Generator], Floats]
    is_random: bool = True


def plus_plus(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """Greedy k-means++ (Arthur and Vassilvitskii, SODA 2007): the best of a few rows drawn by cost."""
    return _extend_plus_plus(problem, _random_centres(problem, 1, rng), n_clusters, rng)


def scalable(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """k-means|| (Bahmani et al. 2012, doi:10.14778/2180912.2180915): cluster rows that a few passes drew."""
    return reclustered(oversampled(problem, n_clusters, rng), n_clusters, rng)


def oversampled(problem: CentroidProblem, n_clusters: int, rng: Generator) -> CentroidProblem:
    """Rows drawn by their cost at those of the earlier rounds. Each weighs as much as the rows nearest to it."""
    drawn = _random_centres(problem, 1, rng)
    n_draws = max(2 * n_clusters, MIN_DRAWS)
    for n_rounds in itertools.count():
        if n_rounds >= MIN_ROUNDS and count_distinct_rows(drawn, n_clusters) == n_clusters:
            break
        task = partial(_draw_by_priority, drawn, n_draws, int(rng.integers(2**63)))
        more = problem.map_reduce(task, lambda a, b: _highest(np.vstack([a, b]), n_draws))[:, 1:]
        if not len(more):
            break
        drawn = np.vstack([drawn, np.where(np.isnan(more), problem.grand_mean, more)], dtype=drawn.dtype)
    weights = problem.totals_of(problem.nearest(drawn), len(drawn))[:, WEIGHT]
    return problem.with_rows(drawn[weights > 0], weights[weights > 0])


def reclustered(drawn: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    return run_to_convergence(fastest_lloyd, drawn, plus_plus(drawn, n_clusters, rng), CentroidStopping(30)).end.centres


def _draw_by_priority(centres: Floats, n_draws: int, seed: int, problem: CentroidProblem) -> Floats:
    """Rows after their priorities, which are their costs over random shares. Each part has shares of its own."""
    costs = assigned_costs(problem.rows, problem.nearest(centres), centres, problem.measure)
    costs *= problem.weights if len(problem.weights) else 1
    costs /= 1 - np.random.default_rng([seed, crc32(problem.rows[:100].tobytes())]).random(len(costs))
    picks = np.argpartition(-costs, min(n_draws, len(costs)) - 1)[:n_draws]
    return _highest(np.column_stack([costs[picks], problem.rows[picks]]), n_draws)


def _highest(ranked: Floats, n_draws: int) -> Floats:
    return ranked[np.argsort(-ranked[:, 0], kind="stable")[: min(n_draws, np.count_nonzero(ranked[:, 0]))]]


def random_rows(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """Distinct rows at random. Where repeats outnumber the rest, k-means++ finds them."""
    picks = _draw_rows(problem, 8 * n_clusters + 32, rng)
    if isinstance(problem, SparseProblem):
        picks = picks[distinct_rows(problem.rows[picks])[0][:n_clusters]]
    drawn = problem.as_centres(picks) + 0.0  # which turns −0 into 0
    distinct = list({row.tobytes(): row for row in drawn}.values())
    return _extend_plus_plus(problem, np.array(distinct[:n_clusters]), n_clusters, rng)


def farthest_first(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """Gonzalez (1985, doi:10.1016/0304-3975(85)90224-5): a random row, then always the farthest."""
    return _seeding_state(problem, n_clusters, _random_centres(problem, 1, rng)).fill_with_costliest()


def random_partition(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """The centres of random groups. A hash of its values places each row, so repeats stay together."""
    salts = rng.integers(2**63, size=problem.rows.shape[1:], dtype=np.uint64)
    labels = np.empty(len(problem.rows), np.int32)
    for block in split(len(labels), len(salts)):
        bits = np.nan_to_num(problem.rows[block].astype(float) + 0.0, nan=np.inf).view(np.uint64) ^ salts
        for _ in range(2):
            bits = (bits ^ bits >> 32) * np.uint64(0x9E3779B97F4A7C15)
        labels[block] = (bits.sum(axis=1) >> 32) % n_clusters
    totals = problem.totals_of(labels, n_clusters)
    centres = problem.centres_of(totals, labels, problem.grand_mean.repeat(n_clusters, axis=0))
    return _extend_plus_plus(problem, centres[totals[:, ROWS] > 0], n_clusters, rng)


def ward(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """The means of the groups in Ward's tree, as Milligan advises (1980, doi:10.1007/BF02293907)."""
    rows = problem.rows
    weights = weights_or_ones(problem.weights, len(problem.rows))
    max_rows = max(MAX_ROWS_FOR_WARD, 10 * n_clusters)
    if len(rows) > max_rows:
        picks, weights = sample_rows(weights, max_rows, rng)
        rows = rows[picks]
    rows = np.where(np.isnan(rows), np.nan_to_num(problem.grand_mean), rows).astype(rows.dtype)
    distinct = count_distinct_rows(rows, n_clusters)
    centres = ward_centres(ward_tree(rows, weights), rows, weights, distinct)
    return _extend_plus_plus(problem, centres, n_clusters, rng)


def ward_tree(rows: Floats, weights: Floats) -> Hierarchy:
    return AgglomerativeClustering(1).fit(rows, sample_weight=weights)._tree


def ward_centres(tree: Hierarchy, rows: Floats, weights: Floats, count: int) -> Floats:
    labels = tree.cut(count)
    sums = np.column_stack([np.bincount(labels, column * weights) for column in rows.T])
    return (sums / np.bincount(labels, weights)[:, None]).astype(rows.dtype)


def huang(problem: CentroidProblem, n_clusters: int, rng: Generator) -> Floats:
    """Huang (1998, doi:10.1023/A:1009769707641): draw each value by its frequency, then take the nearest row."""
    width = problem.rows.shape[1]
    picks = _draw_rows(problem, n_clusters * width, rng).reshape(n_clusters, width)
    drawn = problem.rows[picks, np.arange(width)]
    state = SeedingState(problem, n_clusters, drawn[:0])
    for target in np.where(np.isnan(drawn), problem.grand_mean, drawn):
        costs = assigned_costs(problem.rows, ONE_CLUSTER, target[None], problem.measure)
        if not state.costs.any():
            raise too_few_distinct(n_clusters, state.count)
        state.add(problem.as_centres([int(np.where(state.costs > 0, costs, np.inf).argmin())])[0])
    return state.centres


def cao(problem: CentroidProblem, n_clusters: int, _: Generator) -> Floats:
    """Cao, Liang and Bai (2009, doi:10.1016/j.eswa.2009.01.060): rows that are dense and far apart."""
    density = np.zeros(len(problem.rows))
    for start, column in zip(problem.level_starts, problem.rows.T[problem.measure.n_numbers :], strict=False):
        present = ~np.isnan(column)
        density[present] += problem.grand_totals[0, start + column[present].astype(int)]
    return SeedingState(problem, n_clusters, problem.as_centres([int(density.argmax())])).fill_with_costliest(density)


STARTS = {
    "k-means++": Start(plus_plus),
    "k-means||": Start(scalable),
    "random": Start(random_rows),
    "farthest": Start(farthest_first),
    "partition": Start(random_partition),
}
SPARSE_STARTS = ("k-means++", "random", "farthest")
NUMBER_STARTS = {**STARTS, "ward": Start(ward, is_random=False)}
CATEGORY_STARTS = {**STARTS, "huang": Start(huang), "cao": Start(cao, is_random=False)}


def trials_for(n_clusters: int) -> int:
    """The paper suggests log k trials. More find better centres, and a tile makes them nearly free."""
    return min(3 * (2 + int(math.log(n_clusters))), MAX_CANDIDATES)


def _extend_plus_plus(problem: CentroidProblem, first: Floats, n_clusters: int, rng: Generator) -> Floats:
    if len(first) == n_clusters:
        return first
    trials = trials_for(n_clusters)
    state = _seeding_state(problem, n_clusters, first)
    sample_size = max(MIN_SAMPLE, SAMPLE_PER_CLUSTER * n_clusters)
    is_large = (
        problem.weights.sum() if len(problem.weights) else len(problem.rows)
    ) >= MIN_ROWS_PER_SAMPLED * sample_size
    while not state.is_full:
        if is_large:
            state.add_best_on_sample(trials, sample_size, rng)
        else:
            state.add_best(trials, rng)
    return state.centres


def _seeding_state(problem: CentroidProblem, n_clusters: int, first: Floats) -> SeedingState:
    state_type = SparseSeedingState if isinstance(problem, SparseProblem) else SeedingState
    return state_type(problem, n_clusters, first)


def _random_centres(problem: CentroidProblem, count: int, rng: Generator) -> Floats:
    return problem.as_centres(_draw_rows(problem, count, rng))


def _draw_rows(problem: CentroidProblem, count: int, rng: Generator) -> Ints:
    if not len(problem.weights):
        return (rng.random(count) * len(problem.rows)).astype(int)
    return draw_by_weight(problem.weights, count, rng)
