"""What the rows say of each border between neighbouring groups: is there a valley, a neck or a gap?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.columns.labels import sort_by_group
from covey.distance.edges import Edges
from covey.distance.neighbours import Neighbours
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel

# The lines between groups are drawn among so many principal axes, and each group is paired with so many others.
MAX_AXES = 10
MAX_ADJACENT = 3
CLOSE_RANK = 4
# The histogram along the line between two means runs beyond each by this share of their distance.
MARGIN = 1.0
BINS = 60
# What `_edges_across` tallies for each pair of groups.
N_EDGES, N_CLOSE, SPARSENESS_SUM, SHORTEST, SADDLE = range(5)
BORDER_FEATURES = (
    "rows in the smaller group",
    "rows in the larger group",
    "dimension",
    "axes",
    "edges across",
    "edges across, over those of the narrower group's widest part",
    "edges across, over those of the wider group's widest part",
    "share of the smaller group's edges",
    "close edges across, over all across",
    "gap, over the spacing in the sparser group",
    "density at the saddle, under the lower peak",
    "density along the border, under the sparser group's",
    "contrast of density",
    "valley on the line between the groups",
    "that valley, in standard errors",
    "distance of the means, in standard deviations",
    "gain of two normals over one",
    "valley on the line between the means",
    "unevenness of the spacing",
    "inverse dimension, the greater",
    "inverse dimension, the lesser",
)


class NeighbourGraph(NamedTuple):
    """Each row's nearest, and the same edges from both ends in CSR form."""

    nearest: Ints
    distances: Floats
    indptr: Ints
    indices: Ints
    sparseness: Floats  # the log of the mean distance to the nearest
    densest_first: Ints


class Borders(NamedTuple):
    """Of one clustering."""

    pairs: Ints
    features: Floats  # pairs by `BORDER_FEATURES`
    gain: float  # in log-likelihood a row, less BIC's penalty, of a normal for each group over one for all


