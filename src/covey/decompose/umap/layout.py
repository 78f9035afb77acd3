"""Lay a fuzzy graph out by stochastic gradient descent with negative sampling (algorithm 5 of the paper).

In an epoch each point follows its own edges one after another, and sees the other points where the last epoch left
them. So no point waits for another: each has a vector lane, and threads cannot change the result.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from covey.engine.arrays import Floats, Ints, frozen, signed, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.elementary import power
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, greater, lane_count, lanes_of, lesser, load, multiply_add, splat, store
from covey.engine.progress import track
from covey.engine.storable import storable
from covey.engine.tiles import new_tile

MAX_GRADIENT = 4.0
# Added to a squared distance, so that the push between two points that all but touch is finite.
SOFTENING = 1e-3
# These keep the gradients within the range of float32.
MIN_SQUARE = 1e-20
MAX_ODDS = 1e18
# An edge's strength is held as a whole number of parts in this many.
FULL_STRENGTH = 2**20
WORK_PER_EDGE = 200


@storable("umap_descent", "a b repulsion n_negatives learning_rate n_epochs seed")
class Descent(NamedTuple):
    """Two points at distance d on the map are tied with strength 1 / (1 + a d²ᵇ)."""

    a: float
    b: float
    repulsion: float
    n_negatives: int  # for each edge that is followed
    learning_rate: float
    n_epochs: int
    seed: int


class Edges(NamedTuple):
    starts: Ints
    ends: Ints
    strengths: Ints

    @classmethod
    def of(cls, graph: csr_array) -> "Edges":
        strengths = np.rint(graph.data * FULL_STRENGTH)
        return cls(frozen(graph.indptr, np.int64), frozen(graph.indices, np.int32), frozen(strengths, np.int32))


def fit_curve(min_dist: float, spread: float) -> tuple[float, float]:
    """The a and b of the curve that is nearest to 1 as far as `min_dist`, and to an exponential decay from there."""
    distances = np.linspace(0, 3, 300)[1:]  # in spreads
    wanted = np.exp(-np.maximum(distances - min_dist / spread, 0))
    a, b = least_squares(lambda ab: 1 / (1 + ab[0] * distances ** (2 * ab[1])) - wanted, [1, 1], xtol=1e-12).x
    return float(a / spread ** (2 * b)), float(b)


def lay_out(graph: csr_array, start: Floats, descent: Descent) -> Floats:
    """Where the points of a symmetric graph settle."""
    # A tile takes as many steps as its busiest point, so points of like degree share one.
    order = np.argsort(-graph.sum(axis=1), kind="stable")
    edges = Edges.of(graph[order][:, order])
    places = np.array(start[order], np.float32, order="C")
    for epoch in track(range(descent.n_epochs), "UMAP", descent.n_epochs):
        _run_epoch(places, frozen(places.copy()), edges, descent, epoch, is_fitting=True)
    return places[np.argsort(order)]


def place_among(graph: csr_array, fixed: Floats, descent: Descent) -> Floats:
    """Where new points settle, given their edges to points that stay still. None has any effect on another."""
    fixed = frozen(fixed, np.float32)
    edges = Edges.of(graph)
    places = fixed[edges.ends[edges.starts[:-1]]]
    for epoch in range(descent.n_epochs):
        _run_epoch(places, fixed, edges, descent, epoch, is_fitting=False)
    return places


def _run_epoch(places: Floats, others: Floats, edges: Edges, descent: Descent, epoch: int, is_fitting: bool) -> None:
    blocks = split(len(places), WORK_PER_EDGE * len(edges.ends) / len(places), lanes_of(places))
    for_each(lambda block: _move(places, block.start, block.stop, others, edges, descent, epoch, is_fitting), blocks)


@kernel
def _move(
    places: Floats, start: int, stop: int, others: Floats, edges: Edges, descent: Descent, epoch: int, is_fitting: bool
) -> None:
    """One epoch for a block of points. In a fit, `others` are the same points as the epoch found them."""
    lanes = lane_count(places)
    width = places.shape[1]
    # The paper's rate falls evenly. Its square leaves more epochs of small steps, in which near rows sort themselves.
    learning_rate = descent.learning_rate * (1 - epoch / descent.n_epochs) ** 2
    epoch_key = _scramble(np.uint64(descent.seed + epoch))
    tile = new_tile(places, width)
    neighbours = new_tile(places, width)
    rates = new_tile(places, 1)  # 0 in a lane that has no edge left to follow
    max_degree = 0
    for point in range(start, stop):
        max_degree = max(max_degree, edges.starts[point + 1] - edges.starts[point])
    due = np.zeros((max_degree + 1, lanes), np.int32)
    n_due = np.empty(lanes, np.int64)
    for first in range(start, stop, lanes):
        filled = min(lanes, stop - first)
        n_steps = 0
        n_due[:] = 0
        for lane in range(filled):
            n_due[lane] = _list_due(due, lane, edges, first + lane, epoch)
            _shuffle(due, lane, n_due[lane], epoch_key)
            n_steps = max(n_steps, n_due[lane])
            for axis in range(width):
                tile[axis, lane] = places[first + lane, axis]
        # New points all meet the same negative samples, so that it does not matter which tile one is in.
        counter = _scramble(epoch_key + np.uint64(first if is_fitting else 0))
        for step in range(n_steps):
            for lane in range(lanes):
                rates[0, lane] = learning_rate if step < n_due[lane] else 0
            for axis in range(width):
                for lane in range(lanes):
                    neighbours[axis, lane] = others[unsigned(due[step, lane]), axis]
            # An edge pulls on both its ends, so a point is pulled by its own edge and by the one that leads back.
            for _ in range(2):
                _attract(tile, neighbours, load(rates, 0), descent)
            for _ in range(descent.n_negatives):
                counter += np.uint64(1)
                other = _random_below(len(others), counter)
                _repel(tile, others, other, _without_lane(rates, other - first if is_fitting else -1), descent)
        for lane in range(filled):
            for axis in range(width):
                places[first + lane, axis] = tile[axis, lane]


@kernel(inline=True)
def _list_due(due: Ints, lane: int, edges: Edges, point: int, epoch: int) -> int:
    """An edge of strength w is followed in that share of the epochs, evenly spaced: whenever its multiples pass 1."""
    count = 0
    for edge in range(unsigned(edges.starts[point]), unsigned(edges.starts[point + 1])):
        strength = edges.strengths[edge]
        due[unsigned(count), lane] = edges.ends[edge]
        count += (strength * (epoch + 1)) & (FULL_STRENGTH - 1) < strength
    return count


@kernel(inline=True)
def _shuffle(due: Ints, lane: int, count: int, key: np.uint64) -> None:
    """The last edge of an epoch has the most say. If that were always the same one, groups would tear."""
    for step in range(1, count):
        other = _random_below(step + 1, key - np.uint64(step))
        due[step, lane], due[other, lane] = due[other, lane], due[step, lane]


@kernel(inline=True)
def _scramble(counter: np.uint64) -> np.uint64:
    """Random bits from a count, by SplitMix64 (Steele, Lea and Flood 2014, doi:10.1145/2660193.2660195)."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@kernel(inline=True)
