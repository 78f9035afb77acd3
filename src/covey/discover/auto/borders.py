"""What the rows say of each border between neighbouring groups: is there a valley, a neck or a gap?"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.columns.labels import sort_by_group
from covey.discover.auto.views import View
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.kernel import kernel

# The lines between groups are drawn among so many principal axes, and each group is held against so many others.
MOST_AXES = 10
MOST_RIVALS = 3
CLOSE_RANK = 4
BINS = 60
REACH = 1.0
SIGNS = (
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
    "density at the pass, under the lower peak",
    "density along the border, under the sparser group's",
    "contrast of density",
    "valley on the line between the groups",
    "that valley, in standard errors",
    "distance of the means, in standard deviations",
    "gain of two normals over one",
    "valley on the line between the means",
    "unevenness of the spacing",
    "thinness of the thinner group",
    "thinness of the other",
)


class NeighbourGraph(NamedTuple):
    """Each row's nearest, and the same edges from both ends."""

    nearest: Ints
    distances: Floats
    starts: Ints
    ends: Ints
    sparseness: Floats  # the log of the mean distance to the nearest
    densest_first: Ints


class Borders(NamedTuple):
    pairs: Ints
    signs: Floats
    fit: float  # the log-likelihood a row, less BIC's penalty, of a normal for each group
    silhouette: float  # by the distances to the means


class BorderFeatures:
    def __init__(self, view: View) -> None:
        (distances, nearest), tree = view.blurred_links()
        n_rows = len(view.rows)
        centred = view.blurred - view.blurred.mean(axis=0)
        unit = np.abs(centred).max()
        centred, distances = centred / unit, distances / unit
        distances = np.maximum(distances, np.quantile(distances[distances > 0], 0.01) if distances.any() else 1e-9)
        edges = csr_array(
            (np.ones(nearest.size), nearest.ravel(), np.arange(n_rows + 1) * nearest.shape[1]), (n_rows,) * 2
        )
        edges = edges + edges.T
        sparseness = np.log(distances.mean(axis=1))
        both = edges.indptr.astype(int), edges.indices.astype(int)
        self.graph = NeighbourGraph(nearest.astype(int), distances, *both, sparseness, sparseness.argsort())
        # Levina and Bickel's estimate (NIPS 2004), from how fast the neighbours recede.
        self._recessions = np.log(distances[:, -1:] / distances[:, :-1]).mean(axis=1)
        self.dimension = float(np.clip(1 / max(self._recessions.mean(), 0.01), 1, 20))
        # Among evenly spaced rows, a slight gap is no accident.
        self._unevenness = float(np.log(distances[:, min(CLOSE_RANK, distances.shape[1]) - 1] / distances[:, 0]).mean())
        self._tree = tree._replace(lengths=np.log(np.maximum(tree.lengths / unit, distances.min())))
        variances, axes = np.linalg.eigh(centred.T @ centred / n_rows)
        kept = np.flatnonzero(variances > 1e-12 * variances[-1])[-MOST_AXES:]
        self.rows = frozen(centred @ axes[:, kept])
        self._ridge = np.diag(np.minimum(variances[kept], np.exp(2 * np.median(sparseness))))

    def survey(self, labels: Ints) -> Borders:
        count = int(labels.max()) + 1
        labels = frozen(labels, np.int32)
        width = self.rows.shape[1]
        order, ends = sort_by_group(labels, count)
        sizes = np.diff(ends, prepend=0)
        means, scatters = _moments(self.rows, labels, sizes)
        covariances = (scatters + self._ridge) / sizes[:, None, None]
        volumes = np.linalg.slogdet(covariances)[1] / 2
        shares = sizes / len(labels)
        fit = shares @ (np.log(shares) - volumes) - count * (width + 1) * (width + 2) / 4 * np.log(len(labels)) / len(
            labels
        )
        if count == 1:
            return Borders(np.empty((0, 2), int), np.empty((0, len(SIGNS))), float(fit), 0.0)
        crossings, levels = _crossings(self.graph, labels, sizes), _levels(self.graph, labels, sizes)
        widths = _widths(self.graph, labels, count) + 1
        firsts, seconds = labels[self._tree.first], labels[self._tree.second]
        is_across = firsts != seconds
        links = np.zeros((count, count), bool)
        linked = np.minimum(firsts, seconds)[is_across], np.maximum(firsts, seconds)[is_across]
        np.minimum.at(crossings[3], linked, self._tree.lengths[is_across])
        links[linked] = True
        pairs = _rivals(crossings[0], links)
        recessions = np.bincount(labels, self._recessions) / sizes
        a, b = pairs.T
        across, close, along, gap, saddle = crossings[:, a, b]
        small = np.minimum(sizes[a], sizes[b])
        large = np.maximum(sizes[a], sizes[b])
        touch = across > 0
        peak, usual = levels[:, pairs].max(axis=2)
        steps = means[b] - means[a]
        pooled = (scatters[a] + scatters[b] + self._ridge) / (small + large)[:, None, None]
        # Fisher's line would fit the noise of a few rows in many columns.
        doubt = (pooled.trace(0, 1, 2) / (small + large))[:, None, None] * np.eye(width)
        lines = np.linalg.solve(pooled + doubt, steps[:, :, None])[:, :, 0]
        valleys, plain = (
            _valleys(self.rows, order, ends, pairs, means, np.ascontiguousarray(each)) for each in (lines, steps)
        )
        share = sizes[a] / (small + large)
        merged = pooled + (share * (1 - share))[:, None, None] * steps[:, :, None] * steps[:, None]
        gain = (
            np.linalg.slogdet(merged)[1] / 2
            + share * (np.log(share) - volumes[a])
            + (1 - share) * (np.log1p(-share) - volumes[b])
        )
        entropy = -share * np.log(share) - (1 - share) * np.log1p(-share)
        spread = min(self.dimension, 4)
        signs = [
            np.log(small),
            np.log(large),
            np.full(len(a), np.log(self.dimension)),
            np.full(len(a), np.log(width)),
            np.log1p(across),
            np.log((across + 0.5) / np.minimum(widths[a], widths[b])) * touch - 5 * ~touch,
            np.log((across + 0.5) / np.maximum(widths[a], widths[b])) * touch - 5 * ~touch,
            np.log((across + 0.5) / small / self.graph.nearest.shape[1]),
            np.log((close + 0.25) / (across + 2)),
            np.clip(gap - usual, -2, 3),
            np.clip((saddle - peak) * spread, -2, 5),
            np.where(touch, np.clip((along / np.maximum(across, 1) - usual) * spread, -2, 5), 5),
            np.minimum(np.abs(levels[1, a] - levels[1, b]) * spread, 6),
            *valleys.T,
            np.arcsinh(gain / entropy),
            plain[:, 0],
            np.full(len(a), self._unevenness),
            recessions[pairs].max(axis=1),
            recessions[pairs].min(axis=1),
        ]
        return Borders(pairs, np.column_stack(signs), float(fit), _silhouette(self.rows, labels, means))


