"""The whole analysis of one table, which the terminal, the JSON and the report all tell of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.chart import Chart
from covey.cluster.hierarchy.base import TreeClustering
from covey.cluster.hierarchy.statistics import cophenetic_correlation
from covey.columns.column import LEFT_OUT, Column
from covey.columns.schema import Schema
from covey.columns.unseen import collect_unseen_levels
from covey.discover.auto.candidate import COMMAND
from covey.discover.auto.estimator import AutoCluster
from covey.discover.explanation import GroupDescription, column_labels_of, describe_groups
from covey.discover.group_totals import GroupTotals
from covey.discover.pipeline import ScaledClustering
from covey.discover.profiles import Profile, profile_columns
from covey.discover.resampling import bootstrap_jaccard
from covey.discover.spec import ModelOptions, ModelSpec
from covey.discover.sweep import Trial, silhouettes_if_any
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.engine.arrays import Floats, Ints
from covey.workflows.cluster.agreement import Agreement, agreement_with, require_labels
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, ClusterFit, fit_groups, random_rows, space_for
from covey.workflows.cluster.projection import EUCLIDEAN_METRICS, Projection, project

MAX_ROWS_DRAWN = 2_000
STABILITY_ROWS = 2_000
STABILITY_RESAMPLES = 20


class ClusterAnalysis(NamedTuple):
    table: pd.DataFrame  # of a streamed table, a sample
    columns: tuple[Column, ...]  # those that were left out too
    spec: ModelSpec
    model: ScaledClustering
    labels: Ints
    totals: GroupTotals
    trials: list[Trial]  # empty unless the number of groups was swept
    scored: Ints  # the rows of the sweep and the silhouettes
    silhouettes: Floats | None
    drawn: Ints
    projection: Projection
    profiles: list[Profile]
    agreement: Agreement | None
    cophenetic: float | None  # if the method built a tree, and every row was scored
    chart: Chart | None
    groups: list[GroupDescription]
    row_names: pd.Index
    auto: AutoCluster | None = None  # if it chose the model
    stabilities: Sequence[float] = ()
    command: str = COMMAND  # that reads the table in the same way again

    @property
    def fitted_all_rows(self) -> bool:
        """Whether the model's estimator was fitted to these very rows."""
        return self.auto is None or self.auto._searched_all_rows

    @property
    def predictor(self) -> AutoCluster | ScaledClustering:
        return self.auto or self.model

    @property
    def candidates(self) -> list[dict[str, Any]]:
        records = [] if self.auto is None else self.auto.candidates_.to_dict("records")
        return [self._with_command(record) for record in records]

    @property
    def segmentation(self) -> dict[str, Any] | None:
        return self._with_command(self.auto.segmentation_) if self.auto and self.auto.segmentation_ else None

    def _with_command(self, record: dict[str, Any]) -> dict[str, Any]:
        return record | {"command": record["command"].replace(COMMAND, self.command, 1)}

    @property
    def sizes(self) -> list[int]:
        return [round(group.size) for group in self.groups]

    @property
    def n_noise(self) -> int:
        return int(self.totals.sizes[0])

    @property
    def n_rows(self) -> int:
        return int(self.totals.sizes.sum())

    @property
    def memberships(self) -> Floats | None:
        if self.auto:
            return None
        if self.spec.cls._is_by_likelihood:
            return self.model.predict_proba(self.table)
        return getattr(self.model.estimator_, "memberships_", None)

    @property
    def medoids(self) -> pd.DataFrame | None:
        """The rows that stand for the groups, under their row numbers from 1. Of a matrix, only their names."""
        rows = getattr(self.model.estimator_, "medoid_indices_", None)
        if rows is None or not self.fitted_all_rows:
            return None
        if self.columns:
            return self.table.loc[rows].set_axis(rows + 1)
        return pd.DataFrame({"name": [self.model._schema.columns[row].name for row in rows]}, rows + 1)

    @property
    def silhouette(self) -> float | None:
        return None if self.silhouettes is None else float(np.nanmean(self.silhouettes))


