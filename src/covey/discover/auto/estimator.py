"""Find the groups with no choice of method, scaling or number."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, ClusterSizes, by_falling_size, renumbered
from covey.cluster.sampling import rows_at, sample_parts
from covey.cluster.validation import count_distinct_rows, notify_blank_rows, require_rows, usable_part, usable_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_frame, as_weights, weights_or_ones
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import is_in_parts
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.dominance import dominance_warnings
FitLabels=None
FitLabels=None
FitLabels=None
from covey.discover.pipeline import ScaledClustering
from covey.discover.resampling import bootstrap_jaccard
from covey.discover.spec import NO_SCALING, resolve_spec
from covey.distance.fitting import fit_metric
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.metrics.agreement import adjusted_rand_score
from covey.metrics.silhouette import silhouettes
from covey.table import scaler

MIN_ROWS = 25
# A table is searched as plain numbers if so many of its rows are complete, and fewer of its columns look like codes.
MIN_COMPLETE_SHARE = 0.6
MAX_CODED_SHARE = 0.2
MAX_COUNTS = 30
N_LISTED = 8
# Candidates with this adjusted Rand index are listed as one.
DUPLICATE_AGREEMENT = 0.98
PREDICTION_BLOCK = 200_000
SEGMENT_COUNTS = range(2, 7)
SEGMENT_ROWS = 1_000
SEGMENT_RESAMPLES = 10


@storable("AutoCluster")
class AutoCluster(Clustering):
    """Try several methods, scalings and numbers of groups, and keep the best. It may find that there is one group.

    A table of more than 10,000 rows is searched on a sample, and then every row is labelled.

    Parameters
    ----------
    n_clusters : int or sequence of int, optional
    scale : {"auto", "standard", "range", "robust", "whiten", "none"}
    random_state : int, optional

    Attributes
    ----------
    labels_, n_clusters_
    scaler_ : Scaler or None
    best_estimator_ : clustering
        Fitted to the scaled rows that were searched.
    reason_ : str
    candidates_ : DataFrame
        The choice and then its runners-up, no two alike: the method, n_clusters, scale, settings, score, agreement
        with the choice by the adjusted Rand index, the evidence in a sentence, and the command that gives it.
    n_rows_searched_ : int
    segmentation_ : dict or None
        If there is one group: the n_clusters, stability and command of the most stable way to divide it anyway.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows = np.vstack([rng.normal(centre, 1, (50, 2)) for centre in (0, 6, 12)])
    >>> AutoCluster(random_state=0).fit(rows).n_clusters_
    3
    """

    _takes_parts = True
    _state = saved(
        "scaler_ best_estimator_ labels_ n_clusters_ reason_ n_rows_searched_ segmentation_ candidates_",
        order="_order",
        searched_all_rows="_searched_all_rows",
        seed="_seed",
    )

    def __init__(
        self,
        n_clusters: int | Iterable[int] | None = None,
        *,
        scale: str = "auto",
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.scale = scale
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        if is_in_parts(X):
            return self._fit_sample(X, sample_weight)
        scale = one_of("scaling", self.scale, ("auto", *scaler.METHODS, NO_SCALING))
        fixed_scale = None if scale == "auto" else scale
        counts = self._requested_counts()
        rng = random_generator(self.random_state)
        seed = int(self.random_state) if isinstance(self.random_state, int | np.integer) else int(rng.integers(10**6))
        schema, encoded = self._learn(X)
        n_rows = len(encoded.values)
        weights = as_weights(sample_weight, n_rows)
        is_usable = usable_rows(encoded, weights)
        search_weights = weights_or_ones(weights, n_rows) * (1 if is_usable is None else is_usable)
        rows, is_numeric = _rows_to_search(encoded, search_weights, rng)
        searched = encoded._replace(values=encoded.values[rows])
        table = _typed_rows(schema, X, rows)
        n_distinct = count_distinct_rows(searched.values, max([2, *counts]))
        require_rows(n_distinct, min(counts, default=1), n_rows)
        counts = [count for count in counts if count <= n_distinct]

        def fit_model(config: Configuration, count: int, table: pd.DataFrame) -> ScaledClustering:
            spec = resolve_spec(config.options(count, seed), schema.kept, len(table))
            return ScaledClustering._fitted(spec.estimator(), spec.scale, table)

        def fit_labels(config: Configuration, count: int, table: pd.DataFrame = table) -> Ints:
            return fit_model(config, count, table).labels_

        # A poor candidate's complaints are no news.
        with collect_notices():
            if len(rows) < MIN_ROWS or n_distinct < 2:
                candidates = _search_tiny(searched, table, fit_labels, counts, fixed_scale)
            elif is_numeric:
                candidates = search_numeric(searched, counts, fixed_scale, rng)
            else:
                candidates = search_mixed(searched, fit_labels, counts, fixed_scale, rng)
            candidates = _best_distinct(candidates, counts)
            if not candidates:
                raise InputError(f"No method made {counted(counts[0], 'group')} of these rows. Ask for fewer.")
            best = candidates[0]
            rows = np.sort(rows)
            model = fit_model(best.config, best.n_clusters, _typed_rows(schema, X, rows))
            searched_all_rows = np.array_equal(rows, np.arange(n_rows))
            labels = model.labels_ if searched_all_rows else _predict_in_blocks(model, schema, X)
            segmentation = None
            if best.n_clusters == 1 and not counts:
                segmentation = _most_stable_split(searched, table, fit_labels, fixed_scale, seed)

        self._set_schema(schema)
        self.scaler_ = model.scaler_
        self.best_estimator_ = model.estimator_
        self._order = by_falling_size(labels, weights, best.n_clusters)
        self._searched_all_rows = searched_all_rows
        self._seed = seed
        self.labels_ = renumbered(labels, self._order)
        self.n_clusters_ = best.n_clusters
        self.reason_ = best.reason
        self.n_rows_searched_ = len(rows)
        self.segmentation_ = segmentation
        self.candidates_ = pd.DataFrame([_record(candidate, best, seed) for candidate in candidates])
        notify_blank_rows(encoded)
        if len(rows) < MIN_ROWS and len(counts) != 1:
            notify(
                f"The table is too small to judge whether it has groups: that takes {MIN_ROWS} rows, not {len(rows)}."
            )
        for warning in dominance_warnings(searched, best.labels, is_numeric and best.config.scale == NO_SCALING):
            notify(warning)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The group of each row of a table in its own units."""
        self._encode(X)  # refuses a table that does not match
        return renumbered(_predict_in_blocks(self._model, self._schema, X), self._order)

    @property
    def _model(self) -> ScaledClustering:
        return ScaledClustering(self.scaler_, self.best_estimator_)

    def _fit_sample(self, X: TableLike, sample_weight: WeightsLike) -> Self:
        schema, dataset = self._learn_dataset(X, sample_weight)
        dataset = usable_part(dataset).persist()
        rows, weights = sample_parts(dataset.partitions, MAX_ROWS_SEARCHED, random_generator(self.random_state))
        self.fit(schema.decode_typed(rows_at(dataset.partitions, rows)), sample_weight=weights)
        model = self._model
        count = self.n_clusters_
        sizes = dataset.map_reduce(
            lambda part: ClusterSizes.of(model.predict(schema.decode_typed(part.values)), part.weights, count),
            ClusterSizes.merge,
        )
        results = {name: value for name, value in vars(self).items() if name.endswith("_") and "_in_" not in name}
        self._set_schema(schema)
        self.__dict__.update(results, _order=sizes.order, _searched_all_rows=False)
        self.labels_ = self.predict(X)
        return self

    def _requested_counts(self) -> list[int]:
        if self.n_clusters is None:
            return []
        requested = self.n_clusters if isinstance(self.n_clusters, Iterable) else [self.n_clusters]
        counts = sorted({whole_number("n_clusters", k) for k in requested})
        if len(counts) > MAX_COUNTS:
            notify(f"At most {MAX_COUNTS} numbers of groups are tried, with wider steps among the larger.")
            return [counts[i] for i in np.unique(np.geomspace(1, len(counts), MAX_COUNTS).round().astype(int) - 1)]
        return counts


