"""The candidates for a table of numbers. None depends on a seed, so a command gives each again."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from covey.cluster.centroid import runs
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.seeding import ward_centres, ward_tree
from covey.cluster.graph.affinities import affinity_graph
from covey.cluster.graph.spectral import cuts_by_rotation
from covey.cluster.hierarchy.genie import genie_merges
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.columns.inputs import NO_WEIGHTS
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.scaled_rows import ScaledRows
from covey.distance.neighbours import Neighbours
from covey.engine.arrays import frozen
from covey.engine.errors import InputError
from covey.mixture.em import ComponentCollapse, run_em
from covey.mixture.families import all_normal
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.setup import set_up_mixture
from covey.mixture.starts import Starts

SMALL_COUNTS = range(2, 11)
LARGE_COUNTS = (11, 12, 13, 14, 15, 16, 18, 20, 24, 30, 40, 55, 75, 100)
MIN_MEAN_SIZE = 6
MAX_MIXTURE_COMPONENTS = 20
MAX_GRAPH_GROUPS = 16
# More groups than this, if they are asked for, are left to k-means.
MAX_REQUESTED = 60
GINI_THRESHOLDS = (0.1, 0.3, 0.5, 0.8)
MIXTURE: dict[str, Any] = {"init_params": "hierarchy", "tol": 1e-4, "reg_covar": 1e-4, "max_iter": 100}
SPECTRAL_NEIGHBOURS = 10


def lazy_candidates(scaled: ScaledRows, requested: Sequence[int], with_mixtures: bool) -> list[Iterator[Candidate]]:
    """A generator for each method, to run side by side. The usual counts are tried too, as evidence on the others."""
    points = scaled.points
    max_count = min(len(scaled.rows) // MIN_MEAN_SIZE, len(points), LARGE_COUNTS[-1])
    tree = ward_tree(points.space.rows, points.weights)
    # Where the heights of Ward's tree jump most, the groups may be many.
    heights = np.maximum(tree.linkage[::-1, HEIGHT][: max_count + 1], 1e-300)
    by_jump = 2 + np.argsort(heights[1:] / heights[:-1], kind="stable")
    likely = by_jump[by_jump > SMALL_COUNTS[-1]][:2].tolist()

    def counts(large: Sequence[int], limit: int = max_count, max_requested: int = MAX_REQUESTED) -> list[int]:
        usual = {k for k in (*SMALL_COUNTS, *large) if k <= min(max_count, limit)}
        return sorted(usual | {k for k in requested if 1 < k <= min(max_requested, len(points))})

    methods = [
        _spectral(scaled, counts([*LARGE_COUNTS, *likely], MAX_GRAPH_GROUPS)),
        _kmeans(scaled, tree, counts([*LARGE_COUNTS, *likely], max_requested=len(points))),
        _genie(scaled, counts(LARGE_COUNTS, MAX_GRAPH_GROUPS)),
    ]
    return [_mixtures(scaled, counts(likely, MAX_MIXTURE_COMPONENTS)), *methods] if with_mixtures else methods


def _kmeans(scaled: ScaledRows, tree: Hierarchy, counts: list[int]) -> Iterator[Candidate]:
    points = scaled.points
    encoded = points.fitted.encoded._replace(values=points.space.rows)
    problem = Geometry("euclidean").problem(encoded, points.weights)
    for count in counts:
        centres = ward_centres(tree, problem.rows, points.weights, count)
        labels = runs.run_to_convergence(
            runs.fastest_lloyd, problem, centres, runs.CentroidStopping(300, 0.0)
        ).end.labels
        yield Candidate(Configuration("kmeans", {"init": "ward"}, scaled.scale), labels[points.of_row])


def _genie(scaled: ScaledRows, counts: list[int]) -> Iterator[Candidate]:
    points = scaled.points
    for threshold in GINI_THRESHOLDS:
        tree = Hierarchy.of(genie_merges(scaled.tree, points.weights, threshold), points.of_row, NO_WEIGHTS)
        for count in counts:
            yield Candidate(Configuration("genie", {"gini_threshold": threshold}, scaled.scale), tree.cut(count))


def _spectral(scaled: ScaledRows, counts: list[int]) -> Iterator[Candidate]:
    neighbours = Neighbours(*(part[:, : SPECTRAL_NEIGHBOURS - 1] for part in scaled.neighbours))
    graph = affinity_graph(neighbours, locally_scaled=True)
    with suppress(InputError):
        for labels in cuts_by_rotation(graph, scaled.points.weights, counts):
            settings = {"affinity": "local", "assign_labels": "cluster_qr"}
            yield Candidate(Configuration("spectral", settings, scaled.scale), labels[scaled.points.of_row])


def _mixtures(scaled: ScaledRows, counts: list[int]) -> Iterator[Candidate]:
    """A mixture does not depend on the units. It is fitted in standard ones, which give `reg_covar` its meaning."""
    spreads = scaled.rows.std(axis=0, ddof=1)
    n_rows, width = scaled.rows.shape
    rows = frozen((scaled.rows - scaled.rows.mean(axis=0)) / np.where(spreads > 0, spreads, 1))
    schema = Schema.of(rows)
    setup = set_up_mixture(schema, Dataset.of_encoded(schema.encode(rows)), all_normal(width), 1, MIXTURE["reg_covar"])
    starts = Starts(setup.problem, 1, np.random.default_rng(0))
    for count in counts:
        is_suitable = {"full": n_rows > 3 * width * count and width <= 20, "tied": 2 < width <= 40, "diag": width > 2}
        for covariance_type in filter(is_suitable.get, is_suitable):
            with suppress(ComponentCollapse):
                problem = setup.modelled(covariance_type, count)
                start = starts.make("hierarchy", count, 1)[0](problem)
                run = run_em(problem, start, MIXTURE["tol"], MIXTURE["max_iter"])
                labels = responsibilities_of(
                    problem.log_density(run.parameters), MixtureRows(rows, has_gaps=False)
                ).labels
                settings = MIXTURE | {"covariance_type": covariance_type}
                yield Candidate(Configuration("gaussian-mixture", settings, scaled.scale), labels)