def _random_below(limit: int, counter: np.uint64) -> int:
    return signed((_scramble(counter) >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32))


@kernel(inline=True)
def _without_lane(rates: Floats, lane: int) -> Vector:
    """The rates, with 0 in this lane if there is one: a point does not repel itself."""
    if not 0 <= lane < lane_count(rates):
        return load(rates, 0)
    rate = rates[0, lane]
    rates[0, lane] = 0
    masked = load(rates, 0)
    rates[0, lane] = rate
    return masked


@kernel(inline=True)
def _attract(tile: Floats, neighbours: Floats, rates: Vector, descent: Descent) -> None:
    """A step up the gradient of the log of each point's tie to its neighbour."""
    lanes = lane_count(tile)
    square = splat(MIN_SQUARE, tile)
    for axis in range(len(tile)):
        offset = load(tile, axis * lanes) - load(neighbours, axis * lanes)
        square = multiply_add(offset, offset, square)
    odds = _odds_against_tie(square, descent)
    factor = splat(-2 * descent.b, tile) * odds / multiply_add(square, odds, square)
    for axis in range(len(tile)):
        offset = load(tile, axis * lanes) - load(neighbours, axis * lanes)
        _step(tile, axis, factor * offset, rates)


@kernel(inline=True)
def _repel(tile: Floats, others: Floats, other: int, rates: Vector, descent: Descent) -> None:
    """A step up the gradient of the log of 1 less each point's tie to one other."""
    lanes = lane_count(tile)
    square = splat(MIN_SQUARE, tile)
    for axis in range(len(tile)):
        offset = load(tile, axis * lanes) - splat(others[unsigned(other), axis], tile)
        square = multiply_add(offset, offset, square)
    odds = _odds_against_tie(square, descent)
    softened = square + splat(SOFTENING, tile)
    factor = splat(2 * descent.repulsion * descent.b, tile) / multiply_add(softened, odds, softened)
    for axis in range(len(tile)):
        offset = load(tile, axis * lanes) - splat(others[unsigned(other), axis], tile)
        _step(tile, axis, factor * offset, rates)


@kernel(inline=True)
def _odds_against_tie(square: Vector, descent: Descent) -> Vector:
    return lesser(splat(descent.a, square) * power(square, descent.b), splat(MAX_ODDS, square))


@kernel(inline=True)
def _step(tile: Floats, axis: int, gradient: Vector, rates: Vector) -> None:
    clipped = greater(lesser(gradient, splat(MAX_GRADIENT, tile)), splat(-MAX_GRADIENT, tile))
    store(tile, axis * lane_count(tile), multiply_add(clipped, rates, load(tile, axis * lane_count(tile))))
