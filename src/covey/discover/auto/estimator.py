"""Find the groups with no choice of method, scaling or number."""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, ClusterSizes, by_falling_size, renumbered
from covey.cluster.validation import notify_blank_rows, require_rows, usable_part
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_frame
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.columns.schema import Schema
from covey.dataset.dataset import is_in_parts
from covey.discover.auto.candidate import Candidate
from covey.discover.auto.centroid_splits import most_stable_split
from covey.discover.auto.dominance import dominance_warnings
from covey.discover.auto.plan import default_view
from covey.discover.auto.ranking import MIN_ROWS, Ranking
from covey.discover.pipeline import ScaledClustering
from covey.discover.spec import AUTO, NO_SCALING, resolve_spec
from covey.discover.views import sample as sampling
from covey.discover.views.fitting import VIEWS, ViewFitter, ViewSpec
from covey.discover.views.sample import RowSample, sample_of_parts, usable_weights
from covey.discover.views.view import View, notify_set_aside
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import one_blas_thread
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.metrics.agreement import adjusted_rand_score
from covey.table.scaler import Scaler

MAX_COUNTS = 30
PREDICTION_BLOCK = 200_000


@storable("AutoCluster")
class AutoCluster(Clustering):
    """Try several methods, views of the table and numbers of groups, and keep the best. It may find one group.

    A table of more than 10,000 distinct rows is searched on a sample, and then every row is labelled.

    Parameters
    ----------
    n_clusters : int or sequence of int, optional
    scale : {"auto", "standard", "range", "robust", "whiten", "none"}, or the name of a view
        docs/discover.md lists the views.
    random_state : int, optional

    Attributes
    ----------
    labels_, n_clusters_
    scaler_ : Scaler or None
        Turns a table into the rows that `best_estimator_` takes. It may take logarithms, make dummies and project.
    best_estimator_ : clustering
        Fitted to the scaled rows that were searched.
    reason_ : str
    set_aside_ : dict
        The reason for each column that was not used.
    candidates_ : DataFrame
        The choice and then its runners-up, no two alike: the method, n_clusters, scale, settings, score, agreement
        with the choice by the adjusted Rand index, the evidence in a sentence, the command that gives it, the view
        (empty where the scale says it all), and a description in words.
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
        "scaler_ best_estimator_ labels_ n_clusters_ reason_ set_aside_ n_rows_searched_ segmentation_ candidates_",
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
        view = self._given_view()
        counts = self._requested_counts()
        rng = random_generator(self.random_state)
        seed = int(self.random_state) if isinstance(self.random_state, int | np.integer) else int(rng.integers(10**6))
        schema, encoded = self._learn(X)
        n_rows = len(encoded.values)
        weights = usable_weights(encoded, sample_weight)
        sample = RowSample.of(encoded, weights, max([sampling.MAX_ROWS_SEARCHED, *counts]))
        require_rows(len(sample.rows), min(counts, default=1), n_rows)
        counts = [count for count in counts if count <= len(sample.rows)]

        # A poor candidate's complaints are no news.
        with collect_notices(), one_blas_thread():
            fitter = ViewFitter(sample)
            candidates, n_observations = Ranking.of(fitter, view, counts, seed)
            if not candidates:
                raise InputError(f"No method made {counted(counts[0], 'group')} of these rows. Ask for fewer.")
            best = candidates[0]
            searched_all_rows = sample.n_rows == n_rows <= sampling.MAX_ROWS_SEARCHED
            rows = slice(None) if searched_all_rows else sample.rows
            row_weights = weights if searched_all_rows else sample.weights
            model = _fitted(best, fitter, schema, encoded.values[rows], row_weights, seed)
            labels = model.labels_ if searched_all_rows else _predict_encoded(model, schema, encoded.values)
            segmentation = None
            if best.n_clusters == 1 and not counts and len(sample.rows) > 1:
                segmentation = most_stable_split(fitter, view or default_view(fitter), seed)

        self._set_schema(schema)
        self.scaler_ = model.scaler_
        self.best_estimator_ = model.estimator_
        self._order = by_falling_size(labels, weights, best.n_clusters)
        self._searched_all_rows = searched_all_rows
        self._seed = seed
        self.labels_ = renumbered(labels, self._order)
        self.n_clusters_ = best.n_clusters
        self.reason_ = best.reason
        self.set_aside_ = fitter.set_aside(ViewSpec.parse(best.config.view or best.config.scale))
        self.n_rows_searched_ = sample.n_rows
        self.segmentation_ = segmentation
        self.candidates_ = pd.DataFrame([_record(candidate, best, seed) for candidate in candidates])
        notify_blank_rows(encoded)
        if len(sample.rows) > 1:
            notify_set_aside(self.set_aside_)
        if n_observations < MIN_ROWS and len(counts) != 1:
            size = f"{n_observations} that differ" if n_observations < sample.n_rows else n_observations
            notify(f"The table is too small to judge whether it has groups: that takes {MIN_ROWS} rows, not {size}.")
        for warning in dominance_warnings(sample, best):
            notify(warning)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The group of each row of a table in its own units."""
        encoded = self._encode(X)
        if isinstance(self.scaler_, View) or all(column.kind == NUMBER for column in encoded.columns):
            return renumbered(_predict_encoded(self._model, self._schema, encoded.values), self._order)
        # A saved model may hold a method for mixed tables, which tells unseen levels apart by their text.
        return renumbered(self._model.predict(_typed_columns(self._schema, X)), self._order)

    @property
    def _model(self) -> ScaledClustering:
        return ScaledClustering(self.scaler_, self.best_estimator_)

    def _fit_sample(self, X: TableLike, sample_weight: WeightsLike) -> Self:
        schema, dataset = self._learn_dataset(X, sample_weight)
        dataset = usable_part(dataset).persist()
        table, weights = sample_of_parts(schema, dataset, random_generator(self.random_state))
        self.fit(table, sample_weight=weights)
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

    def _given_view(self) -> ViewSpec | None:
        if not (isinstance(self.scale, str) and ":" in self.scale):
            one_of("scaling", self.scale, (AUTO, *VIEWS))
        return None if self.scale == AUTO else ViewSpec.parse(self.scale)

    def _requested_counts(self) -> list[int]:
        if self.n_clusters is None:
            return []
        requested = self.n_clusters if isinstance(self.n_clusters, Iterable) else [self.n_clusters]
        counts = sorted({whole_number("n_clusters", k) for k in requested})
        if len(counts) > MAX_COUNTS:
            notify(f"At most {MAX_COUNTS} numbers of groups are tried, with wider steps among the larger.")
            return [counts[i] for i in np.unique(np.geomspace(1, len(counts), MAX_COUNTS).round().astype(int) - 1)]
        return counts