def _rows_to_search(encoded: EncodedTable, weights: Floats, rng: np.random.Generator) -> tuple[Ints, bool]:
    """The rows, and whether they are plain numbers. A few rows with gaps are then left to be labelled afterwards."""
    rows = searched_rows(encoded.values, weights, rng)
    values = encoded.values[rows]
    is_complete = ~np.isnan(values).any(axis=1)
    value_counts = [np.unique(cells, return_counts=True)[1] for cells in values.T]
    # A number with a few common values is most likely a code for a category.
    n_codes = sum(len(counts) <= MAX_VALUES_AS_LEVELS and counts.max() < 0.9 * len(rows) for counts in value_counts)
    n_varying = sum(len(counts) > 1 for counts in value_counts)
    has_codes = n_varying > 1 and n_codes >= MAX_CODED_SHARE * n_varying
    if encoded.n_scaled == values.shape[1] and not has_codes and is_complete.mean() >= MIN_COMPLETE_SHARE:
        return rows[is_complete], True
    # The methods for mixed tables draw rows by their place, so a command gives their result again only in this order.
    return np.sort(rows), False


def _typed_rows(schema: Schema, X: TableLike, rows: Ints | slice) -> pd.DataFrame:
    """Some rows of the columns that are used, which keep their kinds however few they are."""
    columns = schema.match(as_frame(X), "AutoCluster")
    table = pd.DataFrame({c.name: columns[c.name].iloc[rows].reset_index(drop=True) for c in schema.kept})
    table = table.astype({c.name: "category" for c in schema.kept if c.is_nominal and not c.is_flag})
    table.attrs[KINDS_ATTRIBUTE] = {c.name: c.kind for c in schema.kept if c.kind != NUMBER}
    return table


