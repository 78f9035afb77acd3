"""BIRCH (Zhang, Ramakrishnan and Livny 1996, doi:10.1145/233269.233324)."""

from functools import partial
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils.validation import has_fit_parameter

from covey.cluster.base import Clustering, in_size_order, method
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.hierarchy.cf_tree import DEPTH, N_NODES, CFTree, insert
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
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.blocks import split
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import fold
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.estimator.base import NUMBERS

MIN_NODES = 16
MIN_THRESHOLD_GROWTH = 1.1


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
    _cf_tree: CFTree
    threshold_: float
    _state = saved(
        "threshold_ clusterer_ subcluster_centers_ subcluster_weights_ subcluster_radii_ subcluster_labels_ labels_",
        cf_tree="_cf_tree",
    )

    def __init__(
        self,
        n_clusters: int | BaseEstimator | None = 3,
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
        if n_clusters := self._final_count():
            require_distinct_rows(dataset, n_clusters)
        return self._update(schema, X, dataset, *self._empty_tree(schema))

    def partial_fit(
        self, X: TableLike | None = None, y: ColumnLike | None = None, sample_weight: WeightsLike = None
    ) -> Self:
        """Add one more batch of rows, which `labels_` then describes. With none, only redo the final clustering."""
        if X is not None and not self.__sklearn_is_fitted__():
            schema, first_batch = self._learn_dataset(X, sample_weight)
            return self._update(schema, X, first_batch, *self._empty_tree(schema))
        self._require_fit()
        dataset = None if X is None else self._dataset(X, sample_weight)
        return self._update(self._schema, X, dataset, self._cf_tree, self.threshold_)

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's nearest subcluster."""
        return self._label(self._encode(X))

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each subcluster."""
        encoded = self._encode(X)
        space = self._to_subclusters(encoded)
        space.require_matrix("The matrix of distances to the subclusters", "predict needs none.")
        return space.table().T.astype(encoded.values.dtype, copy=False)

    @property
    def _n_features_out(self) -> int:
        return len(self.subcluster_centers_)

    def _final_count(self) -> int:
        """0 if the final clustering is not given as a number."""
        is_count = not (self.n_clusters is None or hasattr(self.n_clusters, "fit_predict"))
        return whole_number("n_clusters", self.n_clusters) if is_count else 0

    def _empty_tree(self, schema: Schema) -> tuple[CFTree, float]:
        branching = whole_number("branching_factor", self.branching_factor, 2)
        return CFTree.empty(len(schema.kept), branching), real_number("threshold", self.threshold)

    def _to_subclusters(self, encoded: EncodedTable) -> Space:
        _refuse_gaps(encoded)
        return euclidean_space(encoded.values, self.subcluster_centers_)

    def _label(self, encoded: EncodedTable) -> Ints:
        return labels_within(self._to_subclusters(encoded), self.subcluster_labels_)

    def _update(
        self, schema: Schema, X: TableLike | None, dataset: EncodedDataset | None, tree: CFTree, threshold: float
    ) -> Self:
        share = real_number("outlier_share", self.outlier_share, most=1)
        max_nodes = self._max_nodes(tree)
        if dataset is not None:
            before = threshold
            tree, threshold = fold(dataset.parts, partial(_insert_part, max_nodes), (tree, threshold))
            if threshold > before:
                notify(
                    f"Birch raised its threshold to {threshold:.3g}, to stay within memory_limit={self.memory_limit}."
                )
        centres, masses, squares = tree.subclusters()
        labels, clusterer = self._cluster(centres, masses, masses >= min(share * masses.mean(), masses.max()))

        self._set_schema(schema)
        self._cf_tree = tree
        self.threshold_ = threshold
        self.clusterer_ = clusterer
        self.subcluster_centers_ = np.array(centres)
        self.subcluster_weights_ = np.array(masses)
        self.subcluster_radii_ = np.sqrt(squares / masses)
        self.subcluster_labels_ = labels
        if X is not None and dataset is not None and self.compute_labels:
            self.labels_ = self.predict(X) if dataset.in_parts else self._label(dataset.prototype)
        return self

    def _max_nodes(self, tree: CFTree) -> int:
        max_nodes = int(real_number("memory_limit", self.memory_limit, strictly=True) * 1e6 / tree.node_bytes)
        if max_nodes < MIN_NODES:
            min_limit = MIN_NODES * tree.node_bytes / 1e6
            raise InputError(
                f"memory_limit must be above {min_limit:.3g} MB for these columns and this branching_factor."
            )
        return max_nodes

    def _cluster(self, centres: Floats, masses: Floats, is_inlier: Mask) -> tuple[Ints, BaseEstimator | None]:
        labels = np.full(len(centres), NOISE, np.int32)
        n_clusters = self._final_count()
        distinct = count_distinct_rows(centres[is_inlier], max(n_clusters, 1))
        if distinct < n_clusters:
            subclusters = counted(distinct, "subcluster")
            notify(f"Birch has only {subclusters} to make {n_clusters} clusters of. Lower the threshold.")
        if self.n_clusters is None:
            labels[is_inlier] = np.arange(np.count_nonzero(is_inlier))
            clusterer = None
        else:
            clusterer = AgglomerativeClustering(distinct, metric="euclidean") if n_clusters else clone(self.n_clusters)
            weighted = {"sample_weight": masses[is_inlier]} if has_fit_parameter(clusterer, "sample_weight") else {}
            labels[is_inlier] = clusterer.fit_predict(centres[is_inlier], **weighted)
        return in_size_order(labels, masses), clusterer


def _refuse_gaps(encoded: EncodedTable) -> None:
    encoded.refuse_gaps("Birch", "KMeans and CLARA can.")


def _insert_part(max_nodes: int, state: tuple[CFTree, float], part: DatasetPart) -> tuple[CFTree, float]:
    """A copy of the tree with the part's rows in it. It may be sent to another worker, so it has no spare room."""
    _refuse_gaps(part.encoded)
    tree, threshold = state
    tree = tree.resized(len(tree.counts))
    blocks = split(len(part.values))
    for block in track(blocks, "Rows", len(blocks)):
        tree, threshold = _insert_features(
            tree, (part.values[block], part.weights[block], NO_WEIGHTS), threshold, max_nodes
        )
    return tree.resized(tree.state[N_NODES]), threshold


def _insert_features(
    tree: CFTree, features: tuple[Floats, Floats, Floats], threshold: float, max_nodes: int
) -> tuple[CFTree, float]:
    """The tree with the features in it, and the threshold that they fitted under."""
    pending = [features]
    while pending:
        means, weights, squares = pending.pop()
        done = insert(tree, means, weights, squares, threshold)
        if done == len(means):
            continue
        pending.append((means[done:], weights[done:], squares[done:]))
        if len(tree.counts) < max_nodes:
            tree = tree.resized(min(2 * len(tree.counts) + int(tree.state[DEPTH]) + MIN_NODES, max_nodes))
        else:
            pending.append(tree.subclusters())
            threshold = max(_next_threshold(*pending[-1]), MIN_THRESHOLD_GROWTH * threshold)
            tree = CFTree.empty(means.shape[1], tree.branching)
    return tree, threshold


def _next_threshold(means: Floats, weights: Floats, squares: Floats) -> float:
    """A threshold under which half the subclusters could join their nearest."""
    apart, nearest = (part[:, 0] for part in k_nearest(euclidean_space(frozen(means)), 1))
    total = weights + weights[nearest]
    joined_squares = squares + squares[nearest] + apart**2 * weights * weights[nearest] / total
    return float(np.sqrt(np.median(joined_squares / total)))
