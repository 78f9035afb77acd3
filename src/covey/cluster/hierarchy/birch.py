"""BIRCH (Zhang, Ramakrishnan and Livny 1996, doi:10.1145/233269.233324)."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils.validation import has_fit_parameter

from covey.cluster.base import Clustering, by_falling_size, method, renumbered
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.hierarchy.features import DEPTH, N_NODES, FeatureTree, insert
from covey.cluster.spatial import labels_within
from covey.cluster.validation import count_distinct_rows, require_distinct_rows
from covey.columns.inputs import NO_WEIGHTS, ColumnLike, TableLike, WeightsLike
from covey.columns.labels import NOISE
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import fold
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.estimator.base import NUMBERS

LEAST_NODES = 16
LEAST_GROWTH = 1.1


@method("birch")
class Birch(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Clustering):
    """Groups in very many rows of numbers: one pass sums them up in small subclusters, which are then clustered.

    The result depends on the order of the rows. It takes no gaps.

    Parameters
    ----------
    n_clusters : int, clustering or None
        A number means Ward's method on the weighted subclusters. Any other clustering is fitted
        to their centres, with their weights if it takes any. None keeps the subclusters.
    threshold : float
        The largest radius of a subcluster: the root mean square distance to its centre.
    branching_factor : int
        The most entries in a node of the tree.
    memory_limit : float
        In megabytes. A tree that would outgrow it is rebuilt with a larger threshold, with a notice.
    outlier_share : float
        A subcluster that is lighter than this share of the mean is an outlier. It stays out
        of the final clustering, and its rows are noise, −1. The paper uses 0.25.
    compute_labels : bool
        Whether to set `labels_`, which takes a second pass.

    Attributes
    ----------
    labels_ : array
        The cluster of each row's nearest subcluster.
    subcluster_centers_, subcluster_weights_, subcluster_radii_, subcluster_labels_ : array
    threshold_ : float
        As raised by any rebuilding.
    clusterer_ : clustering or None
        The final one. Ward's has the tree of the subclusters that are not outliers.

    Examples
    --------
    >>> model = Birch(2).partial_fit([0, 0.2, 2, 9]).partial_fit([9.4, 0.1])
    >>> model.subcluster_centers_.ravel().round(2), model.predict([1, 8])
    (array([0.1, 2. , 9.2]), array([0, 1], dtype=int32))
    """

    _takes = NUMBERS
    _takes_gaps = False
    _takes_parts = True
    _features: FeatureTree
    threshold_: float
    _state = saved(
        "threshold_ clusterer_ subcluster_centers_ subcluster_weights_ subcluster_radii_ subcluster_labels_ labels_",
        cf_tree="_features",
    )

    def __init__(
        self,
        n_clusters: Any = 3,
        *,
        threshold: float = 0.5,
        branching_factor: int = 50,
        memory_limit: float = 64,
        outlier_share: float = 0.0,
        compute_labels: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.threshold = threshold
        self.branching_factor = branching_factor
        self.memory_limit = memory_limit
        self.outlier_share = outlier_share
        self.compute_labels = compute_labels

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        schema, dataset = self._learn_dataset(X, sample_weight)
        if self._final_count():
            require_distinct_rows(dataset, self._final_count())
        return self._absorb(schema, X, dataset, *self._seed(schema))

    def partial_fit(self, X: Any = None, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        """Add one more batch of rows, which `labels_` then describes. With none, only redo the final clustering."""
        if X is None:
            self._require_fit()
            return self._absorb(self._schema, None, None, self._features, self.threshold_)
        if self.__sklearn_is_fitted__():
            return self._absorb(self._schema, X, self._dataset(X, sample_weight), self._features, self.threshold_)
        schema, dataset = self._learn_dataset(X, sample_weight)
        return self._absorb(schema, X, dataset, *self._seed(schema))

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's nearest subcluster."""
        return self._label(self._encode(X))

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each subcluster."""
        space = self._to_subclusters(encoded := self._encode(X))
        space.require_matrix("The matrix of distances to the subclusters", "predict needs none.")
        return space.table().T.astype(encoded.values.dtype, copy=False)

    @property
    def _n_features_out(self) -> int:
        return len(self.subcluster_centers_)

    def _final_count(self) -> int:
        """0 if the final clustering is not given as a number."""
        is_count = not (self.n_clusters is None or hasattr(self.n_clusters, "fit_predict"))
        return whole_number("n_clusters", self.n_clusters) if is_count else 0

    def _seed(self, schema: Schema) -> tuple[FeatureTree, float]:
        branching = whole_number("branching_factor", self.branching_factor, 2)
        return FeatureTree.empty(len(schema.kept), branching), real_number("threshold", self.threshold)

    def _to_subclusters(self, encoded: EncodedTable) -> Space:
        _refuse_gaps(encoded)
        return euclidean_space(encoded.values, self.subcluster_centers_)

    def _label(self, encoded: EncodedTable) -> Ints:
        return labels_within(self._to_subclusters(encoded), self.subcluster_labels_, np.inf)

    def _absorb(
        self, schema: Schema, X: Any, dataset: EncodedDataset | None, tree: FeatureTree, threshold: float
    ) -> Self:
        share = real_number("outlier_share", self.outlier_share, most=1)
        most_nodes = self._most_nodes(tree)
        if dataset is not None:
            before = threshold
            tree, threshold = fold(dataset.parts, partial(_fed, most_nodes), (tree, threshold))
            if threshold > before:
                notify(
                    f"Birch raised its threshold to {threshold:.3g}, to stay within memory_limit={self.memory_limit}."
                )
        centres, masses, squares = tree.subclusters()
        labels, clusterer = self._cluster(centres, masses, masses >= min(share * masses.mean(), masses.max()))

        self._set_schema(schema)
        self._features = tree
        self.threshold_ = threshold
        self.clusterer_ = clusterer
        self.subcluster_centers_ = np.array(centres)
        self.subcluster_weights_ = np.array(masses)
        self.subcluster_radii_ = np.sqrt(squares / masses)
        self.subcluster_labels_ = labels
        if dataset is not None and self.compute_labels:
            self.labels_ = self.predict(X) if dataset.in_parts else self._label(dataset.prototype)
        return self

    def _most_nodes(self, tree: FeatureTree) -> int:
        most = int(real_number("memory_limit", self.memory_limit, strictly=True) * 1e6 / tree.node_bytes)
        if most < LEAST_NODES:
            least = LEAST_NODES * tree.node_bytes / 1e6
            raise InputError(f"memory_limit must be above {least:.3g} MB for these columns and this branching_factor.")
        return most

    def _cluster(self, centres: Floats, masses: Floats, counts: Ints) -> tuple[Ints, Any]:
        labels = np.full(len(centres), NOISE, np.int32)
        wanted = self._final_count()
        if (distinct := count_distinct_rows(centres[counts], max(wanted, 1))) < wanted:
            notify(
                f"Birch has only {counted(distinct, 'subcluster')} to make {wanted} clusters of. Lower the threshold."
            )
        if self.n_clusters is None:
            labels[counts] = np.arange(np.count_nonzero(counts))
            clusterer = None
        else:
            clusterer = AgglomerativeClustering(distinct, metric="euclidean") if wanted else clone(self.n_clusters)
            weighted = {"sample_weight": masses[counts]} if has_fit_parameter(clusterer, "sample_weight") else {}
            labels[counts] = clusterer.fit_predict(centres[counts], **weighted)
        return renumbered(labels, by_falling_size(labels, masses, int(labels.max()) + 1)), clusterer


def _refuse_gaps(encoded: EncodedTable) -> None:
    encoded.refuse_gaps("Birch", "KMeans and CLARA can.")


def _fed(most_nodes: int, state: tuple[FeatureTree, float], part: DatasetPart) -> tuple[FeatureTree, float]:
    """A copy of the tree with the piece's rows in it. It travels, so it has no spare room."""
    _refuse_gaps(part.encoded)
    tree = state[0].resized(len(state[0].counts))
    threshold = state[1]
    for at in track(blocks := split(len(part.values)), "Rows", len(blocks)):
        tree, threshold = _grown(tree, (part.values[at], part.weights[at], NO_WEIGHTS), threshold, most_nodes)
    return tree.resized(tree.state[N_NODES]), threshold