def _predict_in_blocks(model: ScaledClustering, schema: Schema, X: TableLike) -> Ints:
    frame = as_frame(X)
    blocks = [slice(start, start + PREDICTION_BLOCK) for start in range(0, len(frame), PREDICTION_BLOCK)]
    return np.concatenate([model.predict(_typed_rows(schema, frame, block)) for block in blocks])


def _search_tiny(
    encoded: EncodedTable, table: pd.DataFrame, fit: FitLabels, counts: list[int], scale: str | None
) -> list[Candidate]:
    """Score the centroid method by its silhouette."""
    config = centroid_configuration(encoded, scale)
    one_group = np.zeros(len(table), np.int32)
    candidates = [Candidate(config, one_group, -1.0, "The rows are too few, or too alike, to divide.")]
    for count in counts or range(2, count_distinct_rows(encoded.values, 10) + 1):
        if count > 1:
            scaled = table if config.scale == NO_SCALING else scaler.Scaler(config.scale).fit_transform(table)
            space = fit_metric(scaled, "auto", None, "AutoCluster").space()
            labels = fit(config, count)
            score = float(silhouettes(space, labels).mean())
            reason = f"The rows are too few to weigh the evidence, but the mean silhouette is {score:.2f}."
            candidates.append(Candidate(config, labels, score, reason))
    return candidates


def _best_distinct(candidates: list[Candidate], counts: list[int]) -> list[Candidate]:
    listed: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -round(candidate.score, 6)):
        if len(listed) < N_LISTED and (not counts or candidate.n_clusters in counts):
            rivals = (other.labels for other in listed if other.n_clusters == candidate.n_clusters)
            if all(adjusted_rand_score(labels, candidate.labels) < DUPLICATE_AGREEMENT for labels in rivals):
                listed.append(candidate)
    return listed


def _record(candidate: Candidate, best: Candidate, seed: int) -> dict[str, object]:
    return {
        "method": candidate.config.method,
        "n_clusters": candidate.n_clusters,
        "scale": candidate.config.scale,
        "settings": candidate.config.settings,
        "score": candidate.score,
        "agreement": adjusted_rand_score(best.labels, candidate.labels),
        "reason": candidate.reason,
        "command": candidate.command(seed),
    }


def _most_stable_split(
    encoded: EncodedTable, table: pd.DataFrame, fit: Callable[..., Ints], scale: str | None, seed: int
) -> dict[str, Any] | None:
    config = centroid_configuration(encoded, scale)
    step = 1 + (len(table) - 1) // SEGMENT_ROWS
    table = table[::step]
    max_count = count_distinct_rows(encoded.values[::step], 3 * SEGMENT_COUNTS[-1]) // 3

    def fit_rows(count: int, rows: Ints) -> Ints:
        return fit(config, count, table.iloc[rows])

    candidates = []
    for count in SEGMENT_COUNTS[: max(max_count - 1, 0)]:
        labels = fit(config, count, table)
        scores = bootstrap_jaccard(partial(fit_rows, count), labels, SEGMENT_RESAMPLES, np.random.default_rng(seed))
        candidates.append(Candidate(config, labels, float(np.nanmean(scores))))
    best = max(candidates, key=lambda candidate: candidate.score, default=None)
    return best and {"n_clusters": best.n_clusters, "stability": best.score, "command": best.command(seed)}