def analyse_clusters(table: pd.DataFrame, options: ModelOptions, known: pd.Series | None = None) -> ClusterAnalysis:
    """`known` holds labels to compare the groups with."""
    if known is not None:
        require_labels(known)
    fit = fit_groups(table, options)
    return analyse_fit(table, fit, fit.predictor.labels_, options.seed, known)


# A model that was fitted to a sample of the table may lack its rare levels, which is no news to the caller.
@collect_unseen_levels()
def analyse_fit(
    table: pd.DataFrame,
    fit: ClusterFit,
    labels: Ints,
    seed: int,
    known: pd.Series | None,
    totals: GroupTotals | None = None,
) -> ClusterAnalysis:
    """With the `totals` of a streamed table, these rows are a sample, and their index says which."""
    schema, spec, model, trials, auto = fit
    is_matrix = spec.metric == PRECOMPUTED
    columns = () if is_matrix else schema.kept
    estimator = model.estimator_
    scaled = square_matrix(table) if is_matrix else model._scaled(table[[column.name for column in columns]])
    scored = np.arange(len(table)) if totals else random_rows(len(table), MAX_ROWS_SCORED, seed)
    space = space_for(spec, scaled)
    drawn = random_rows(len(table), MAX_ROWS_DRAWN, seed)
    totals = totals or GroupTotals.of(table, columns, labels, labels.max() + 1)
    fitted_all_rows = auto is None or auto._searched_all_rows
    has_tree = isinstance(estimator, TreeClustering) and fitted_all_rows and len(scored) == len(table)
    profiles = profile_columns(
        columns,
        (column.encode(table[column.name]) for column in columns),
        labels,
        totals.columns,
        column_labels=column_labels_of(table),
    )
    row_names = _row_names(table, schema, is_matrix)
    sizes = totals.sizes[1 : labels.max() + 2].tolist()
    if is_matrix:
        groups = [GroupDescription(i, "", 0, 0, [], "", np.nan, np.nan, [], []) for i in range(len(sizes))]
    else:
        groups = describe_groups(schema, schema.encode(table), labels, profiles, row_names)
    n_rows = totals.sizes.sum()
    groups = [group._replace(size=size, share=size / n_rows) for group, size in zip(groups, sizes, strict=True)]
    # A rule that defines a group comes first, if it is in the table's own units.
    for group, rule in zip(groups, [] if model.scaler_ else estimator._definitions(), strict=False):
        if rule:
            group.traits.insert(0, f"Defined by: {rule}")
    return ClusterAnalysis(
        table=table,
        columns=() if is_matrix else schema.columns,
        spec=spec,
        model=model,
        labels=labels,
        totals=totals,
        trials=trials,
        scored=scored,
        silhouettes=silhouettes_if_any(space.among(scored), labels[scored]),
        drawn=drawn,
        projection=project(space.among(drawn), spec.metric in EUCLIDEAN_METRICS),
        profiles=profiles,
        agreement=None if known is None else agreement_with(known, labels),
        cophenetic=cophenetic_correlation(estimator._tree, space) if has_tree else None,
        chart=estimator._chart(space) if fitted_all_rows else None,
        groups=groups,
        row_names=row_names,
        auto=auto,
        stabilities=_stabilities(spec, scaled, labels, seed) if auto and auto.n_clusters_ > 1 else (),
    )


def _stabilities(spec: ModelSpec, scaled: pd.DataFrame, labels: Ints, seed: int) -> list[float]:
    rows = random_rows(len(scaled), STABILITY_ROWS, seed)

    def refit(picks: Ints) -> Ints:
        return spec.estimator().fit_predict(scaled.iloc[rows[picks]])

    scores = bootstrap_jaccard(refit, labels[rows], STABILITY_RESAMPLES, np.random.default_rng(seed))
    return pd.DataFrame(scores).mean().reindex(range(labels.max() + 1)).tolist()


def _row_names(table: pd.DataFrame, schema: Schema, is_matrix: bool) -> pd.Index:
    """The names of a matrix, the first column of identifiers, or else numbers from 1."""
    if is_matrix:
        return pd.Index([column.name for column in schema.columns])
    named = [column.name for column in schema.columns if column.kind in LEFT_OUT and table[column.name].notna().all()]
    return pd.Index(table[named[0]].to_numpy()) if named else table.index + 1
