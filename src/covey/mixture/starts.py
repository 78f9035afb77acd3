"""Where EM starts, and their race (Biernacki, Celeux and Govaert 2003, doi:10.1016/S0167-9473(02)00163-9)."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid import runs
from covey.cluster.centroid.costs import nearest_centres
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.seeding import STARTS
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.sampling import rows_at, sample_parts, sample_rows
from covey.cluster.validation import count_distinct_rows
from covey.columns.inputs import weights_or_ones
from covey.columns.schema import EncodedTable, Schema
from covey.distance.core_distances import core_distances
from covey.distance.named import euclidean_space
from covey.engine.arrays import Floats, frozen
from covey.engine.parts import Parts, map_reduce
from covey.mixture.components import Components
from covey.mixture.em import ComponentCollapse, EMModel, EMResult, run_em
from covey.mixture.passes import MixtureRows
from covey.mixture.problem import MixtureProblem
from covey.stats.distinct import distinct_rows
from covey.stats.quantiles import quantiles

KINDS = ("auto", "kmeans", "hierarchy", "k-means++", "random_from_data", "random")
MOST_ROWS = 10_000
LEAST_ROWS_A_COMPONENT = 100
MOST_LEVELS_SKETCHED = 20
MOST_AXES_OF_LEVELS = 8
TRIAL_TOL = 1e-5
TRIAL_STEPS = 60
KMEANS_TRIES = 5
# The share of rows that start as noise, and by which neighbour's distance they are picked.
FIRST_NOISE = 0.1
NOISE_NEIGHBOUR = 6
# A start is moved this far towards the whole table, since EM can never leave a probability or a rate of 0.
SOFTENING = 0.1

# Gives the first parameters for a problem on the same rows, whatever its model.
Start = Callable[[MixtureProblem], Any]


def merged(rows: MixtureRows) -> MixtureRows:
    """Equal rows as one, with their whole weight."""
    firsts, sets = distinct_rows(rows.values)
    weights = np.bincount(sets, rows.weights if len(rows.weights) else None)
    return MixtureRows(frozen(rows.values[firsts]), frozen(weights, float), rows.has_gaps)


class Starts:
    """Makes starts on `rows`, which are the table's distinct rows, or a sample of them if there are many."""

    def __init__(self, problem: MixtureProblem, most_components: int, rng: Generator) -> None:
        rows = problem.rows
        size = max(MOST_ROWS, LEAST_ROWS_A_COMPONENT * most_components)
        self.is_whole = map_reduce(rows, lambda part: len(part.values)) <= size
        if isinstance(rows, Parts):
            picks, shares = sample_parts(rows, size, rng)
            rows = MixtureRows(rows_at(rows, picks), shares * (problem.weight / shares.sum()))
            rows = rows._replace(has_gaps=bool(np.isnan(rows.values).any()))
        elif not self.is_whole:
            picks, shares = sample_rows(weights_or_ones(rows.weights, len(rows.values)), size, rng)
            rows = MixtureRows(rows.values[picks], shares * (rows.weight / shares.sum()), rows.has_gaps)
        self.rows = merged(rows)
        self._problem = problem
        self._rng = rng

    def on_sample(self, problem: MixtureProblem) -> MixtureProblem:
        return replace(problem, rows=self.rows)

    def make(self, kind: str, count: int, n_starts: int) -> list[Start]:
        """Starts that come out the same are made only once."""
        families = self._problem.families
        kinds = [kind] * n_starts
        if kind == "auto":
            is_plain = families.n_normal == len(families.names) and not families.n_inputs
            later = ["raw", "random_from_data", "kmeans"] if is_plain else ["random", "random_from_data", "kmeans"]
            kinds = ["best kmeans", "hierarchy", *later * n_starts][:n_starts]
        found = {}
        for each in kinds[: 1 if count == 1 or kind == "hierarchy" else None]:
            memberships = self._memberships(each, count)
            found[_fingerprint(memberships)] = self.start_from(memberships, count)
        return list(found.values())

    def start_from(self, memberships: Any, count: int) -> Start:
        return lambda problem: softened(problem, self.on_sample(problem).from_memberships(memberships, count))

    def _memberships(self, kind: str, count: int) -> Any:
        rows = self._raw if kind == "raw" else self._sketch
        weights = self.rows.weights[self._core]
        found: Any
        if count == 1:
            found = np.zeros(len(rows), int)
        elif kind == "random" or count_distinct_rows(rows, count) < count:
            found = self._rng.dirichlet(np.full(count, 0.5), len(rows))
        elif kind == "hierarchy" and count_distinct_rows(self._spread_out, count) == count:
            found = self._tree.cut(count)
        else:
            points = Geometry("euclidean").problem(EncodedTable(rows, Schema.of(rows).used, False), frozen(weights))
            choose = partial(
                STARTS["random" if kind == "random_from_data" else "k-means++"].choose, points, count, self._rng
            )
            if kind in ("best kmeans", "kmeans", "raw"):
                tries = KMEANS_TRIES if kind == "best kmeans" else 1
                ends = [
                    runs.follow(runs.fastest_lloyd, points, choose(), runs.CentroidStopping(30, 0.0))
                    for _ in range(tries)
                ]
                found = min(ends, key=lambda run: run.costs.sum()).end.labels
            else:
                found = nearest_centres(rows, choose(), points.measure)
        if not len(self._problem.noise):
            return found
        shares = np.zeros((len(self._core), count + 1))
        shares[self._core, :count] = found if found.ndim == 2 else np.eye(count)[found]
        shares[:, count] = ~self._core
        return 0.999 * shares + np.eye(count + 1)[count] / 1000

    @cached_property
    def _standardised(self) -> Floats:
        """Numbers at unit variance, beside a column for each common level. A gap is at the mean."""
        families = self._problem.families
        overall = self._problem.overall
        values = self.rows.values[:, families.positions].astype(float)
        numbers = np.nan_to_num(values[:, : families.n_numbers] - overall.means)
        spreads = np.sqrt(self.rows.weights @ numbers**2 / self.rows.weight)
        parts = [numbers / np.where(spreads > 0, spreads, 1)]
        for column, start, end in zip(
            values.T[families.n_numbers :], families.level_starts, families.level_starts[1:], strict=False
        ):
            common = np.argsort(-overall.levels[0, start:end], kind="stable")[:MOST_LEVELS_SKETCHED]
            flags = (column[:, None] == common) - overall.levels[0, start + common]
            parts.append(np.where(np.isnan(column)[:, None], 0, flags * np.sqrt(2)))
        return np.hstack(parts)

    @cached_property
    def _core(self) -> Any:
        """A mask of the rows that do not start as noise."""
        if not len(self._problem.noise) or len(self.rows.values) < 4 * NOISE_NEIGHBOUR:
            return np.ones(len(self.rows.values), bool)
        weights = frozen(self.rows.weights / self.rows.weights.mean())
        reaches = core_distances(euclidean_space(frozen(self._standardised)), weights, NOISE_NEIGHBOUR)
        return reaches <= quantiles(reaches, weights, [1 - FIRST_NOISE])[0]

    @cached_property
    def _sketch(self) -> Floats:
        return frozen(self._standardised[self._core])

    @cached_property
    def _raw(self) -> Floats:
        spreads = np.sqrt(self._problem.overall.covariances[0])
        return frozen(self._sketch * (spreads / spreads.max()))

    @cached_property
    def _spread_out(self) -> Floats:
        """Half way to white, as Scrucca and Raftery advise (2015, doi:10.1007/s11634-015-0220-z)."""
        weighted = self._sketch * self.rows.weights[self._core, None]
        variances, axes = np.linalg.eigh(weighted.T @ self._sketch / self.rows.weight)
        # A column for each level would make the tree slow, and most of those axes say little.
        kept = slice(-MOST_AXES_OF_LEVELS if self._problem.overall.levels.size else None, None)
        return frozen(self._sketch @ (axes / np.maximum(variances, 1e-9) ** 0.25)[:, kept])

    @cached_property
    def _tree(self) -> AgglomerativeClustering:
        return AgglomerativeClustering(1).fit(self._spread_out, sample_weight=self.rows.weights[self._core])


def _fingerprint(memberships: Any) -> bytes:
    """The same for labels that differ only in their numbering."""
    if memberships.ndim == 1:
        _, firsts, codes = np.unique(memberships, return_index=True, return_inverse=True)
        memberships = firsts[codes]
    return memberships.tobytes()


def softened(problem: MixtureProblem, start: Components) -> Components:
    means = start.means.copy()
    first = problem.families.n_normal
    means[:, first:] += SOFTENING * (problem.overall.means - means)[:, first:]
    return start._replace(means=means, levels=start.levels + SOFTENING * (problem.overall.levels - start.levels))


def trials(
    model: EMModel, starts: Iterable[Callable[[], Any]], tol: float, max_iter: int, record: bool = False
) -> Sequence[EMResult]:
    """Short runs from the starts that do not collapse, the likeliest first."""
    found = []
    for start in starts:
        with suppress(ComponentCollapse):
            found.append(run_em(model, start(), tol, max_iter, record))
    # Rounding must not choose between equal optima.
    return sorted(found, key=lambda run: -round(run.objective / model.weight, 9))
