"""The candidates of each method in one view. They share its graph and trees, and equal what the estimators give."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from covey.cluster.centroid.kmeans import KMeans
from covey.cluster.graph.affinities import affinity_graph
from covey.cluster.graph.communities import leiden
from covey.cluster.graph.leiden import community_graph, in_canonical_order
from covey.cluster.graph.resolution import with_count
from covey.cluster.graph.spectral import cuts_by_rotation
from covey.cluster.hierarchy.genie import genie_merges
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.columns.inputs import NO_WEIGHTS
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset
from covey.discover.auto.plan import MAX_MAP_WIDTH, ViewPlan
from covey.discover.auto.viewed_rows import ViewedRows
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.distance.neighbours import Neighbours
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.validation import random_generator
from covey.mixture.em import ComponentCollapse, run_em
from covey.mixture.families import all_normal
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.setup import set_up_mixture
from covey.mixture.starts import Starts

SMALL_COUNTS = range(2, 11)
MIDDLE_COUNTS = (11, 12, 13, 14, 15, 16)
LARGE_COUNTS = (18, 20, 24, 30, 40, 55, 75, 100)
FEW_LARGER_COUNTS = (12, 15, 20)
MAX_COUNT = 500
MIN_MEAN_SIZE = 6
MAX_MIXTURE_COMPONENTS = 20
# More groups than this, if they are asked for, are left to k-means and Leiden.
MAX_REQUESTED = 60
GINI_THRESHOLDS = (0.1, 0.3, 0.5, 0.8)
SPECTRAL_NEIGHBOURS = 10
RESOLUTIONS = (0.04, 0.1, 0.25, 0.5, 1.0, 2.0)
VECTOR_RESOLUTIONS = (0.06, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 16.0)
LEIDEN_ITERATIONS = 2
MAX_EM_STEPS = 100
# Of the mean variance. It keeps a component from closing in on the rows that share a level or a count.
SHRINKING_RIDGE = 0.05
# A mixture is fitted to this many leading components at most, and to fewer if the rows are few.
MAX_MIXTURE_WIDTH = 15
MIN_MIXTURE_WIDTH = 4
ROWS_PER_MIXTURE_COLUMN = 12


class Fit(NamedTuple):
    method: str
    settings: dict[str, Any]
    spec: ViewSpec
    labels: Ints  # of the sample's rows
    is_shrunk: bool = False


class ViewMethods:
    """The usual counts are tried beside any that are requested, as evidence on those."""

    def __init__(self, fitter: ViewFitter, plan: ViewPlan, requested: Sequence[int], n_rows: int, seed: int) -> None:
        self.fitter = fitter
        self.plan = plan
        self.requested = requested
        self.n_rows = n_rows
        self.seed = seed
        self.viewed = ViewedRows(fitter, plan.spec)
        self._is_main = bool({"none", "standard", "log"} & set(plan.roles))

    def fits(self, method: str) -> list[Fit]:
        fitters = {
            "kmeans": self._kmeans,
            "kmeans from seeds": self._kmeans_from_seeds,
            "genie": self._genie,
            "spectral": self._spectral,
            "leiden": self._leiden,
            "mixture from hierarchy": self._mixtures_from_hierarchy,
            "full mixture": lambda: self._mixtures_from_kmeans("full"),
            "shrunk mixture": lambda: self._mixtures_from_kmeans("full", SHRINKING_RIDGE),
            "tied mixture": lambda: self._mixtures_from_kmeans("tied"),
        }
        # A fit that left a group empty cannot be had again by asking for the groups that it has.
        return [fit for fit in fitters[method]() if fit.labels.any() and np.bincount(fit.labels).all()]

    @property
    def _max_count(self) -> int:
        return min(self.n_rows // MIN_MEAN_SIZE, len(self.viewed.points), MAX_COUNT)

    def _counts(self, larger: Sequence[int], max_requested: int = MAX_REQUESTED) -> list[int]:
        usual = {k for k in (*SMALL_COUNTS, *larger) if k <= self._max_count}
        return sorted(usual | {k for k in self.requested if 1 < k <= min(max_requested, len(self.viewed.points))})

    def _likely_counts(self, limit: int = MAX_COUNT) -> list[int]:
        """Where the heights of Ward's tree jump most, the groups may be many."""
        heights = np.maximum(self.viewed.ward_tree.linkage[::-1, HEIGHT][: self._max_count + 1], 1e-300)
        by_jump = 2 + np.argsort(heights[1:] / heights[:-1], kind="stable")
        return [count for count in by_jump[by_jump > SMALL_COUNTS[-1]][:2].tolist() if count <= limit]

    def _fit(self, method: str, settings: dict[str, Any], labels: Ints, viewed: ViewedRows | None = None) -> Fit:
        viewed = viewed or self.viewed
        return Fit(method, settings, viewed.spec, labels[viewed.points.of_row].astype(np.int32))

    def _kmeans(self) -> Iterator[Fit]:
        larger = (*MIDDLE_COUNTS, *LARGE_COUNTS) if self._is_main else FEW_LARGER_COUNTS
        for count in self._counts([*larger, *self._likely_counts()], len(self.viewed.points)):
            yield self._fit("kmeans", {"init": "ward"}, self.viewed.kmeans(count))

    def _kmeans_from_seeds(self) -> Iterator[Fit]:
        points = self.viewed.points
        for count in self.requested if len(self.requested) == 1 else ():
            model = KMeans(min(count, len(points)), random_state=self.seed)
            yield self._fit("kmeans", {}, model.fit_predict(points.space.rows, sample_weight=points.weights))

    def _genie(self) -> Iterator[Fit]:
        points = self.viewed.points
        is_map = self.viewed.rows.shape[1] <= MAX_MAP_WIDTH
        for threshold in GINI_THRESHOLDS if is_map else GINI_THRESHOLDS[:2]:
            merges = genie_merges(self.viewed.spanning_tree, points.weights, threshold)
            tree = Hierarchy.of(merges, np.arange(len(points), dtype=np.int32), NO_WEIGHTS)
            for count in self._counts(MIDDLE_COUNTS if is_map else FEW_LARGER_COUNTS):
                yield self._fit("genie", {"gini_threshold": threshold}, tree.cut(count))

    def _spectral(self) -> Iterator[Fit]:
        neighbours = Neighbours(*(part[:, : SPECTRAL_NEIGHBOURS - 1] for part in self.viewed.neighbours))
        graph = affinity_graph(neighbours, locally_scaled=True)
        with suppress(InputError):
            for labels in cuts_by_rotation(graph, self.viewed.points.weights, self._counts(MIDDLE_COUNTS)):
                yield self._fit("spectral", {"affinity": "local", "assign_labels": "cluster_qr"}, labels)

    def _leiden(self) -> Iterator[Fit]:
        neighbours = self.viewed.neighbours
        graph, places = in_canonical_order(community_graph(neighbours, self.viewed.points.weights), neighbours)
        seed = int(random_generator(self.seed).integers(2**63))
        holds_vectors = "vectors" in self.plan.roles
        found = [
            leiden(graph, resolution, np.random.default_rng(seed), LEIDEN_ITERATIONS)
            for resolution in (VECTOR_RESOLUTIONS if holds_vectors else RESOLUTIONS)
        ]
        for count in self.requested if len(self.requested) == 1 and self._is_main else ():
            nearest = min(found, key=lambda each: abs(np.log(each.n_communities / count)))
            if nearest.n_communities != count and found[0].n_communities <= count <= len(places):
                communities, _ = with_count(graph, count, nearest.resolution, seed, LEIDEN_ITERATIONS)
                found.append(communities._replace(resolution=nearest.resolution))
        for labels, _, resolution in found:
            if labels.max() < max([self._max_count, *self.requested]):
                yield self._fit("leiden", {"resolution": resolution, "n_iterations": LEIDEN_ITERATIONS}, labels[places])

    def _mixtures_from_hierarchy(self) -> Iterator[Fit]:
        """For measurements. It is fitted in standard units if it may, which give `reg_covar` its meaning."""
        width = self.viewed.rows.shape[1]
        if len(self.fitter.categories) or width > 40:
            return
        is_twin = "none" in self.plan.roles
        viewed = ViewedRows(self.fitter, ViewSpec("standard")) if is_twin else self.viewed
        counts = self._counts(self._likely_counts(MAX_MIXTURE_COMPONENTS))
        covariance_types = {"full": width <= 20, "tied": width > 2, "diag": width > 2}
        jobs = [
            (count, covariance_type)
            for count in counts
            for covariance_type, is_suitable in covariance_types.items()
            if is_suitable and (covariance_type != "full" or self.n_rows > 3 * width * count)
        ]
        tol = 1e-4 if width <= MAX_MAP_WIDTH else 1e-3
        yield from self._mixtures(viewed, jobs, "hierarchy", tol, ridge=1e-4)

    def _mixtures_from_kmeans(self, covariance_type: str, ridge: float = 1e-3) -> Iterator[Fit]:
        width = min(max(self.n_rows // ROWS_PER_MIXTURE_COLUMN, MIN_MIXTURE_WIDTH), MAX_MIXTURE_WIDTH)
        viewed = self.viewed
        if viewed.rows.shape[1] > width:
            viewed = ViewedRows(self.fitter, viewed.spec._replace(n_components=width))
        jobs = [(count, covariance_type) for count in self._counts(()) if count <= len(viewed.points)]
        yield from self._mixtures(viewed, jobs, "ward", tol=1e-3, ridge=ridge)

    def _mixtures(
        self, viewed: ViewedRows, jobs: list[tuple[int, str]], init: str, tol: float, ridge: float
    ) -> Iterator[Fit]:
        rows = viewed.points.space.rows
        variances = rows.var(axis=0)
        unit = variances.mean() if init == "ward" else variances[variances > 0].min()
        reg_covar = float(f"{ridge * unit:.1g}")
        schema = Schema.of(rows)
        dataset = Dataset.of_encoded(schema.encode(rows), viewed.points.weights)
        setup = set_up_mixture(schema, dataset, all_normal(rows.shape[1]), 1, reg_covar)
        starts = Starts(setup.problem, 1, np.random.default_rng(0))
        for count, covariance_type in jobs:
            with suppress(ComponentCollapse):
                problem = setup.modelled(covariance_type, count)
                if init == "ward":
                    start = starts.start_from(viewed.kmeans(count), count)
                else:
                    [start] = starts.make(init, count, 1)
                run = run_em(problem, start(problem), tol, MAX_EM_STEPS)
                density = problem.log_density(run.parameters)
                labels = responsibilities_of(density, MixtureRows(rows, has_gaps=False)).labels
                settings = {
                    "covariance_type": covariance_type,
                    "init_params": init,
                    "tol": tol,
                    "max_iter": MAX_EM_STEPS,
                }
                fit = self._fit("gaussian-mixture", settings | {"reg_covar": reg_covar}, labels, viewed)
                yield fit._replace(is_shrunk=ridge == SHRINKING_RIDGE)