def _rivals(across: Floats, links: Ints) -> Ints:
    """For each group, those that most edges lead to. Across a gap, those that the spanning tree links."""
    groups = np.arange(len(across))[:, None]
    most = np.argsort(-across, axis=1, kind="stable")[:, :MOST_RIVALS]
    is_pair = (links | links.T) & (across == 0)
    is_pair[groups, most] |= across[groups, most] > 0
    return np.argwhere(np.triu(is_pair | is_pair.T, 1)).copy()


@kernel
def _moments(rows: Floats, labels: Ints, sizes: Ints) -> tuple[Floats, Floats]:
    width = rows.shape[1]
    means = np.zeros((len(sizes), width))
    scatters = np.zeros((len(sizes), width, width))
    for row in range(len(rows)):
        for i in range(width):
            means[labels[row], i] += rows[row, i] / sizes[labels[row]]
    for row in range(len(rows)):
        own = labels[row]
        for i in range(width):
            for j in range(width):
                scatters[own, i, j] += (rows[row, i] - means[own, i]) * (rows[row, j] - means[own, j])
    return means, scatters


@kernel
def _crossings(graph: NeighbourGraph, labels: Ints, sizes: Ints) -> Floats:
    """For each pair: the edges across, the close ones, their summed sparseness, the shortest, and the densest pass."""
    found = np.zeros((5, len(sizes), len(sizes)))
    found[3:] = np.inf
    for row in range(len(labels)):
        for rank in range(graph.nearest.shape[1]):
            other = graph.nearest[row, rank]
            if labels[row] != labels[other]:
                a, b = min(labels[row], labels[other]), max(labels[row], labels[other])
                sparseness = max(graph.sparseness[row], graph.sparseness[other])
                found[0, a, b] = found[0, b, a] = found[0, a, b] + 1
                found[1, a, b] += rank < CLOSE_RANK
                found[2, a, b] += sparseness
                found[3, a, b] = min(found[3, a, b], np.log(graph.distances[row, rank]))
                found[4, a, b] = min(found[4, a, b], sparseness)
    return found


