"""The automatic initialisations of EM: from k-means, a hierarchy, random draws, or a smaller fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid import runs
from covey.cluster.centroid.costs import nearest_centres
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.seeding import STARTS, ward_tree
from covey.cluster.centroid.ward_start import kmeans_from_tree
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.sampling import rows_at, sample_parts, sample_rows
from covey.cluster.validation import count_distinct_rows
from covey.columns.inputs import weights_or_ones
from covey.columns.schema import EncodedTable, Schema
from covey.distance.core_distances import core_distances
from covey.distance.named import euclidean_space
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.parts import Parts, map_reduce
from covey.mixture.components import Components
from covey.mixture.passes import MixtureRows
from covey.mixture.problem import MixtureProblem
from covey.stats.distinct import distinct_rows
from covey.stats.quantiles import quantiles

INIT_METHODS = ("auto", "kmeans", "hierarchy", "ward", "k-means++", "random_from_data", "random")
MAX_SAMPLE_ROWS = 10_000
MIN_ROWS_PER_COMPONENT = 100
MAX_DUMMIES = 20
MAX_TREE_AXES = 8
KMEANS_TRIES = 5
# The fraction of rows that start as noise, and by which neighbour's distance they are picked.
INITIAL_NOISE = 0.1
NOISE_NEIGHBOUR = 6
# A start is moved this far towards the whole table, since EM can never leave a probability or a rate of 0.
SMOOTHING = 0.1
# Each half of a split component moves this many standard deviations, and keeps the variance that is left.
SPLIT_SHIFT = 0.8

# Gives the first parameters for a problem on the same rows, whatever its model.
MixtureStart = Callable[[MixtureProblem], Components]


def merge_duplicates(rows: MixtureRows) -> MixtureRows:
    """Equal rows as one, with their whole weight."""
    firsts, groups = distinct_rows(rows.values)
    weights = np.bincount(groups, rows.weights if len(rows.weights) else None)
    return MixtureRows(frozen(rows.values[firsts]), frozen(weights, float), rows.has_gaps)


class Starts:
    """Makes starts on `rows`, which are the table's distinct rows, or a sample of them if there are many."""

    def __init__(self, problem: MixtureProblem, max_components: int, rng: Generator) -> None:
        rows = problem.rows
        size = max(MAX_SAMPLE_ROWS, MIN_ROWS_PER_COMPONENT * max_components)
        self.is_whole = map_reduce(rows, lambda part: len(part.values)) <= size
        if isinstance(rows, Parts):
            picks, weights = sample_parts(rows, size, rng)
            rows = MixtureRows(rows_at(rows, picks), weights * (problem.weight / weights.sum()))
            rows = rows._replace(has_gaps=bool(np.isnan(rows.values).any()))
        elif not self.is_whole:
            picks, weights = sample_rows(weights_or_ones(rows.weights, len(rows.values)), size, rng)
            rows = MixtureRows(rows.values[picks], weights * (rows.weight / weights.sum()), rows.has_gaps)
        self.rows = merge_duplicates(rows)
        self._problem = problem
        self._rng = rng

    @property
    def sample_problem(self) -> MixtureProblem | None:
        return None if self.is_whole else self.on_sample(self._problem)

    def on_sample(self, problem: MixtureProblem) -> MixtureProblem:
        return replace(problem, rows=self.rows)

    def make(self, method: str, n_components: int, n_starts: int) -> list[MixtureStart]:
        """Starts that come out the same are made only once."""
        families = self._problem.families
        methods = [method] * n_starts
        if method == "auto":
            is_gaussian = families.n_normal == len(families.names) and not families.n_inputs
            later = ["unscaled kmeans" if is_gaussian else "random", "random_from_data", "kmeans"]
            methods = ["best kmeans", "hierarchy", *later * n_starts][:n_starts]
        if n_components == 1 or method in ("hierarchy", "ward"):
            methods = methods[:1]
        starts = {}
        for name in methods:
            memberships = self._with_noise(self._memberships(name, n_components), n_components)
            starts[_fingerprint(memberships)] = self.start_from(memberships, n_components)
        return list(starts.values())

    def start_from(self, memberships: Floats, n_components: int) -> MixtureStart:
        return lambda problem: smoothed(problem, self.on_sample(problem).from_memberships(memberships, n_components))

    def _memberships(self, method: str, n_components: int) -> Floats | Ints:
        """A label for each inlier, or else its responsibilities."""
        rows = self._unscaled if method in ("unscaled kmeans", "ward") else self._inliers
        if n_components == 1:
            return np.zeros(len(rows), int)
        if method == "random" or count_distinct_rows(rows, n_components) < n_components:
            return self._rng.dirichlet(np.full(n_components, 0.5), len(rows))
        if method == "hierarchy" and count_distinct_rows(self._half_whitened, n_components) == n_components:
            return self._tree.cut(n_components)
        weights = frozen(self.rows.weights[self._is_inlier])
        points = Geometry("euclidean").problem(EncodedTable(rows, Schema.of(rows).used, False), weights)
        if method == "ward":
            return kmeans_from_tree(points, ward_tree(rows, weights), n_components)
        seeding = STARTS["random" if method == "random_from_data" else "k-means++"]
        seeds = partial(seeding.choose, points, n_components, self._rng)
        if not method.endswith("kmeans"):
            return nearest_centres(rows, seeds(), points.measure)
        n_tries = KMEANS_TRIES if method == "best kmeans" else 1
        stopping = runs.CentroidStopping(30, 0.0)
        fits = [runs.run_to_convergence(runs.fastest_lloyd, points, seeds(), stopping) for _ in range(n_tries)]
        return min(fits, key=lambda run: run.costs.sum()).end.labels

    def _with_noise(self, memberships: Floats, n_components: int) -> Floats:
        """Give the outliers to the noise, if there is any, and a little of every other row."""
        if not self._problem.has_noise:
            return memberships
        resp = np.zeros((len(self._is_inlier), n_components + 1))
        resp[self._is_inlier, :-1] = memberships if memberships.ndim == 2 else np.eye(n_components)[memberships]
        resp[:, -1] = ~self._is_inlier
        return 0.999 * resp + np.eye(n_components + 1)[-1] / 1000

    @cached_property
    def _standardised(self) -> Floats:
        """Numbers at unit variance, beside a column for each common level. A gap is at the mean."""
        families = self._problem.families
        overall = self._problem.overall
        values = self.rows.values[:, families.positions].astype(float)
        numbers = np.nan_to_num(values[:, : families.n_numbers] - overall.means)
        spreads = np.sqrt(self.rows.weights @ numbers**2 / self.rows.weight)
        parts = [numbers / np.where(spreads > 0, spreads, 1)]
        for column, (start, end) in zip(values.T[families.n_numbers :], pairwise(families.level_starts), strict=True):
            common = np.argsort(-overall.levels[0, start:end], kind="stable")[:MAX_DUMMIES]
            dummies = (column[:, None] == common) - overall.levels[0, start + common]
            parts.append(np.where(np.isnan(column)[:, None], 0, dummies * np.sqrt(2)))
        return np.hstack(parts)

    @cached_property
    def _is_inlier(self) -> Mask:
        """The rows that do not start as noise."""
        if not self._problem.has_noise or len(self.rows.values) < 4 * NOISE_NEIGHBOUR:
            return np.ones(len(self.rows.values), bool)
        weights = frozen(self.rows.weights / self.rows.weights.mean())
        distances = core_distances(euclidean_space(frozen(self._standardised)), weights, NOISE_NEIGHBOUR)
        return distances <= quantiles(distances, weights, [1 - INITIAL_NOISE])[0]

    @cached_property
    def _inliers(self) -> Floats:
        return frozen(self._standardised[self._is_inlier])

    @cached_property
    def _unscaled(self) -> Floats:
        spreads = np.sqrt(self._problem.column_variances)
        return frozen(self._inliers * (spreads / spreads.max()))

    @cached_property
    def _half_whitened(self) -> Floats:
        """Half way to white, as Scrucca and Raftery advise (2015, doi:10.1007/s11634-015-0220-z)."""
        weighted = self._inliers * self.rows.weights[self._is_inlier, None]
        variances, axes = np.linalg.eigh(weighted.T @ self._inliers / self.rows.weight)
        # A column for each level would make the tree slow, and most of those axes say little.
        kept = slice(-MAX_TREE_AXES if self._problem.overall.levels.size else None, None)
        return frozen(self._inliers @ (axes / np.maximum(variances, 1e-9) ** 0.25)[:, kept])

    @cached_property
    def _tree(self) -> AgglomerativeClustering:
        return AgglomerativeClustering(1).fit(self._half_whitened, sample_weight=self.rows.weights[self._is_inlier])


