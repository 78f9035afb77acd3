"""The map in a report: a projection whose axes mean something, or UMAP where that shows the groups better."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from covey.columns.column import LEFT_OUT
from covey.columns.labels import NOISE
from covey.decompose import UMAP
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import collect_notices
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.densities import Ellipses, ellipses_on
from covey.workflows.cluster.fit import random_rows
from covey.workflows.cluster.projection import ScatterMap, scatter_map
from covey.workflows.cluster.vectors.analysis import VectorAnalysis

# A smaller table is not kept waiting for UMAP's kernels to load.
MIN_ROWS_FOR_UMAP = 1_000
UMAP_EPOCHS = 200
N_NEIGHBOURS = 10
# Of `neighbour_purity`: a projection that reaches the first is kept, and UMAP must beat any other by the second.
CLEAR_PURITY = 0.85
MIN_GAIN = 0.05
MIN_VECTORS_DRAWN = 10
MAX_VECTORS_DRAWN = 3_000


class GroupMap(NamedTuple):
    rows: Ints  # that are drawn, among those of the analysis
    scatter: ScatterMap
    is_umap: bool = False
    ellipses: Ellipses | None = None


def table_map(analysis: ClusterAnalysis, seed: int) -> GroupMap:
    rows = analysis.table.iloc[analysis.drawn]
    used = [column for column in analysis.columns if column.kind not in LEFT_OUT]
    # The index of a matrix of distances holds names.
    numbers = rows.index.to_numpy() + 1 if used else analysis.drawn + 1
    scatter = scatter_map(analysis.projection, rows, used, numbers)
    labels = analysis.labels[analysis.drawn]
    if not scatter.has_units and np.count_nonzero(labels != NOISE) >= MIN_ROWS_FOR_UMAP:
        purity = neighbour_purity(scatter.points, labels)
        if purity < CLEAR_PURITY:
            umap = UMAP(metric=PRECOMPUTED, n_epochs=UMAP_EPOCHS, init="pca", random_state=seed)
            by_umap = _laid_out(umap, analysis.drawn_space.table(), analysis.drawn)
            if neighbour_purity(by_umap.scatter.points, labels) >= purity + MIN_GAIN:
                return by_umap
    ellipses = ellipses_on(scatter.points, analysis.model, rows) if analysis.fitted_all_rows else None
    return GroupMap(analysis.drawn, scatter, ellipses=ellipses)


def vector_map(analysis: VectorAnalysis, seed: int) -> GroupMap | None:
    """None if there are too few rows to draw."""
    block = analysis.table.block
    rows = block.usable_rows(analysis.spec.metric)
    if len(rows) < MIN_VECTORS_DRAWN:
        return None
    rows = rows[random_rows(len(rows), MAX_VECTORS_DRAWN, seed)]
    return _laid_out(UMAP(metric=analysis.spec.metric, random_state=seed), block.take(rows), rows)


def neighbour_purity(points: Floats, labels: Ints) -> float:
    """The share of a point's nearest neighbours on the map that are in its group, on average. Noise is left out."""
    points = points[labels != NOISE]
    labels = labels[labels != NOISE]
    neighbours = KDTree(points).query(points, N_NEIGHBOURS + 1)[1][:, 1:]
    return float((labels[neighbours] == labels[:, None]).mean())


def _laid_out(umap: UMAP, values: Floats, rows: Ints) -> GroupMap:
    # Its notices advise settings that the command does not have.
    with collect_notices():
        points = np.asarray(umap.fit_transform(values), float)
    return GroupMap(rows, ScatterMap(points, [], has_units=False), is_umap=True)
