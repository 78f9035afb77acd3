"""Mean shift (Comaniciu and Meer 2002, doi:10.1109/34.1000236)."""

from typing import Any

import numpy as np

from covey.cluster.base import by_falling_size, method, notify_if_trivial, warn_not_converged
from covey.cluster.density.shifts import local_sums
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import NumberClustering, Points, labels_within
from covey.columns.inputs import TableLike, as_table
from covey.distance.kdtree import KDTree
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, notify
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number, whole_number
from covey.stats.distinct import distinct_rows

MOST_ROWS_FOR_BANDWIDTH = 10_000
# A seed has settled when it moves by less than this share of the bandwidth.
SETTLED = {"flat": 1e-3, "gaussian": 1e-4}


@method("meanshift")
class MeanShift(NumberClustering):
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

    _gap_advice = "DBSCAN and KMeans can."
    _state = saved("cluster_centers_ n_clusters_ bandwidth_ n_iter_ converged_ labels_", reach="_reach")

    def __init__(
        self,
        bandwidth: float | None = None,
        *,
        kernel: str = "flat",
        quantile: float = 0.3,
        seeds: Any = None,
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
        return self._label(self._whole_rows(X))

    def _label(self, rows: Floats) -> Ints:
        return labels_within(euclidean_space(rows, self.cluster_centers_), np.arange(self.n_clusters_), self._reach)

    def _fit(self, points: Points) -> None:
        shape = one_of("kernel", self.kernel, SETTLED)
        max_iter = whole_number("max_iter", self.max_iter)
        origin = points.space.rows[0].astype(float)
        space = euclidean_space(points.space.rows - origin)
        if self.bandwidth is None:
            radius = _estimate(space, points.weights, real_number("quantile", self.quantile, most=1, strictly=True))
            bandwidth = radius / (1 if shape == "flat" else np.sqrt(len(origin) + 2))
        else:
            bandwidth = real_number("bandwidth", self.bandwidth, strictly=True)
        seeds = self._seeds(points, bandwidth) - origin
        densities, n_iter, converged = _climb(seeds, space, points.weights, bandwidth, shape, max_iter)
        if not densities.any():
            raise InputError(f"No seed has a row within the bandwidth, {bandwidth:g}. Raise it, or use other seeds.")
        peaks = (_highest(seeds[densities > 0], densities[densities > 0], bandwidth) + origin).astype(
            points.space.rows.dtype
        )
        reach = np.inf if self.cluster_all else bandwidth
        labels = labels_within(euclidean_space(points.space.rows, peaks), np.arange(len(peaks)), reach)

        self._keep(points, slice(0))
        self.cluster_centers_ = peaks[by_falling_size(labels, points.weights, len(peaks))]
        self.n_clusters_ = len(peaks)
        self.bandwidth_ = float(bandwidth)
        self._reach = reach
        self.n_iter_ = n_iter
        self.converged_ = converged
        self.labels_ = self._label(points.whole.rows)
        notify_if_trivial(self, "Raise bandwidth.", f"Lower bandwidth below {bandwidth:.4g}.")
        if not converged:
            warn_not_converged(self, n_iter)

    def _seeds(self, points: Points, bandwidth: float) -> Floats:
        if self.seeds is not None:
            given = points.fitted.metric.schema.encode(as_table(self.seeds), "the table")
            given.refuse_gaps("seeds", "Give every seed in full.")
            return given.values
        if self.bin_seeding:
            firsts, cells = distinct_rows(corners := np.round(points.space.rows / np.float64(bandwidth)))
            is_full = np.bincount(cells, points.weights) >= whole_number("min_bin_freq", self.min_bin_freq)
            if not is_full.any():
                raise InputError(f"No cell holds min_bin_freq={self.min_bin_freq} rows. Lower it, or raise bandwidth.")
            if len(firsts) < len(points):
                return corners[firsts[is_full]] * bandwidth
        return points.space.rows


def _estimate(space: Space, weights: Floats, quantile: float) -> float:
    if space.n_rows > MOST_ROWS_FOR_BANDWIDTH:
        notify(f"MeanShift estimated its bandwidth from a sample of {MOST_ROWS_FOR_BANDWIDTH:,} rows.")
        picks, weights = sample_rows(weights, MOST_ROWS_FOR_BANDWIDTH, np.random.default_rng(0))
        space = space.among(picks)
    amount = max(int(quantile * weights.sum()), 1)
    is_even = (weights == 1).all()

    def total(at: slice) -> float:
        distances = space.to(at).table()
        if is_even:
            return np.partition(distances, amount - 1)[:, amount - 1].sum()
        order = np.argsort(distances)
        ranks = (np.cumsum(weights[order], axis=1)[:, :-1] < amount).sum(axis=1, keepdims=True)
        return weights[at] @ np.take_along_axis(distances, np.take_along_axis(order, ranks, 1), 1)[:, 0]

    radius = summarise(total, split(space.n_rows, 1024 * space.n_rows)) / weights.sum()
    # Where every row is much repeated, each is a peak of its own.
    return float(radius or (k_nearest(space, 1).distances.min() / 2 if space.n_rows > 1 else 0) or 1)


def _climb(
    seeds: Floats, space: Space, weights: Floats, bandwidth: float, shape: str, max_iter: int
) -> tuple[Floats, int, bool]:
    """Move the seeds in place. Returns the density at each, the steps taken, and whether all settled."""
    tree = KDTree.of(space)
    compiled_metric = space.reduced().compiled_metric
    densities = np.zeros(len(seeds))
    weights = frozen(weights[tree.order])
    moving = KDTree.of(euclidean_space(seeds)).order
    for step in track(range(1, max_iter + 1), "Steps"):
        sums = local_sums(seeds[moving], tree, weights, compiled_metric, bandwidth, shape == "gaussian")
        densities[moving] = sums[:, -1]
        moving, sums = moving[sums[:, -1] > 0], sums[sums[:, -1] > 0]
        means = sums[:, :-1] / sums[:, -1:]
        shifts = np.linalg.norm(means - seeds[moving], axis=1)
        seeds[moving] = means
        if not len(moving := moving[shifts > SETTLED[shape] * bandwidth]):
            return densities, step, True
    return densities, max_iter, False


def _highest(peaks: Floats, densities: Floats, bandwidth: float) -> Floats:
    """The peaks that have no denser one, itself kept, within a bandwidth."""
    left = peaks[np.lexsort((*peaks.T[::-1], densities))[::-1]]
    kept = []
    while len(left):
        kept.append(left[0].copy())
        left = left[np.square(left - left[0]).sum(axis=1) > bandwidth**2]
    return np.array(kept)
