"""From a table and the user's options to a fitted clustering. The table may be streamed."""

from contextlib import nullcontext
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering
from covey.columns.column import NUMBER, Column
from covey.columns.inputs import in_memory_only
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, RawDataset, is_in_parts
from covey.discover.auto.candidate import Configuration
from covey.discover.auto.estimator import AutoCluster
from covey.discover.pipeline import ScaledClustering
from covey.discover.registry import METHODS, method_name
from covey.discover.spec import AUTO, NO_SCALING, ModelOptions, ModelSpec, resolve_spec
from covey.discover.sweep import Trial, best_count, sweep
from covey.discover.views.view import View
from covey.distance.fitting import fit_metric
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, collect_notices
from covey.estimator.base import learn_schema
from covey.table.scaler import Scaler, scale_table

MAX_ROWS_SCORED = 10_000


class ClusterFit(NamedTuple):
    schema: Schema
    spec: ModelSpec
    model: ScaledClustering
    trials: list[Trial]  # empty unless the number of groups was swept
    auto: AutoCluster | None = None  # if it chose the model

    @property
    def predictor(self) -> AutoCluster | ScaledClustering:
        """What labels the rows, and is saved."""
        return self.auto or self.model

    @property
    def n_groups(self) -> int:
        """At most, for a method that takes a table in parts."""
        estimator = self.auto or self.model.estimator_
        if hasattr(estimator, "subcluster_labels_"):
            return int(estimator.subcluster_labels_.max()) + 1
        return getattr(estimator, "n_clusters_", None) or estimator.n_clusters


def require_streaming(options: ModelOptions) -> None:
    """Refuse before the file is read."""
    methods = ", ".join([AUTO, *(name for name, cls in METHODS.items() if cls._takes_parts)])
    if options.method and options.method != AUTO:
        name = method_name(options.method)
        if not METHODS[name]._takes_parts:
            raise in_memory_only(name, f"The methods {methods}")
    if options.metric_name == PRECOMPUTED:
        raise in_memory_only("A matrix of distances", "The other metrics")


def fit_groups(table: pd.DataFrame | RawDataset, options: ModelOptions, weights: Floats | None = None) -> ClusterFit:
    if not len(table.columns):
        raise InputError("No column is left to use. Ignore fewer.")
    if options.metric_name == PRECOMPUTED:
        used = square_matrix(table)
        schema = Schema(tuple(Column(str(name), NUMBER) for name in used), named=True)
    else:
        schema = learn_schema(Dataset.of(table).prototype, "Covey")
        used = table[[column.name for column in schema.kept]]
    if options.is_automatic:
        return _fit_auto(used, schema, options, weights)
    spec = resolve_spec(options, schema.kept, 2**62 if is_in_parts(table) else len(table))
    scaler = View(spec.view) if spec.view else None if spec.scale == NO_SCALING else Scaler(spec.scale)
    scaler = scaler and scaler.fit(used, sample_weight=weights)
    scaled = scale_table(scaler, used) if scaler else used
    count, trials = sweep_k(spec, scaled, options.seed, weights)
    estimator = spec.estimator(count).fit(scaled, **_weighted(weights))
    return ClusterFit(schema, spec, ScaledClustering(scaler, estimator), trials)


def _fit_auto(
    table: pd.DataFrame | RawDataset, schema: Schema, options: ModelOptions, weights: Floats | None
) -> ClusterFit:
    counts = list(options.k_range) if options.k_range else None
    if options.view and options.scale:
        raise InputError("--view scales the columns itself, so it cannot go with --scale.")
    scale = options.view or options.scale or AUTO
    auto = AutoCluster(counts, scale=scale, random_state=options.seed).fit(table, None, weights)
    best = Configuration(*auto.candidates_.loc[0, ["method", "settings", "scale", "view"]])
    spec = resolve_spec(best.options(auto.n_clusters_, options.seed), schema.kept, len(table))
    return ClusterFit(schema, spec, auto._model, [], auto)


def sweep_k(
    spec: ModelSpec, scaled: pd.DataFrame, seed: int, weights: Floats | None = None
) -> tuple[int | None, list[Trial]]:
    """The best number of groups, if there is a range to choose from."""
    if not spec.k_range or len(spec.k_range) == 1:
        return None, []
    rows = random_rows(len(scaled), MAX_ROWS_SCORED, seed)
    if is_in_parts(scaled):
        weights = None if weights is None else weights[rows]
        scaled = scaled.take(rows)
        rows = np.arange(len(rows))
    fitted = np.arange(len(scaled)) if spec.cls._is_sequential else rows
    sample = scaled.iloc[rows, rows] if spec.metric == PRECOMPUTED else scaled.iloc[fitted]
    sample_weights = None if weights is None else weights[fitted]
    no_steps = {"record_steps": False} if spec.settings.get("record_steps") else {}

    def fit_sample(n_clusters: int) -> Clustering:
        # Too many components collapse or are slow to settle, which says nothing of the fit that is chosen.
        with collect_notices() if spec.cls._is_by_likelihood else nullcontext():
            return spec.estimator(n_clusters, **no_steps).fit(sample, **_weighted(sample_weights))

    space = cache(lambda: space_for(spec, scaled).among(rows))
    trials = sweep(fit_sample, spec.k_range, space, None if weights is None else weights[rows])
    return best_count(trials), trials


def _weighted(weights: Floats | None) -> dict[str, Floats]:
    """A method that the user has registered need not take weights."""
    return {} if weights is None else {"sample_weight": weights}


def random_rows(n_rows: int, size: int, seed: int) -> Ints:
    return np.sort(np.random.default_rng(seed).choice(n_rows, min(size, n_rows), replace=False))


def space_for(spec: ModelSpec, scaled: pd.DataFrame) -> Space:
    return fit_metric(scaled, spec.metric, spec.metric_params, spec.method).space()