@kernel
def _levels(graph: NeighbourGraph, labels: Ints, sizes: Ints) -> Floats:
    """The sparseness at each group's densest tenth, and at its median."""
    levels = np.zeros((2, len(sizes)))
    seen = np.zeros(len(sizes), np.int64)
    for row in graph.densest_first:
        own = labels[row]
        for line in range(2):
            if seen[own] == sizes[own] * (1 + 4 * line) // 10:
                levels[line, own] = graph.sparseness[row]
        seen[own] += 1
    return levels


@kernel
def _widths(graph: NeighbourGraph, labels: Ints, count: int) -> Floats:
    """Peel each group in layers from its border. Its width is the most edges from one layer to the next."""
    depths = np.zeros(len(labels), np.int64)
    queue = np.empty(len(labels), np.int64)
    end = 0
    for row in range(len(labels)):
        for at in range(graph.starts[row], graph.starts[row + 1]):
            if labels[graph.ends[at]] != labels[row] and not depths[row]:
                depths[row] = 1
                queue[end] = row
                end = end + 1
    widths = np.zeros(count)
    flows = np.zeros(count)
    layers = np.zeros(count, np.int64)
    head = 0
    while head < end:
        row = queue[head]
        head = head + 1
        own = labels[row]
        if layers[own] != depths[row]:
            layers[own] = depths[row]
            flows[own] = 0
        for at in range(graph.starts[row], graph.starts[row + 1]):
            other = graph.ends[at]
            if not depths[other]:
                depths[other] = depths[row] + 1
                queue[end] = other
                end = end + 1
            flows[own] += depths[other] > depths[row]
        widths[own] = max(widths[own], flows[own])
    return widths


@kernel
def _valleys(rows: Floats, order: Ints, ends: Ints, pairs: Ints, means: Floats, lines: Floats) -> Floats:
    """Along each line, with the means at 0 and 1: the log depth of the deepest valley, its z, and the separation."""
    found = np.zeros((len(pairs), 3))
    counts = np.zeros(BINS)
    heights = np.zeros(BINS)
    bell = np.zeros(BINS)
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
            for at in range(begin, ends[group]):
                place = -origin
                for i in range(rows.shape[1]):
                    place += rows[order[at], i] * lines[pair, i]
                place /= max(length, 1e-100)
                squares += (place - side) ** 2
                if -REACH < place < 1 + REACH - 1e-9:
                    counts[int((place + REACH) / (1 + 2 * REACH) * BINS)] += 1
            spread = np.sqrt(squares / (ends[group] - begin))
            spreads = spreads + spread
            narrowest = min(narrowest, spread * (ends[group] - begin) ** -0.2)
        bandwidth = max(narrowest * BINS / (1 + 2 * REACH), 1.0)
        for i in range(BINS):
            bell[i] = np.exp(-0.5 * min(i / bandwidth, 20.0) ** 2)
        for i in range(BINS):
            heights[i] = 0.5
            for j in range(BINS):
                heights[i] += counts[j] * bell[abs(i - j)]
        for i in range(BINS // 3, 2 * BINS // 3):
            left = right = 0.0
            for j in range(BINS):
                left = max(left, heights[j] * (j <= i))
                right = max(right, heights[j] * (j >= i))
            peak = min(left, right)
            found[pair, 0] = max(found[pair, 0], np.log1p(np.log(peak / heights[i]) * 3))
            found[pair, 1] = max(found[pair, 1], np.log1p((peak - heights[i]) / np.sqrt(peak + heights[i])))
        found[pair, 2] = -np.log(min(max(spreads, 0.1), 3.0))
    return found


@kernel
def _silhouette(rows: Floats, labels: Ints, means: Floats) -> float:
    total = 0.0
    step = 1 + len(rows) // 1000
    for row in range(0, len(rows), step):
        own = 0.0
        other = np.inf
        for group in range(len(means)):
            square = 0.0
            for i in range(rows.shape[1]):
                square += (rows[row, i] - means[group, i]) ** 2
            own, other = (square, other) if group == labels[row] else (own, min(other, square))
        total += (np.sqrt(other) - np.sqrt(own)) / np.sqrt(max(own, other, 1e-300))
    return total * step / len(rows)
