"""What every clustering shares: its place in the list of methods, and the numbering of its groups."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.exceptions import ConvergenceWarning

from covey.cluster.chart import Chart
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import NOISE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import counted, notify
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.estimator.base import Estimator

MAX_RENUMBERINGS = 20


class Clustering(ClusterMixin, Estimator):
    """A method that sets `labels_` and has `predict`."""

    labels_: Ints
    # Whether every number of clusters is a cut of the same tree, which `_recut` then makes.
    _has_one_tree: ClassVar[bool] = False
    # Whether its groups can have any shape, which the silhouette undervalues.
    _finds_shapes: ClassVar[bool] = False
    _needs_scaling: ClassVar[bool] = True
    _count_option: ClassVar[str] = "n_clusters"
    # Whether it has `bic_`, by which to choose the number of groups; and whether it tries a range of them itself.
    _is_by_likelihood: ClassVar[bool] = False
    _searches_counts: ClassVar[bool] = False
    _instead_in_parts = "KMeans, KPrototypes, CLARA, Birch, GaussianMixture and AutoCluster"

    def fit_predict(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Ints:
        return self.fit(X, sample_weight=sample_weight).labels_

    def _chart(self, space: Space) -> Chart | None:
        """A picture for the report, given the space of the fitted rows."""
        return None

    def _definitions(self) -> list[str]:
        """Each cluster in words, if a rule defines it."""
        return []


Method = TypeVar("Method", bound=type[Clustering])

METHODS: dict[str, type[Clustering]] = {}


def method(name: str) -> Callable[[Method], Method]:
    """Give a clustering its name in the command, and with that a model file and a report."""

    def register(cls: Method) -> Method:
        METHODS[name] = storable(cls.__name__)(cls)
        return cls

    return register


def warn_not_converged(estimator: Clustering, n_iter: int, advice: str = "Raise max_iter.") -> None:
    message = f"{type(estimator).__name__} was still moving after {counted(n_iter, 'step')}. {advice}"
    notify(message, ConvergenceWarning)


def notify_if_trivial(estimator: Clustering, if_none: str, if_one: str) -> None:
    """Say which setting to change, when a method that finds the number of clusters found none or one."""
    n_clusters = estimator.labels_.max() + 1
    if n_clusters < 2:
        outcome = f"one cluster. {if_one}" if n_clusters else f"noise. {if_none}"
        notify(f"{type(estimator).__name__} found only {outcome}")


def in_size_order(labels: Ints, weights: Floats) -> Ints:
    """The labels counted from 0 by falling size. Numbers that no row has are closed up."""
    labels = np.asarray(labels, np.int32)
    return renumbered(labels, by_falling_size(labels, frozen(weights), int(labels.max(initial=NOISE)) + 1))


class ClusterSizes(NamedTuple):
    weights: Floats
    first_rows: Ints
    n_rows: int

    @classmethod
    def of(cls, labels: Ints, weights: Floats, n_clusters: int) -> "ClusterSizes":
        return cls(*_sizes_and_first_rows(labels, weights, n_clusters), len(labels))

    def merge(self, later: "ClusterSizes") -> "ClusterSizes":
        first_rows = np.where(self.weights > 0, self.first_rows, self.n_rows + later.first_rows)
        return ClusterSizes(self.weights + later.weights, first_rows, self.n_rows + later.n_rows)

    @property
    def order(self) -> Ints:
        """The clusters from the heaviest down. Of two that weigh the same, the one with the earlier row leads."""
        filled = np.flatnonzero(self.weights)
        heaviest_first = filled[np.lexsort((self.first_rows[filled], -self.weights[filled]))]
        return np.append(heaviest_first, np.flatnonzero(self.weights == 0))


def by_falling_size(labels: Ints, weights: Floats, n_clusters: int) -> Ints:
    return ClusterSizes.of(labels, weights, n_clusters).order


def renumbered(labels: Ints, order: Ints) -> Ints:
    """The labels once cluster `order[i]` is called i. Noise stays noise."""
    new_labels = np.full(len(order) + 1, NOISE, np.int32)
    new_labels[order] = np.arange(len(order))
    return new_labels[labels]


@kernel
def _sizes_and_first_rows(labels: Ints, weights: Floats, n_clusters: int) -> tuple[Floats, Ints]:
    sizes = np.zeros(n_clusters)
    first_rows = np.zeros(n_clusters, np.int64)
    for row in range(len(labels)):
        label = labels[row]
        if label != NOISE:
            if not sizes[label]:
                first_rows[label] = row
            sizes[label] += weights[row] if len(weights) else 1.0
    return sizes, first_rows