def _grown(
    tree: FeatureTree, features: tuple[Floats, Floats, Floats], threshold: float, most_nodes: int
) -> tuple[FeatureTree, float]:
    """The tree with the features in it, and the threshold that they fitted under."""
    waiting = [features]
    while waiting:
        means, weights, squares = waiting.pop()
        if (done := insert(tree, means, weights, squares, threshold)) == len(means):
            continue
        waiting.append((means[done:], weights[done:], squares[done:]))
        if len(tree.counts) < most_nodes:
            tree = tree.resized(min(2 * len(tree.counts) + int(tree.state[DEPTH]) + LEAST_NODES, most_nodes))
        else:
            waiting.append(tree.subclusters())
            threshold = max(_typical_join(*waiting[-1]), LEAST_GROWTH * threshold)
            tree = FeatureTree.empty(means.shape[1], tree.branching)
    return tree, threshold


def _typical_join(means: Floats, weights: Floats, squares: Floats) -> float:
    """A threshold under which half the subclusters could join their nearest."""
    apart, nearest = (part[:, 0] for part in k_nearest(euclidean_space(frozen(means)), 1))
    total = weights + weights[nearest]
    return float(
        np.sqrt(np.median((squares + squares[nearest] + apart**2 * weights * weights[nearest] / total) / total))
    )
