"""From a table and the user's wishes to a fitted clustering. The table may be streamed."""

from contextlib import nullcontext
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering
from covey.columns.column import NUMBER, Column
from covey.columns.inputs import in_memory_only
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, is_in_parts
from covey.discover.auto.estimator import AutoCluster
from covey.discover.pipeline import ScaledClustering
from covey.discover.registry import METHODS, method_name
from covey.discover.spec import AUTO, NO_SCALING, ClusterOptions, ModelSpec, resolve_spec
from covey.discover.sweep import Trial, best_count, sweep
from covey.distance.choose import fit_metric
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.distance.space import Space
from covey.engine.arrays import Ints
from covey.engine.errors import InputError, collect_notices
from covey.estimator.base import learn_schema
from covey.table.scaler import Scaler, scale_table

MOST_ROWS_SCORED = 10_000


class ClusterFit(NamedTuple):
    schema: Schema
    spec: ModelSpec
    model: ScaledClustering
    trials: list[Trial]  # empty unless the number of groups was swept
    auto: AutoCluster | None = None  # if it chose the model

    @property
    def n_groups(self) -> int:
        """At most, for a method that takes a table in parts."""
        estimator: Any = self.auto or self.model.estimator_
        if hasattr(estimator, "subcluster_labels_"):
            return int(estimator.subcluster_labels_.max()) + 1
        return getattr(estimator, "n_clusters_", None) or estimator.n_clusters


def require_streaming(options: ClusterOptions) -> None:
    """Refuse before the file is read."""
    able = ", ".join([AUTO, *(name for name, cls in METHODS.items() if cls._takes_parts)])
    if options.method not in (None, AUTO) and not METHODS[name := method_name(str(options.method))]._takes_parts:
        raise in_memory_only(name, f"The methods {able}")
    if options.metric_name == PRECOMPUTED:
        raise in_memory_only("A matrix of distances", "The other metrics")


def fit_groups(table: Any, options: ClusterOptions) -> ClusterFit:
    if not len(table.columns):
        raise InputError("No column is left to use. Ignore fewer.")
    if options.metric_name == PRECOMPUTED:
        used = square_matrix(table)
        schema = Schema(tuple(Column(str(name), NUMBER) for name in used), named=True)
    else:
        schema = learn_schema(Dataset.of(table).prototype, "Covey")
        used = table[[column.name for column in schema.kept]]
    if options.leave_the_choice:
        return _unaided(used, schema, options)
    spec = resolve_spec(options, schema.kept, 2**62 if is_in_parts(table) else len(table))
    scaler = None if spec.scale == NO_SCALING else Scaler(spec.scale).fit(used)
    scaled = scale_table(scaler, used) if scaler else used
    count, trials = choose_count(spec, scaled, options.seed)
    return ClusterFit(schema, spec, ScaledClustering(scaler, spec.estimator(count).fit(scaled)), trials)


def _unaided(used: Any, schema: Schema, options: ClusterOptions) -> ClusterFit:
    auto = AutoCluster(
        options.counts and list(options.counts), scale=options.scale or "auto", random_state=options.seed
    )
    best = auto.fit(used).candidates_.iloc[0]
    count = auto.n_clusters_
    chosen = ClusterOptions(
        best["method"], range(count, count + 1), None, best["scale"], best["settings"], options.seed
    )
    return ClusterFit(
        schema,
        resolve_spec(chosen, schema.kept, len(used)),
        ScaledClustering(auto.scaler_, auto.best_estimator_),
        [],
        auto,
    )


def choose_count(spec: ModelSpec, scaled: Any, seed: int) -> tuple[int | None, list[Trial]]:
    if not spec.counts or len(spec.counts) == 1:
        return spec.counts[0] if spec.counts else None, []
    rows = random_rows(len(scaled), MOST_ROWS_SCORED, seed)
    if is_in_parts(scaled):
        scaled = scaled.take(rows)
        rows = np.arange(len(rows))
    fitted = np.arange(len(scaled)) if spec.cls._is_sequential else rows
    sample = scaled.iloc[rows, rows] if spec.metric == PRECOMPUTED else scaled.iloc[fitted]
    quiet = {"record_steps": False} if spec.settings.get("record_steps") else {}

    def fit_sample(n_clusters: int) -> Clustering:
        # Too many components collapse or are slow to settle, which says nothing of the fit that is chosen.
        with collect_notices() if spec.cls._is_by_likelihood else nullcontext():
            return spec.estimator(n_clusters, **quiet).fit(sample)

    trials = sweep(fit_sample, spec.counts, cache(lambda: space_for(spec, scaled).among(rows)))
    return best_count(trials), trials


def random_rows(n_rows: int, size: int, seed: int) -> Ints:
    return np.sort(np.random.default_rng(seed).choice(n_rows, min(size, n_rows), replace=False))


def space_for(spec: ModelSpec, scaled: pd.DataFrame) -> Space:
    return fit_metric(scaled, spec.metric, spec.metric_params, spec.method).space()
