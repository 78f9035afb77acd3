"""Cut a graph in two across few edges, after Karypis and Kumar (1998, doi:10.1137/S1064827595287997).

Heavy edges are contracted until the graph is small. That is cut by growing one side from several
seeds, and on the way back up each level is improved by Fiduccia and Mattheyses' moves.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from covey.distance.heap import sift_down, sift_up
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

SMALL_GRAPH = 40
N_SEEDS = 8
MAX_PASSES = 6
MAX_IDLE_MOVES = 100
MIN_SHARE = 0.25


class WeightedGraph(NamedTuple):
    """Every edge is listed from both ends."""

    starts: Ints
    neighbours: Ints
    strengths: Floats
    masses: Floats  # of the vertices


class Bisection(NamedTuple):
    sides: Ints
    strength: float  # of the edges across it
    n_edges: float


def bisect(graph: WeightedGraph, rng: Generator, tries: int = 1) -> Bisection:
    """Each side has a quarter of the mass or more, if the vertices allow."""
    return min((_bisect_once(graph, rng) for _ in range(tries)), key=lambda cut: cut.strength)


def _bisect_once(graph: WeightedGraph, rng: Generator) -> Bisection:
    levels = [graph]
    maps = []
    while (size := len(levels[-1].masses)) > SMALL_GRAPH:
        groups, count = _match(levels[-1], rng.permutation(size))
        if count > 0.95 * size:
            break
        maps.append(groups)
        levels.append(contracted(levels[-1], groups, count))
    sides = _best_of_seeds(levels[-1], rng.permutation(size)[:N_SEEDS])
    for level, groups in zip(levels[-2::-1], maps[::-1], strict=True):
        sides = sides[groups]
        _refine(level, sides)
    return Bisection(sides, *_cut_size(graph, sides))


@kernel
def contracted(graph: WeightedGraph, groups: Ints, count: int) -> WeightedGraph:
    """The graph whose vertices are groups of this one's. Vertices of group -1 are left out."""
    heads = np.full(count + 1, -1)
    nexts = np.empty(len(groups), np.int64)
    n_edges = 0
    for vertex in range(len(groups) - 1, -1, -1):
        nexts[vertex] = heads[groups[vertex]]
        heads[groups[vertex]] = vertex
        if groups[vertex] >= 0:
            n_edges += graph.starts[vertex + 1] - graph.starts[vertex]
    starts = np.zeros(count + 1, np.int64)
    masses = np.zeros(count)
    edge_to = np.full(count, -1)
    neighbours = np.empty(n_edges, np.int64)
    strengths = np.zeros(n_edges)
    filled = 0
    for group in range(count):
        vertex = heads[group]
        while vertex >= 0:
            masses[group] += graph.masses[vertex]
            for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = groups[graph.neighbours[edge]]
                if other >= 0 and other != group:
                    if edge_to[other] < starts[group]:
                        edge_to[other] = filled
                        neighbours[filled] = other
                        filled += 1
                    strengths[edge_to[other]] += graph.strengths[edge]
            vertex = nexts[vertex]
        starts[group + 1] = filled
    return WeightedGraph(starts, neighbours[:filled], strengths[:filled], masses)


@kernel
def _match(graph: WeightedGraph, order: Ints) -> tuple[Ints, int]:
    """Pair each vertex with the free neighbour to which it is most strongly tied, unless the pair is too heavy."""
    groups = np.full(len(order), -1)
    count = 0
    heaviest = 3 * graph.masses.sum() / SMALL_GRAPH
    for vertex in order:
        if groups[vertex] < 0:
            mate = vertex
            strongest = 0.0
            for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = graph.neighbours[edge]
                is_free = groups[other] < 0 and graph.masses[vertex] + graph.masses[other] <= heaviest
                if is_free and graph.strengths[edge] > strongest:
                    mate = other
                    strongest = graph.strengths[edge]
            groups[vertex] = groups[mate] = count
            count += 1
    return groups, count


@kernel
def _best_of_seeds(graph: WeightedGraph, seeds: Ints) -> Ints:
    best = np.zeros(len(graph.masses), np.int64)
    best_score = (np.inf, np.inf)
    for seed in seeds:
        sides = np.zeros(len(graph.masses), np.int64)
        sides[seed] = 1
        score = _refine(graph, sides)
        if score < best_score:
            best = sides
            best_score = score
    return best


@kernel
def _cut_size(graph: WeightedGraph, sides: Ints) -> tuple[float, float]:
    strength = count = 0.0
    for vertex in range(len(sides)):
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            if sides[vertex] < sides[graph.neighbours[edge]]:
                strength += graph.strengths[edge]
                count += 1
    return strength, count


@kernel
def _refine(graph: WeightedGraph, sides: Ints) -> tuple[float, float]:
    """Improve the sides in place. Returns the mass that the lighter one lacks, and the strength of the cut."""
    score = (np.inf, np.inf)
    for _ in range(MAX_PASSES):
        before = score
        score = _move_vertices(graph, sides)
        if score[0] == before[0] and score[1] >= before[1] * (1 - 1e-9):
            break
    return score


@kernel
def _move_vertices(graph: WeightedGraph, sides: Ints) -> tuple[float, float]:
    """Move each vertex at most once, the most gainful first even at a loss, and go back to the best point."""
    size = len(sides)
    total = graph.masses.sum()
    right = 0.0
    gains = np.zeros(size)
    is_locked = np.zeros(size, np.bool_)
    moved = np.empty(size, np.int64)
    keys = np.empty(size + len(graph.neighbours))
    queue = np.empty(size + len(graph.neighbours), np.int64)
    queued = 0
    for vertex in range(size):
        right += graph.masses[vertex] * sides[vertex]
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            gains[vertex] += graph.strengths[edge] * (1 if sides[graph.neighbours[edge]] != sides[vertex] else -1)
        sift_up(keys, queue, queued, gains[vertex], vertex)
        queued += 1
    imbalance = max(MIN_SHARE * total - min(right, total - right), 0.0)
    cut = _cut_size(graph, sides)[0]
    best = (imbalance, cut)
    n_moved = n_kept = 0
    while queued and n_moved - n_kept < MAX_IDLE_MOVES:
        gain = keys[0]
        vertex = queue[0]
        queued -= 1
        sift_down(keys, queue, 0, queued, 0, keys[queued], queue[queued])
        after = right + graph.masses[vertex] * (1 - 2 * sides[vertex])
        imbalance_after = max(MIN_SHARE * total - min(after, total - after), 0.0)
        if is_locked[vertex] or gain != gains[vertex] or imbalance_after > imbalance:
            continue
        sides[vertex] = 1 - sides[vertex]
        is_locked[vertex] = True
        moved[n_moved] = vertex
        right = after
        imbalance = imbalance_after
        cut -= gain
        n_moved += 1
        if (imbalance, cut) < best:
            best = (imbalance, cut)
            n_kept = n_moved
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[edge]
            if not is_locked[other]:
                gains[other] += 2 * graph.strengths[edge] * (1 if sides[other] != sides[vertex] else -1)
                sift_up(keys, queue, queued, gains[other], other)
                queued += 1
    for move in range(n_kept, n_moved):
        sides[moved[move]] = 1 - sides[moved[move]]
    return best
