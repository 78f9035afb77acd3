"""The candidates for a table of numbers. None depends on a seed, so a command gives each again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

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
from covey.discover.auto.views import View
from covey.distance.neighbours import Neighbours
from covey.engine.arrays import Ints, frozen
from covey.engine.errors import InputError
from covey.mixture.em import ComponentCollapse, run_em
from covey.mixture.families import all_normal
from covey.mixture.fitting import set_up_mixture
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.starts import Starts

FEW = range(2, 11)
MORE = (11, 12, 13, 14, 15, 16, 18, 20, 24, 30, 40, 55, 75, 100)
LEAST_MEAN_SIZE = 6
MOST_COMPONENTS = 20
MOST_SHAPES = 16
# More groups than this, if they are asked for, are left to k-means.
MOST_ASKED = 60
GINI_THRESHOLDS = (0.1, 0.3, 0.5, 0.8)
MIXTURE: dict[str, Any] = {"init_params": "hierarchy", "tol": 1e-4, "reg_covar": 1e-4, "max_iter": 100}
SPECTRAL_NEIGHBOURS = 10


class Candidate(NamedTuple):
    method: str
    settings: dict[str, Any]
    scale: str
    labels: Ints

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.labels.max()) + 1


def families_of(view: View, wanted: Sequence[int], has_mixtures: bool) -> list[Callable[[], list[Candidate]]]:
    """Tasks that can run side by side. The usual numbers of groups are always tried, as evidence on the `wanted`."""
    points = view.points
    most = min(len(view.rows) // LEAST_MEAN_SIZE, len(points), MORE[-1])
    tree = ward_tree(points.space.rows, points.weights)
    # Where Ward's tree takes its longest strides, the groups may be many.
    heights = np.maximum(tree.linkage[::-1, HEIGHT][: most + 1], 1e-300)
    strides = 2 + np.argsort(heights[1:] / heights[:-1], kind="stable")
    likely = strides[strides > FEW[-1]][:2].tolist()

    def counts(usual: Sequence[int], limit: int = 0) -> list[int]:
        asked = {k for k in wanted if 1 < k <= min(MOST_ASKED if limit else k, len(points))}
        return sorted({k for k in usual if k <= min(most, limit or most)} | asked)

    tasks = [
        lambda: [*_spectral(view, counts([*FEW, *MORE, *likely], MOST_SHAPES))],
        lambda: [*_kmeans(view, tree, counts([*FEW, *MORE, *likely]))],
        lambda: [*_genies(view, counts([*FEW, *MORE], MOST_SHAPES))],
    ]
    return [lambda: [*_mixtures(view, counts([*FEW, *likely], MOST_COMPONENTS))]] * has_mixtures + tasks


def _kmeans(view: View, tree: Hierarchy, counts: list[int]) -> Iterator[Candidate]:
    points = view.points
    encoded = points.fitted.encoded._replace(values=points.space.rows)
    problem = Geometry("euclidean").problem(encoded, points.weights)
    for count in counts:
        centres = ward_centres(tree, problem.rows, points.weights, count)
        labels = runs.follow(runs.fastest_lloyd, problem, centres, runs.CentroidStopping(300, 0.0)).end.labels
        yield Candidate("kmeans", {"init": "ward"}, view.scale, labels[points.of_row])


def _genies(view: View, counts: list[int]) -> Iterator[Candidate]:
    points = view.points
    edges = view.tree
    for threshold in GINI_THRESHOLDS:
        tree = Hierarchy.of(genie_merges(edges, points.weights, threshold), points.of_row, NO_WEIGHTS)
        for count in counts:
            yield Candidate("genie", {"gini_threshold": threshold}, view.scale, tree.cut(count))


def _spectral(view: View, counts: list[int]) -> Iterator[Candidate]:
    graph = affinity_graph(
        Neighbours(*(part[:, : SPECTRAL_NEIGHBOURS - 1] for part in view.neighbours)), locally_scaled=True
    )
    with suppress(InputError):
        for labels in cuts_by_rotation(graph, view.points.weights, counts):
            settings = {"affinity": "local", "assign_labels": "cluster_qr"}
            yield Candidate("spectral", settings, view.scale, labels[view.points.of_row])


def _mixtures(view: View, counts: list[int]) -> Iterator[Candidate]:
    """A mixture does not depend on the units. It is fitted in standard ones, which give `reg_covar` its meaning."""
    spreads = view.rows.std(axis=0, ddof=1)
    n_rows, width = view.rows.shape
    rows = frozen((view.rows - view.rows.mean(axis=0)) / np.where(spreads > 0, spreads, 1))
    schema = Schema.of(rows)
    setup = set_up_mixture(schema, Dataset.of_encoded(schema.encode(rows)), all_normal(width), 1, MIXTURE["reg_covar"])
    starts = Starts(setup.problem, 1, np.random.default_rng(0))
    for count in counts:
        forms = (
            ["full"] * (n_rows > 3 * width * count and width <= 20)
            + ["tied"] * (2 < width <= 40)
            + ["diag"] * (width > 2)
        )
        for form in forms:
            with suppress(ComponentCollapse):
                problem = setup.modelled(form, count)
                run = run_em(
                    problem, starts.make("hierarchy", count, 1)[0](problem), MIXTURE["tol"], MIXTURE["max_iter"]
                )
                labels = responsibilities_of(problem.law(run.parameters), MixtureRows(rows, has_gaps=False)).labels
                yield Candidate("gaussian-mixture", MIXTURE | {"covariance_type": form}, view.scale, labels)