class BorderFeatures:
    """Measures the borders of any clustering of one table."""

    def __init__(self, rows: Floats, neighbours: Neighbours, tree: Edges) -> None:
        distances, nearest = neighbours
        n_rows, n_neighbours = nearest.shape
        centred = rows - rows.mean(axis=0, dtype=float)
        unit = np.abs(centred).max()
        centred /= unit
        distances = distances.astype(float) / unit
        distances = np.maximum(distances, np.quantile(distances[distances > 0], 0.01) if distances.any() else 1e-9)
        edges = csr_array((np.ones(nearest.size), nearest.ravel(), np.arange(n_rows + 1) * n_neighbours), (n_rows,) * 2)
        edges = edges + edges.T
        sparseness = np.log(distances.mean(axis=1))
        csr = edges.indptr.astype(int), edges.indices.astype(int)
        self.graph = NeighbourGraph(nearest.astype(int), distances, *csr, sparseness, sparseness.argsort())
        # Levina and Bickel's estimate (NIPS 2004), from how fast the neighbours recede.
        self._inverse_dimensions = np.log(distances[:, -1:] / distances[:, :-1]).mean(axis=1)
        self.dimension = float(np.clip(1 / max(self._inverse_dimensions.mean(), 0.01), 1, 20))
        # Among evenly spaced rows, a slight gap is no accident.
        self._unevenness = np.log(distances[:, min(CLOSE_RANK, n_neighbours) - 1] / distances[:, 0]).mean()
        self._tree = tree._replace(lengths=np.log(np.maximum(tree.lengths / unit, distances.min())))
        variances, axes = np.linalg.eigh(centred.T @ centred / n_rows)
        kept = np.flatnonzero(variances > 1e-12 * variances[-1])[-MAX_AXES:]
        self.rows = frozen(centred @ axes[:, kept])
        self._ridge = np.diag(np.minimum(variances[kept], np.exp(2 * np.median(sparseness))))
        self._log_volume = np.log(variances[kept] + np.diag(self._ridge) / n_rows).sum() / 2

    def measure_all(self, partitions: Sequence[Ints]) -> list[Borders]:
        """Many are the same, and are measured once."""
        keys = [labels.tobytes() for labels in partitions]
        distinct = dict(zip(keys, partitions, strict=True))
        borders = summarise(lambda key: [self.measure(distinct[key])], list(distinct)) if keys else []
        by_key = dict(zip(distinct, borders, strict=True))
        return [by_key[key] for key in keys]

    def measure(self, labels: Ints) -> Borders:
        labels = frozen(labels, np.int32)
        n_groups = int(labels.max()) + 1
        n_rows, width = self.rows.shape
        order, ends = sort_by_group(labels, n_groups)
        sizes = np.diff(ends, prepend=0)
        means, scatters = _moments(self.rows, labels, sizes)
        log_volumes = np.linalg.slogdet((scatters + self._ridge) / sizes[:, None, None])[1] / 2
        shares = sizes / n_rows
        penalty = (n_groups - 1) * (width + 1) * (width + 2) / 4 * np.log(n_rows) / n_rows
        total_gain = float(shares @ (np.log(shares) - log_volumes) - penalty + self._log_volume)

        pairs, tallies = self._adjacent_pairs(labels, n_groups)
        across, close, sparseness_sum, gap, saddle = tallies
        a, b = pairs.T
        smaller = np.minimum(sizes[a], sizes[b])
        total = sizes[a] + sizes[b]
        touches = across > 0
        widths = _group_widths(self.graph, labels, n_groups)[pairs] + 1
        quantiles = _sparseness_quantiles(self.graph, labels, sizes)
        peak, median = quantiles[:, pairs].max(axis=2)
        inverse_dimensions = (np.bincount(labels, self._inverse_dimensions) / sizes)[pairs]

        steps = means[b] - means[a]
        pooled = (scatters[a] + scatters[b] + self._ridge) / total[:, None, None]
        # Fisher's line would fit the noise of a few rows in many columns.
        shrinkage = (pooled.trace(0, 1, 2) / total)[:, None, None] * np.eye(width)
        fisher = np.linalg.solve(pooled + shrinkage, steps[:, :, None])[:, :, 0]
        share = sizes[a] / total
        merged = pooled + (share * (1 - share))[:, None, None] * steps[:, :, None] * steps[:, None]
        gain = np.linalg.slogdet(merged)[1] / 2 + share * (np.log(share) - log_volumes[a])
        gain += (1 - share) * (np.log1p(-share) - log_volumes[b])
        entropy = -share * np.log(share) - (1 - share) * np.log1p(-share)
        # Turns a difference of log distances into one of log densities.
        exponent = min(self.dimension, 4)
        features = np.broadcast_arrays(
            np.log(smaller),
            np.log(total - smaller),
            np.log(self.dimension),
            np.log(width),
            np.log1p(across),
            np.where(touches, np.log((across + 0.5) / widths.min(axis=1)), -5),
            np.where(touches, np.log((across + 0.5) / widths.max(axis=1)), -5),
            np.log((across + 0.5) / smaller / self.graph.nearest.shape[1]),
            np.log((close + 0.25) / (across + 2)),
            np.clip(gap - median, -2, 3),
            np.clip((saddle - peak) * exponent, -2, 5),
            np.where(touches, np.clip((sparseness_sum / np.maximum(across, 1) - median) * exponent, -2, 5), 5),
            np.minimum(np.abs(quantiles[1, a] - quantiles[1, b]) * exponent, 6),
            *_valleys(self.rows, order, ends, pairs, means, np.ascontiguousarray(fisher)).T,
            np.arcsinh(gain / entropy),
            _valleys(self.rows, order, ends, pairs, means, steps)[:, 0],
            self._unevenness,
            inverse_dimensions.max(axis=1),
            inverse_dimensions.min(axis=1),
        )
        return Borders(pairs, np.column_stack(features), total_gain)

    def _adjacent_pairs(self, labels: Ints, n_groups: int) -> tuple[Ints, Floats]:
        """Each group with those that most edges lead to or, across a gap, the spanning tree; and the pairs' tallies."""
        tallies = _edges_across(self.graph, labels, n_groups)
        low, high = np.sort([labels[self._tree.first], labels[self._tree.second]], axis=0)
        is_across = low != high
        linked = low[is_across], high[is_across]
        np.minimum.at(tallies[SHORTEST], linked, self._tree.lengths[is_across])
        n_edges = tallies[N_EDGES]
        is_pair = np.zeros(n_edges.shape, bool)
        is_pair[linked] = n_edges[linked] == 0
        strongest = np.arange(n_groups)[:, None], np.argsort(-n_edges, axis=1, kind="stable")[:, :MAX_ADJACENT]
        is_pair[strongest] |= n_edges[strongest] > 0
        pairs = np.argwhere(np.triu(is_pair | is_pair.T, 1)).copy()
        return pairs, tallies[:, pairs[:, 0], pairs[:, 1]]


@kernel
def _moments(rows: Floats, labels: Ints, sizes: Ints) -> tuple[Floats, Floats]:
    width = rows.shape[1]
    means = np.zeros((len(sizes), width))
    scatters = np.zeros((len(sizes), width, width))
    for row in range(len(rows)):
        for i in range(width):
            means[labels[row], i] += rows[row, i] / sizes[labels[row]]
    for row in range(len(rows)):
        group = labels[row]
        for i in range(width):
            for j in range(width):
                scatters[group, i, j] += (rows[row, i] - means[group, i]) * (rows[row, j] - means[group, j])
    return means, scatters