def _fitted(
    best: Candidate, fitter: ViewFitter, schema: Schema, values: Floats, weights: Floats, seed: int
) -> ScaledClustering:
    """The candidate as its command would fit it to these encoded rows."""
    spec = resolve_spec(best.config.options(best.n_clusters, seed), schema.kept, len(values))
    copies = weights / weights.min() if np.ptp(weights) else None
    scaler: Scaler | None = None
    if spec.view:
        scaler = View(spec.view)._set_fit(Schema(schema.kept, named=True), fitter, ViewSpec.parse(spec.view))
    elif spec.scale != NO_SCALING:
        scaler = Scaler(spec.scale).fit(schema.decode_typed(values), sample_weight=copies)
    estimator = spec.estimator().fit(_scaled(scaler, schema, values), sample_weight=copies)
    return ScaledClustering(scaler, estimator)


def _scaled(scaler: Scaler | None, schema: Schema, values: Floats) -> pd.DataFrame:
    if isinstance(scaler, View):
        return pd.DataFrame(scaler._rows(values), columns=scaler.get_feature_names_out(), copy=False)
    table = schema.decode_typed(values)
    return scaler.transform(table) if scaler else table


def _predict_encoded(model: ScaledClustering, schema: Schema, values: Floats) -> Ints:
    blocks = (values[start : start + PREDICTION_BLOCK] for start in range(0, len(values), PREDICTION_BLOCK))
    return np.concatenate([model.estimator_.predict(_scaled(model.scaler_, schema, block)) for block in blocks])


def _typed_columns(schema: Schema, X: TableLike) -> pd.DataFrame:
    """The columns that are used, which keep their kinds however few the rows are."""
    columns = schema.match(as_frame(X), "AutoCluster")
    table = pd.DataFrame({c.name: columns[c.name].reset_index(drop=True) for c in schema.kept})
    table = table.astype({c.name: "category" for c in schema.kept if c.is_nominal and not c.is_flag})
    table.attrs[KINDS_ATTRIBUTE] = {c.name: c.kind for c in schema.kept if c.kind != NUMBER}
    return table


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
        "view": candidate.config.view or "",
        "description": candidate.description,
    }