def _fingerprint(memberships: Floats) -> bytes:
    """The same for labels that differ only in their numbering."""
    if memberships.ndim == 1:
        _, firsts, codes = np.unique(memberships, return_index=True, return_inverse=True)
        memberships = firsts[codes]
    return memberships.tobytes()


def smoothed(problem: MixtureProblem, start: Components) -> Components:
    means = start.means.copy()
    first = problem.families.n_normal
    means[:, first:] += SMOOTHING * (problem.overall.means - means)[:, first:]
    return start._replace(means=means, levels=start.levels + SMOOTHING * (problem.overall.levels - start.levels))


def split_starts(problem: MixtureProblem, fit: Components, n_starts: int) -> list[MixtureStart]:
    """Starts with one more component, each made by splitting one across its long axis in standard units."""
    spreads = np.sqrt(problem.column_variances)
    variances, axes = np.linalg.eigh(fit.matrices / np.outer(spreads, spreads))
    shifts = SPLIT_SHIFT * np.sqrt(variances[:, -1:]) * axes[:, :, -1] * spreads
    widest = np.argsort(-fit.weights[: len(shifts)] * variances[:, -1], kind="stable")
    return [partial(_split, fit, int(component), shifts[component]) for component in widest[:n_starts]]


def _split(fit: Components, component: int, shift: Floats, problem: MixtureProblem) -> Components:
    halves = [component, len(fit.means)]
    start = fit._replace(covariances=fit.matrices).picked([*range(len(fit.means)), component])
    start.weights[halves] /= 2
    start.means[halves] += [shift, -shift]
    start.covariances[halves] -= np.outer(shift, shift)
    # The halves need not obey the model, so a step is taken to bring them under it.
    start = problem.conformed(start)
    return problem.m_step(problem.e_step(start)[0], start)