@kernel
def _edges_across(graph: NeighbourGraph, labels: Ints, n_groups: int) -> Floats:
    """For each pair: the edges across, the close ones, their summed sparseness, the shortest, and the saddle."""
    tallies = np.zeros((5, n_groups, n_groups))
    tallies[SHORTEST:] = np.inf
    for row in range(len(labels)):
        for rank in range(graph.nearest.shape[1]):
            other = graph.nearest[row, rank]
            if labels[row] != labels[other]:
                a, b = min(labels[row], labels[other]), max(labels[row], labels[other])
                sparseness = max(graph.sparseness[row], graph.sparseness[other])
                tallies[N_EDGES, a, b] = tallies[N_EDGES, b, a] = tallies[N_EDGES, a, b] + 1
                tallies[N_CLOSE, a, b] += rank < CLOSE_RANK
                tallies[SPARSENESS_SUM, a, b] += sparseness
                tallies[SHORTEST, a, b] = min(tallies[SHORTEST, a, b], np.log(graph.distances[row, rank]))
                tallies[SADDLE, a, b] = min(tallies[SADDLE, a, b], sparseness)
    return tallies


@kernel
def _sparseness_quantiles(graph: NeighbourGraph, labels: Ints, sizes: Ints) -> Floats:
    """The sparseness at each group's densest tenth, and at its median."""
    quantiles = np.zeros((2, len(sizes)))
    seen = np.zeros(len(sizes), np.int64)
    for row in graph.densest_first:
        group = labels[row]
        if seen[group] == sizes[group] // 10:
            quantiles[0, group] = graph.sparseness[row]
        if seen[group] == sizes[group] // 2:
            quantiles[1, group] = graph.sparseness[row]
        seen[group] += 1
    return quantiles


@kernel
def _group_widths(graph: NeighbourGraph, labels: Ints, n_groups: int) -> Floats:
    """Peel each group in layers from its border. Its width is the most edges from one layer to the next."""
    depths = np.zeros(len(labels), np.int64)
    queue = np.empty(len(labels), np.int64)
    end = 0
    for row in range(len(labels)):
        for edge in range(graph.indptr[row], graph.indptr[row + 1]):
            if labels[graph.indices[edge]] != labels[row] and not depths[row]:
                depths[row] = 1
                queue[end] = row
                end += 1
    widths = np.zeros(n_groups)
    flows = np.zeros(n_groups)
    layers = np.zeros(n_groups, np.int64)
    head = 0
    while head < end:
        row = queue[head]
        head += 1
        group = labels[row]
        if layers[group] != depths[row]:
            layers[group] = depths[row]
            flows[group] = 0
        for edge in range(graph.indptr[row], graph.indptr[row + 1]):
            other = graph.indices[edge]
            if not depths[other]:
                depths[other] = depths[row] + 1
                queue[end] = other
                end += 1
            flows[group] += depths[other] > depths[row]
        widths[group] = max(widths[group], flows[group])
    return widths


@kernel
def _valleys(rows: Floats, order: Ints, ends: Ints, pairs: Ints, means: Floats, lines: Floats) -> Floats:
    """Along each line, with the means at 0 and 1: the log depth of the deepest valley, its z, and the separation."""
    valleys = np.zeros((len(pairs), 3))
    counts = np.zeros(BINS)
    density = np.zeros(BINS)
    gaussian = np.zeros(BINS)
    for pair in range(len(pairs)):
        origin = length = 0.0
        for i in range(rows.shape[1]):
            origin += means[pairs[pair, 0], i] * lines[pair, i]
            length += (means[pairs[pair, 1], i] - means[pairs[pair, 0], i]) * lines[pair, i]
        counts[:] = 0
        spreads = 0.0
        narrowest = np.inf
        for side in range(2):
            group = pairs[pair, side]
            squares = 0.0
            begin = ends[group - 1] if group else 0
            for row in order[begin : ends[group]]:
                position = -origin
                for i in range(rows.shape[1]):
                    position += rows[row, i] * lines[pair, i]
                position /= max(length, 1e-100)
                squares += (position - side) ** 2
                if -MARGIN < position < 1 + MARGIN - 1e-9:
                    counts[int((position + MARGIN) / (1 + 2 * MARGIN) * BINS)] += 1
            spread = np.sqrt(squares / (ends[group] - begin))
            spreads += spread
            narrowest = min(narrowest, spread * (ends[group] - begin) ** -0.2)
        bandwidth = max(narrowest * BINS / (1 + 2 * MARGIN), 1.0)
        for i in range(BINS):
            gaussian[i] = np.exp(-0.5 * min(i / bandwidth, 20.0) ** 2)
        for i in range(BINS):
            density[i] = 0.5
            for j in range(BINS):
                density[i] += counts[j] * gaussian[abs(i - j)]
        for i in range(BINS // 3, 2 * BINS // 3):
            left = right = 0.0
            for j in range(i + 1):
                left = max(left, density[j])
            for j in range(i, BINS):
                right = max(right, density[j])
            peak = min(left, right)
            valleys[pair, 0] = max(valleys[pair, 0], np.log1p(np.log(peak / density[i]) * 3))
            valleys[pair, 1] = max(valleys[pair, 1], np.log1p((peak - density[i]) / np.sqrt(peak + density[i])))
        valleys[pair, 2] = -np.log(min(max(spreads, 0.1), 3.0))
    return valleys
