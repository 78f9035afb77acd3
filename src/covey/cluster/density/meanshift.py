"""Mean shift (Comaniciu and Meer 2002, doi:10.1109/34.1000236)."""

from collections.abc import Iterator

import numpy as np

from covey.cluster.base import by_falling_size, method, notify_if_trivial
from covey.cluster.convergence import iterate, record_convergence
from covey.cluster.density.shifts import local_sums
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import TableLike, as_table
from covey.distance.kdtree import KDTree
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, notify
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number, whole_number
from covey.estimator.base import NUMBERS
from covey.stats.distinct import distinct_rows

MAX_ROWS_FOR_BANDWIDTH = 10_000
# A seed has converged when it moves by less than this share of the bandwidth.
TOLERANCES = {"flat": 1e-3, "gaussian": 1e-4}


@method("meanshift")
class MeanShift(SpaceClustering):
    """Groups of numbers round the peaks of their density; it finds their number.

    Each seed climbs to the mean of the rows near it until it stops. Of peaks within a bandwidth of
    each other the densest is kept, and each row joins the nearest. It takes no gaps.

    Parameters
    ----------
    bandwidth : float, optional
        The flat kernel's radius, or the Gaussian's standard deviation. The default radius is the
        mean distance within which a row has `quantile` of the rows, and the default deviation
        gives the same spread.
    kernel : {"flat", "gaussian"}
    quantile : float
    seeds : table, optional
        The default is every row, which takes time that grows with their square.
    bin_seeding : bool
        Seed from a grid, one bandwidth wide, at the cells with `min_bin_freq` rows or more.
    min_bin_freq : int
    cluster_all : bool
        If false, a row that is more than a bandwidth from every peak is noise.
    max_iter : int
    n_jobs
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    cluster_centers_, labels_, n_clusters_, bandwidth_, n_iter_, converged_

    Examples
    --------
    >>> MeanShift(2).fit([0, 1, 2, 9, 10]).cluster_centers_.ravel()
    array([1. , 9.5])
    """

    _takes = NUMBERS
    _takes_gaps = False
    _gap_advice = "DBSCAN and KMeans can."
    _state = saved("cluster_centers_ n_clusters_ bandwidth_ n_iter_ converged_ labels_", reach="_reach")

    def __init__(
        self,
        bandwidth: float | None = None,
        *,
        kernel: str = "flat",
        quantile: float = 0.3,
        seeds: TableLike | None = None,
        bin_seeding: bool = False,
        min_bin_freq: int = 1,
        cluster_all: bool = True,
        max_iter: int = 300,
        n_jobs: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.quantile = quantile
        self.seeds = seeds
        self.bin_seeding = bin_seeding
        self.min_bin_freq = min_bin_freq
        self.cluster_all = cluster_all
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def predict(self, X: TableLike) -> Ints:
        """The nearest peak of each row."""
        return _nearest_peak(self._complete_rows(X), self.cluster_centers_, self._reach)

    def _fit(self, points: Points) -> None:
        kernel = one_of("kernel", self.kernel, TOLERANCES)
        max_iter = whole_number("max_iter", self.max_iter)
        origin = points.space.rows[0].astype(float)
        space = euclidean_space(points.space.rows - origin)
        if self.bandwidth is None:
            radius = _estimate_bandwidth(
                space, points.weights, real_number("quantile", self.quantile, most=1, strictly=True)
            )
            bandwidth = radius / (1 if kernel == "flat" else np.sqrt(len(origin) + 2))
        else:
            bandwidth = real_number("bandwidth", self.bandwidth, strictly=True)
        seeds = self._seeds(points, bandwidth) - origin
        densities = np.zeros(len(seeds))
        convergence = iterate(_shift_seeds(seeds, densities, space, points.weights, bandwidth, kernel), max_iter)
        if not densities.any():
            raise InputError(f"No seed has a row within the bandwidth, {bandwidth:g}. Raise it, or use other seeds.")
        peaks = _densest_peaks(seeds[densities > 0], densities[densities > 0], bandwidth)
        peaks = (peaks + origin).astype(points.space.rows.dtype)
        reach = np.inf if self.cluster_all else bandwidth
        labels = _nearest_peak(points.space.rows, peaks, reach)

        self._set_reference_rows(points, slice(0))
        self.cluster_centers_ = peaks[by_falling_size(labels, points.weights, len(peaks))]
        self.n_clusters_ = len(peaks)
        self.bandwidth_ = float(bandwidth)
        self._reach = reach
        self.labels_ = _nearest_peak(points.full_space.rows, self.cluster_centers_, reach)
        notify_if_trivial(self, "Raise bandwidth.", f"Lower bandwidth below {bandwidth:.4g}.")
        record_convergence(self, convergence)

    def _seeds(self, points: Points, bandwidth: float) -> Floats:
        if self.seeds is not None:
            seeds = points.fitted.metric.schema.encode(as_table(self.seeds), "the table")
            seeds.refuse_gaps("seeds", "Give every seed in full.")
            return seeds.values
        if self.bin_seeding:
            corners = np.round(points.space.rows / np.float64(bandwidth))
            first_rows, cells = distinct_rows(corners)
            is_full = np.bincount(cells, points.weights) >= whole_number("min_bin_freq", self.min_bin_freq)
            if not is_full.any():
                raise InputError(f"No cell holds min_bin_freq={self.min_bin_freq} rows. Lower it, or raise bandwidth.")
            if len(first_rows) < len(points):
                return corners[first_rows[is_full]] * bandwidth
        return points.space.rows


def _nearest_peak(rows: Floats, peaks: Floats, reach: float) -> Ints:
    return labels_within(euclidean_space(rows, peaks), np.arange(len(peaks)), reach)


def _estimate_bandwidth(space: Space, weights: Floats, quantile: float) -> float:
    if space.n_rows > MAX_ROWS_FOR_BANDWIDTH:
        notify(f"MeanShift estimated its bandwidth from a sample of {MAX_ROWS_FOR_BANDWIDTH:,} rows.")
        picks, weights = sample_rows(weights, MAX_ROWS_FOR_BANDWIDTH, np.random.default_rng(0))
        space = space.among(picks)
    n_neighbours = max(int(quantile * weights.sum()), 1)
    is_unweighted = (weights == 1).all()

    def total(block: slice) -> float:
        distances = space.to(block).table()
        if is_unweighted:
            return np.partition(distances, n_neighbours - 1)[:, n_neighbours - 1].sum()
        order = np.argsort(distances)
        ranks = (np.cumsum(weights[order], axis=1)[:, :-1] < n_neighbours).sum(axis=1, keepdims=True)
        return weights[block] @ np.take_along_axis(distances, np.take_along_axis(order, ranks, 1), 1)[:, 0]

    radius = summarise(total, split(space.n_rows, 1024 * space.n_rows)) / weights.sum()
    if not radius and space.n_rows > 1:
        # Where every row is much repeated, each is a peak of its own.
        radius = k_nearest(space, 1).distances.min() / 2
    return float(radius or 1)


def _shift_seeds(
    seeds: Floats, densities: Floats, space: Space, weights: Floats, bandwidth: float, kernel: str
) -> Iterator[bool]:
    """Move the seeds and set the density at each, in place. Yields after each step whether all have converged."""
    tree = KDTree.of(space)
    compiled_metric = space.reduced().compiled_metric
    weights = frozen(weights[tree.order])
    moving = KDTree.of(euclidean_space(seeds)).order
    while True:
        sums = local_sums(seeds[moving], tree, weights, compiled_metric, bandwidth, kernel == "gaussian")
        densities[moving] = sums[:, -1]
        has_rows = sums[:, -1] > 0
        moving = moving[has_rows]
        means = sums[has_rows, :-1] / sums[has_rows, -1:]
        shifts = np.linalg.norm(means - seeds[moving], axis=1)
        seeds[moving] = means
        moving = moving[shifts > TOLERANCES[kernel] * bandwidth]
        yield not len(moving)


def _densest_peaks(peaks: Floats, densities: Floats, bandwidth: float) -> Floats:
    """The peaks that have no denser one, itself kept, within a bandwidth."""
    remaining = peaks[np.lexsort((*peaks.T[::-1], densities))[::-1]]
    kept = []
    while len(remaining):
        kept.append(remaining[0].copy())
        remaining = remaining[np.square(remaining - remaining[0]).sum(axis=1) > bandwidth**2]
    return np.array(kept)
